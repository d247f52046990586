import { DAY_MS, MINUTE_MS } from '../../market/time.js';
import { type Connection, LoginRefused, type Post, Refused, Unavailable } from '../contract.js';
import { isRecord, parseExactly, textOf } from '../json.js';
import { TooLarge } from '../json-reader.js';
import { errorTextOf, reasonOf } from '../malformed.js';
import type { SynthetixConfig } from './settings.js';
import { Signer } from './signer.js';

/** What each call takes from the venue's token buckets. */
const TOKENS = { getMarkets: 50, getLastTrades: 200, getCandles: 200, getOrderHistory: 50, getTrades: 20 } as const;
/** `requestsPerSecond` counts this many of the address's tokens as one request. */
const TOKENS_PER_REQUEST = 50;
const RETRYABLE_CODES = ['RATE_LIMIT_EXCEEDED', 'OPERATION_TIMEOUT', 'SERVICE_DRAINING'];
/** The venue has no code for these, so its words must tell an expired signature from an expired delegation. */
const EXPIRY = /expire/i;
const DELEGATION = /delegat|session|signer|wallet|permission/i;

type Params = Record<string, string | number | boolean | undefined>;

/** Sends requests over the socket and over REST, and turns every form of a failure into an error. */
export class Caller {
  #sequence = 0;
  #signer: Promise<Signer> | undefined;
  #lastNonce = 0;
  /** How far the venue's clock was ahead of ours when it last found a signature expired. */
  #clockLeadMs = 0;

  constructor(
    private readonly config: SynthetixConfig,
    private readonly wire: Connection,
  ) {}

  async call(method: string, params: Params): Promise<void> {
    // The id must be a string.
    const id = String(++this.#sequence);
    const read = (reply: unknown): true => {
      const { status, error } = reply as Record<string, unknown>;
      if (error !== undefined || textOf(status) !== '200') throw failureOf(method, Number(textOf(status)), error);
      return true;
    };
    await this.wire.request({
      name: method,
      key: id,
      text: JSON.stringify({ id, method, params }),
      read,
      urgent: method === 'ping',
    });
  }

  info(action: 'getMarkets' | 'getLastTrades' | 'getCandles', params: Params): Promise<unknown> {
    const body = (): string => JSON.stringify({ params: { action, ...params } });
    return this.#post({
      name: action,
      url: `${this.config.restUrl}/info`,
      body,
      cost: TOKENS[action] / TOKENS_PER_REQUEST,
    });
  }

  /** The account's bucket also pays for its owner's orders, so signed reads have a small limit of their own. */
  async signed(action: 'getOrderHistory' | 'getTrades', account: string, params: Params): Promise<unknown> {
    const { credentials, signNonce, restUrl, accountTokensPerSecond } = this.config;
    const signer = await (this.#signer ??= Signer.create(credentials?.privateKey ?? ''));
    const body = (): string => {
      const nonce = signNonce ? (this.#lastNonce = Math.max(Date.now(), this.#lastNonce + 1)) : undefined;
      // Milliseconds are accepted whichever unit the server reads.
      const expiresAfter = Date.now() + this.#clockLeadMs + MINUTE_MS;
      const signature = signer.sign({ subAccountId: account, action, nonce, expiresAfter });
      const who = signNonce ? { subaccountId: account, walletAddress: signer.address } : { subAccountId: account };
      return JSON.stringify({ signature, nonce, expiresAfter, params: { action, ...who, ...params } });
    };
    const limit = { name: account, perSecond: accountTokensPerSecond };
    return this.#post({ name: action, url: `${restUrl}/trade`, body, cost: TOKENS[action], limit }, account);
  }

  /** @param account The account that the request is signed for, if it is. */
  async #post(post: Post, account?: string): Promise<unknown> {
    const { status, text } = await this.wire.post(post);
    let reply: unknown;
    try {
      reply = parseExactly(text, 'the answer');
    } catch (error) {
      if (error instanceof TooLarge) throw new Unavailable(`${post.name} failed: ${reasonOf(error)}`);
      // A page of HTML comes from something in front of the venue, and says nothing about the request or the key.
      throw new Unavailable(`${post.name} got HTTP ${status}, and no JSON`);
    }
    const fields = isRecord(reply) ? reply : {};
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
    // Each account grants a key access by itself, so a refusal says nothing about the others.
    throw failure instanceof Unavailable ? failure : new LoginRefused(failure.message, account);
  }
}

function failureOf(name: string, status: number, error: unknown): Error {
  const fields = isRecord(error) ? error : {};
  const code = textOf(fields.errorCode ?? fields.code) ?? `status ${status}`;
  const message = `${name} failed with ${code}: ${errorTextOf(fields.message) ?? 'no reason was given'}`;
  const isPassing = fields.retryable === true || status === 429 || status >= 500 || RETRYABLE_CODES.includes(code);
  return isPassing ? new Unavailable(message) : new Refused(message);
}

/** An empty list can come as null. */
export function listOf(name: string, response: unknown, key?: string): unknown[] {
  const list = key !== undefined && isRecord(response) ? response[key] : response;
  if (list === null) return [];
  if (!Array.isArray(list)) throw new Refused(`${name} was not answered with a list`);
  return list;
}
