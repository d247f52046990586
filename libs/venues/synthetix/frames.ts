// Sends Synthetix's requests, and turns failures into the contract's errors.
import { DAY_MS, MINUTE_MS } from '../../market/time.js';
import { type Connection, type HttpCall, LoginRefused, Refused, Unavailable } from '../contract.js';
import { fieldsOf, isRecord, parseExactly, textOf } from '../json.js';
import { TooLarge } from '../json-reader.js';
import { errorTextOf, reasonOf } from '../malformed.js';
import type { FillPage, Identity, SignedParams, SignedRequest } from './account/messages.js';
import { Signer } from './account/signer.js';
import type {
  Candles,
  Failure,
  HttpReply,
  InfoParams,
  LastTrades,
  SocketParams,
  SocketReply,
  SocketRequest,
} from './messages.js';
import type { SynthetixConfig } from './settings.js';

/** What each call costs in the venue's rate limit, which is a token bucket for each IP address and each account. */
const TOKENS = { getMarkets: 50, getLastTrades: 200, getCandles: 200, getOrderHistory: 50, getTrades: 20 } as const;
/** `requestsPerSecond` counts this many tokens as one request. */
const TOKENS_PER_REQUEST = 50;
const RETRYABLE_CODES = ['RATE_LIMIT_EXCEEDED', 'OPERATION_TIMEOUT', 'SERVICE_DRAINING'];
/** An expired signature and an expired delegation have the same error code, so only the message tells them apart. */
const EXPIRY = /expire/i;
const DELEGATION = /delegat|session|signer|wallet|permission/i;

/** Subscriptions and pings go over the socket. Everything else is an HTTP POST. */
export class Caller {
  #sequence = 0;
  #signer: Promise<Signer> | undefined;
  #lastNonce = 0;
  /** How far the venue's clock was ahead of ours when it last found a signature expired. */
  #clockLeadMs = 0;

  constructor(
    private readonly config: SynthetixConfig,
    private readonly connection: Connection,
  ) {}

  async call<Method extends keyof SocketParams>(method: Method, params: SocketParams[Method]): Promise<void> {
    const id = String(++this.#sequence);
    const read = (reply: unknown): true => {
      const { status, error } = fieldsOf<SocketReply>(reply);
      if (error !== undefined || textOf(status) !== '200') throw failureOf(method, Number(textOf(status)), error);
      return true;
    };
    await this.connection.request({
      name: method,
      key: id,
      text: JSON.stringify({ id, method, params } satisfies SocketRequest),
      read,
      urgent: method === 'ping',
    });
  }

  info<Action extends keyof InfoParams>(action: Action, params: InfoParams[Action]): Promise<unknown> {
    const body = (): string => JSON.stringify({ params: { action, ...params } });
    return this.#post({
      name: action,
      url: `${this.config.restUrl}/info`,
      body,
      cost: TOKENS[action] / TOKENS_PER_REQUEST,
    });
  }

  /** The owner's orders use the same token bucket as signed reads, so these have a small rate limit of their own. */
  async signed<Action extends keyof SignedParams>(
    action: Action,
    account: string,
    params: SignedParams[Action],
  ): Promise<unknown> {
    const { credentials, signNonce, restUrl, accountTokensPerSecond } = this.config;
    const signer = await (this.#signer ??= Signer.create(credentials?.privateKey ?? ''));
    const body = (): string => {
      const nonce = signNonce ? (this.#lastNonce = Math.max(Date.now(), this.#lastNonce + 1)) : undefined;
      // The vendor's sources disagree on the unit. A time in milliseconds lies in the future in either.
      const expiresAfter = Date.now() + this.#clockLeadMs + MINUTE_MS;
      const signature = signer.sign({ subAccountId: account, action, nonce, expiresAfter });
      const identity: Identity = signNonce
        ? { subaccountId: account, walletAddress: signer.address }
        : { subAccountId: account };
      return JSON.stringify({
        signature,
        nonce,
        expiresAfter,
        params: { action, ...identity, ...params },
      } satisfies SignedRequest);
    };
    const limit = { name: account, perSecond: accountTokensPerSecond };
    return this.#post({ name: action, url: `${restUrl}/trade`, body, cost: TOKENS[action], limit }, account);
  }

  /** @param account Given for a signed request. */
  async #post(post: HttpCall, account?: string): Promise<unknown> {
    const { status, text } = await this.connection.http(post);
    let reply: unknown;
    try {
      reply = parseExactly(text, 'the answer');
    } catch (error) {
      if (error instanceof TooLarge) throw new Unavailable(`${post.name} failed: ${reasonOf(error)}`);
      // An HTML page comes from a proxy in front of the venue, so it says nothing about the request or the key.
      throw new Unavailable(`${post.name} got HTTP ${status}, and no JSON`);
    }
    const fields = fieldsOf<HttpReply>(reply);
    // Status 200 can carry an error too.
    if (status === 200 && fields.status === 'ok') return fields.response;
    const failure = failureOf(post.name, status, fields.error ?? fields);
    const isDenied = [401, 403].includes(status) || /UNAUTHORIZED|FORBIDDEN/.test(failure.message);
    if (account === undefined || !isDenied) throw failure;
    if (EXPIRY.test(failure.message) && !DELEGATION.test(failure.message)) {
      const leadMs = Number(textOf(fields.timestamp)) - Date.now();
      if (leadMs > 0) this.#clockLeadMs = Math.min(leadMs, DAY_MS);
      throw new Unavailable(`${failure.message} (if this goes on, check this host's clock)`);
    }
    // Each account authorizes a key separately, so the refusal applies to this account only.
    throw failure instanceof Unavailable ? failure : new LoginRefused(failure.message, account);
  }
}

function failureOf(name: string, status: number, error: unknown): Error {
  const fields = fieldsOf<Failure>(error);
  const code = textOf(fields.errorCode ?? fields.code) ?? `status ${status}`;
  const message = `${name} failed with ${code}: ${errorTextOf(fields.message) ?? 'no reason was given'}`;
  const isTransient = fields.retryable === true || status === 429 || status >= 500 || RETRYABLE_CODES.includes(code);
  return isTransient ? new Unavailable(message) : new Refused(message);
}

/** Returns the list that is the response, or that the response holds under `key`. An empty list can come as null. */
export function listOf(name: string, response: unknown, key?: keyof (LastTrades & Candles & FillPage)): unknown[] {
  const list = key !== undefined && isRecord(response) ? response[key] : response;
  if (list === null) return [];
  if (!Array.isArray(list)) throw new Refused(`${name} was not answered with a list`);
  return list;
}
