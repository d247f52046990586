import type { IncomingMessage, ServerResponse } from 'node:http';
import { asText, isObject, type JsonObject, parseObject } from '../../support/json.js';
import { TokenBucket } from '../../support/token-bucket.js';
import { SIGNED_ACTIONS } from './accounts.js';
import { PUBLIC_ACTIONS } from './info.js';
import { Rejection, type SynthetixExchange } from './messages.js';
import type { Signatures } from './signatures.js';

const MAX_BODY_BYTES = 20 * 1024;
const REFILL_MS = 10_000;
const DEFAULT_IP_TOKENS = 10_000;
const DEFAULT_ACCOUNT_TOKENS = 1000;

export const NO_USER_AGENT = { status: 403, body: '<html><body><h1>403 Forbidden</h1></body></html>' };

/** Serves `POST /v1/info`, which is public, and `POST /v1/trade`, which takes signed requests. */
export class Rest {
  private readonly ipBucket: TokenBucket;
  private readonly accountBuckets: ReadonlyMap<string, TokenBucket>;

  constructor(
    private readonly exchange: SynthetixExchange,
    private readonly signatures: Signatures,
  ) {
    const { ipTokens = DEFAULT_IP_TOKENS, accountTokens = DEFAULT_ACCOUNT_TOKENS, accounts = [] } = exchange.options;
    this.ipBucket = new TokenBucket(ipTokens, REFILL_MS, exchange.now);
    this.accountBuckets = new Map(accounts.map((id) => [id, new TokenBucket(accountTokens, REFILL_MS, exchange.now)]));
  }

  serve(request: IncomingMessage, response: ServerResponse): void {
    const chunks: Buffer[] = [];
    let bytes = 0;
    request.on('data', (chunk: Buffer) => {
      bytes += chunk.length;
      if (bytes <= MAX_BODY_BYTES) chunks.push(chunk);
    });
    request.on('end', () => {
      const route = `${request.method ?? ''} ${request.url ?? ''}`;
      if (!request.headers['user-agent']) this.reply(response, NO_USER_AGENT.body, NO_USER_AGENT.status);
      else if (route !== 'POST /v1/info' && route !== 'POST /v1/trade') this.reply(response, 'Not Found', 404);
      else if (bytes > MAX_BODY_BYTES) this.reply(response, 'Payload Too Large', 413);
      else this.receive(route === 'POST /v1/trade', Buffer.concat(chunks).toString(), response);
    });
  }

  private receive(isSigned: boolean, text: string, response: ServerResponse): void {
    const body = parseObject(text);
    const params = body?.params;
    if (!body || !isObject(params)) {
      this.reply(response, new Rejection(400, 'Invalid request format').body, 400);
      return;
    }
    const name = asText(params.action) ?? '';
    const reply = (answer: object | string, status = 200): void => this.reply(response, answer, status);
    const proceed = (): void => {
      try {
        reply(isSigned ? this.runSigned(name, params, body) : this.runPublic(name, params));
      } catch (error) {
        if (!(error instanceof Rejection)) throw error;
        reply(error.body, error.status);
      }
    };
    this.exchange.requests.dispatch({ name, payload: body }, { proceed, reply, send: reply });
  }

  private runPublic(name: string, params: JsonObject): object {
    const action = PUBLIC_ACTIONS.get(name);
    if (!action) throw new Rejection(400, 'Unsupported action');
    charge(this.ipBucket, action.cost);
    return action.run(this.exchange, params);
  }

  private runSigned(name: string, params: JsonObject, body: JsonObject): object {
    const action = SIGNED_ACTIONS.get(name);
    if (!action) throw new Rejection(400, 'Unsupported action');
    charge(this.ipBucket, action.cost);
    const account = this.signatures.authorize(name, params, body);
    charge(this.accountBuckets.get(account.id), action.cost);
    return action.run(this.exchange, account, params);
  }

  private reply(response: ServerResponse, answer: object | string, status: number): void {
    const { retryAfterSeconds } = this.exchange.options;
    if (status === 429 && retryAfterSeconds !== undefined) response.setHeader('Retry-After', retryAfterSeconds);
    if (typeof answer === 'string') {
      response.writeHead(status, { 'Content-Type': 'text/html' }).end(answer);
      return;
    }
    const outcome = status < 400 ? { status: 'ok', response: answer } : { status: 'error', error: answer };
    const envelope = { ...outcome, ipRateLimit: this.ipBucket.report, timestamp: this.exchange.now() };
    response.writeHead(status, { 'Content-Type': 'application/json' }).end(JSON.stringify(envelope));
  }
}

function charge(bucket: TokenBucket | undefined, cost: number): void {
  if (!bucket?.take(cost)) throw new Rejection(429, 'Rate limit exceeded');
}
