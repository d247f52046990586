import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { ListenerConfig } from '../../libs/config/types.js';
import { listen, reachableUrl } from '../../libs/telemetry/endpoints.js';
import { Api, type ApiOptions } from './api.js';
import { Body, jsonBody } from './body.js';
import { RequestFailure } from './failure.js';
import { readPageFiles } from './files.js';
import { isLocalHost, isLoopback } from './hosts.js';
import type { Failure } from './page/api.js';

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  // With these two, the browser refuses to parse any string as HTML, so a venue's text cannot become markup.
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
];
const HEADERS = {
  'content-security-policy': POLICY.join('; '),
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
  'cross-origin-resource-policy': 'same-origin',
  'cache-control': 'no-store',
};
const MIN_GZIP_BYTES = 2048;
const HEALTHY = new Body('text/plain; charset=utf-8', Buffer.from('ok\n'));

/** The HTTP server of the page. It can listen before QuestDB's address is known, and says so until `connect`. */
export class UiServer {
  readonly #server: Server;
  #api: Api | undefined;

  private constructor(
    private readonly host: string,
    private readonly files: ReadonlyMap<string, Body>,
  ) {
    this.#server = createServer((request, response) => {
      this.#answer(request)
        .then(([status, body]) => send(request, response, status, body))
        .catch(() => response.destroy());
    });
  }

  static async start(listener: ListenerConfig): Promise<UiServer> {
    const ui = new UiServer(listener.host, await readPageFiles());
    await listen(ui.#server, listener, 'ui.port');
    return ui;
  }

  get url(): string {
    return reachableUrl({ host: this.host, port: this.#address.port });
  }

  connect(options: ApiOptions): void {
    this.#api = new Api(options);
  }

  close(): void {
    this.#server.close();
    this.#server.closeAllConnections();
    this.#api?.close();
  }

  get #address(): AddressInfo {
    return this.#server.address() as AddressInfo;
  }

  async #answer({ method, url = '', headers }: IncomingMessage): Promise<[status: number, body: Body]> {
    if (isLoopback(this.#address.address) && !isLocalHost(headers.host, this.host))
      return refusal(403, 'This page answers only to localhost or a loopback address. Set ui.host to serve others.');
    if (method !== 'GET' && method !== 'HEAD') return refusal(405, 'This page is read-only.');
    const [path = '', ...query] = url.split('?');
    const file = path === '/healthz' ? HEALTHY : this.files.get(path);
    if (file) return [200, file];
    // Another site could not read the answer, but it could keep QuestDB busy.
    if (headers['sec-fetch-site'] === 'cross-site') return refusal(403, 'Other sites may not ask for data.');
    try {
      if (!this.#api) throw new RequestFailure('starting', 'Kafka and QuestDB are starting.');
      const body = await this.#api.answer(path, new URLSearchParams(query.join('?')));
      return body ? [200, body] : refusal(404, 'There is no such page.');
    } catch (error) {
      if (!(error instanceof RequestFailure)) throw error;
      const { kind, message } = error;
      return [kind === 'bad-request' ? 400 : 503, jsonBody({ kind, message } satisfies Failure)];
    }
  }
}

function refusal(status: number, message: string): [number, Body] {
  return [status, jsonBody({ kind: 'bad-request', message } satisfies Failure)];
}

async function send(request: IncomingMessage, response: ServerResponse, status: number, body: Body): Promise<void> {
  const isGzipped = body.bytes.length >= MIN_GZIP_BYTES && /\bgzip\b/.test(request.headers['accept-encoding'] ?? '');
  const bytes = isGzipped ? await body.gzipped() : body.bytes;
  response.writeHead(status, {
    ...HEADERS,
    'content-type': body.type,
    'content-length': bytes.length,
    ...(isGzipped && { 'content-encoding': 'gzip' }),
    ...(status === 405 && { allow: 'GET, HEAD' }),
  });
  response.end(bytes);
}
