import http, { type IncomingHttpHeaders } from 'node:http';
import https, { type RequestOptions } from 'node:https';

export interface HttpRequest extends RequestOptions {
  /** The buffers are written one after another, without being copied. A request with a body is a POST. */
  readonly body?: readonly Buffer[];
  /** The deadline for the whole exchange. Node's own `timeout` only limits the time between two packets. */
  readonly timeoutMs: number;
  readonly maxResponseBytes?: number;
}

export interface HttpResponse {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  readonly text: string;
}

/** A connection that was kept from an earlier request broke before any answer. Servers close such idle connections. */
export class StaleConnection extends Error {}

const CLOSED_BY_PEER = ['ECONNRESET', 'EPIPE'];

/** Makes one HTTP or HTTPS request and reads the whole response, whatever its status. It never retries. */
export function httpRequest(
  url: string,
  { body, timeoutMs, maxResponseBytes = Infinity, ...options }: HttpRequest,
): Promise<HttpResponse> {
  return new Promise((resolve, reject) => {
    const fail = (message: string): void => {
      reject(new Error(message));
      request.destroy();
    };
    let isAnswered = false;
    const transport = url.startsWith('https:') ? https : http;
    const request = transport.request(url, { ...options, method: body ? 'POST' : 'GET' }, (response) => {
      isAnswered = true;
      const { statusCode: status = 0, headers } = response;
      const parts: Buffer[] = [];
      let bytes = 0;
      response.on('data', (part: Buffer) => {
        bytes += part.length;
        if (bytes > maxResponseBytes) fail(`the answer is over ${maxResponseBytes / 2 ** 20} MiB`);
        else parts.push(part);
      });
      response.on('error', reject).on('end', () => resolve({ status, headers, text: Buffer.concat(parts).toString() }));
    });
    const deadline = setTimeout(() => fail(`no answer within ${timeoutMs} ms`), timeoutMs);
    request.on('close', () => clearTimeout(deadline));
    request.on('error', (error: NodeJS.ErrnoException) => {
      const isStale = request.reusedSocket && !isAnswered && CLOSED_BY_PEER.includes(error.code ?? '');
      reject(isStale ? new StaleConnection(error.message) : error);
    });
    if (body) {
      const bodyBytes = body.reduce((sum, part) => sum + part.length, 0);
      request.setHeader('Content-Length', bodyBytes);
      for (const part of body) request.write(part);
    }
    request.end();
  });
}
