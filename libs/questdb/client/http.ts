import http from 'node:http';
import https from 'node:https';
import type { QuestDbConfig } from '../../config/types.js';
import { isObject } from '../../market/validation/bad-input.js';
import { escapeCharacter } from '../../market/validation/dead-letter.js';
import { describeError } from '../../runtime/errors.js';
import { httpRequest, type HttpResponse } from '../../runtime/http.js';
import { CertificateAgent } from './certificate-agent.js';
import { QuestDbRefusal, QuestDbUnreachable } from './failures.js';
import { queryListLimit } from './size-limit.js';

export type Cell = string | number | boolean | null;

// QuestDB drops idle connections after five minutes, and load balancers sooner.
const IDLE_SOCKET_MS = 30_000;
const TOO_LARGE = [413, 414, 431];
/** Some proxies reject a long request line with a plain 400. A shorter query than this is never the cause. */
const LONG_QUERY_BYTES = 4000;
/** QuestDB answers 400 to a bad query, but also to trouble in the server or a table. These words mark the latter. */
const TRANSIENT =
  /time.?out|cancel|abort|memory|busy|lock|could not|cannot (open|read|map)|not exist|dropped|suspended|read.only|denied|too many|cached|invalid column/i;
/** The parts of an error message that quote a name or a value. They could contain any of the words above. */
const QUOTED = /\[.*?\]|`.*?`|'.*?'/gs;
const RAISE_LIMIT = 'if this lasts, let the proxy pass request lines of 32 KB';
const CHECK_URL = 'check that questdb.url is the address of its HTTP server';
const ADVICE: Record<number, string> = {
  301: CHECK_URL,
  302: CHECK_URL,
  307: CHECK_URL,
  308: CHECK_URL,
  403: "check the user's rights, and that neither QuestDB nor a proxy is read-only",
  404: CHECK_URL,
  405: CHECK_URL,
  414: RAISE_LIMIT,
  431: RAISE_LIMIT,
};

/**
 * QuestDB's HTTP calls, each under a deadline. The transports of the official client are not used, because they discard
 * the rows of a failed request, hang while the port is closed, or hide the body of an error.
 */
export class QuestDbHttp {
  readonly #base: string;
  readonly #headers: Record<string, string> = {};
  #agent: http.Agent;

  constructor(private readonly config: QuestDbConfig) {
    this.#base = config.url.replace(/\/+$/, '');
    this.#agent = this.#createAgent();
    const { username, password = '', token } = config;
    if (token !== undefined) this.#headers.authorization = `Bearer ${token}`;
    else if (username !== undefined) {
      this.#headers.authorization = `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
    }
  }

  async query<Row extends Cell[]>(sql: string, signal?: AbortSignal): Promise<Row[]> {
    const path = `/exec?nm=true&query=${encodeSql(sql)}`;
    const response = await this.#request(path, undefined, signal);
    const { status } = response;
    const body = parseBody(response.text);
    // A query that fails after its first rows has status 200, a dataset and an error.
    if (status === 200 && body !== undefined && !('error' in body)) return (body.dataset ?? []) as Row[];
    const serverMessage = body?.error;
    const isTooLong = TOO_LARGE.includes(status) || (status === 400 && !body && path.length > LONG_QUERY_BYTES);
    if (isTooLong) queryListLimit.lowerBelow(path.length);
    const isInvalid =
      status === 400 && typeof serverMessage === 'string' && !TRANSIENT.test(serverMessage.replace(QUOTED, ''));
    const tables = tablesIn(sql);
    const cause = isTooLong ? 'size' : isInvalid ? 'content' : 'state';
    throw new QuestDbRefusal(this.#describe(response, serverMessage, tables), tables, cause);
  }

  /** Resolves once the table's lines are in the write-ahead log. They become visible a little later. */
  async write(table: string, lines: readonly Buffer[], signal?: AbortSignal): Promise<void> {
    const response = await this.#request('/write', lines, signal);
    if (response.status === 204) return;
    const body = parseBody(response.text);
    const line = response.status === 400 && typeof body?.line === 'number' ? body.line : undefined;
    const cause = response.status === 413 ? 'size' : line === undefined ? 'state' : 'content';
    throw new QuestDbRefusal(this.#describe(response, body?.message, [table]), [table], cause, line);
  }

  /** QuestDB's warnings about its host, as JSON. Undefined if the server or a proxy does not offer /warnings. */
  async readWarnings(signal?: AbortSignal): Promise<string | undefined> {
    const { status, text } = await this.#request('/warnings', undefined, signal);
    return status === 200 && text.startsWith('[') ? text : undefined;
  }

  /**
   * Makes later requests use new connections, and lets those in flight finish. This is needed after a table has been
   * replaced, because QuestDB acknowledges and discards the rows that reach a dropped table on an older connection.
   */
  reconnect(): void {
    const oldAgent = this.#agent;
    this.#agent = this.#createAgent();
    oldAgent.maxFreeSockets = 0;
    for (const socket of Object.values(oldAgent.freeSockets).flat()) socket?.destroy();
  }

  disconnect(): void {
    this.#agent.destroy();
  }

  #createAgent(): http.Agent {
    const options = { keepAlive: true, maxSockets: 8, timeout: IDLE_SOCKET_MS };
    if (this.config.tls) return new CertificateAgent(this.config.tls, options);
    return this.#base.startsWith('https:') ? new https.Agent(options) : new http.Agent(options);
  }

  #request(path: string, body: readonly Buffer[] | undefined, signal: AbortSignal | undefined): Promise<HttpResponse> {
    const timeoutMs = this.config.requestTimeoutMs;
    const options = { body, timeoutMs, agent: this.#agent, headers: this.#headers, signal };
    return httpRequest(this.#base + path, options).catch((error: unknown) => {
      const cause = describeError(error);
      throw new QuestDbUnreachable(`QuestDB at ${this.#origin}: ${cause}${this.#hintFor(cause)}`);
    });
  }

  #hintFor(cause: string): string {
    if (/certificate|unknown ca/i.test(cause)) return ' (a certificate was refused; check questdb.tls)';
    // Some servers reject a client certificate by closing the connection, without a TLS alert.
    const mayBeRefusal = this.config.tls?.sources.cert !== undefined && /socket hang up|ECONNRESET|EPIPE/.test(cause);
    return mayBeRefusal ? ' (if this lasts, our certificate may be refused; check questdb.tls.cert)' : '';
  }

  get #origin(): string {
    return new URL(this.#base).origin;
  }

  #describe({ status, text }: HttpResponse, serverMessage: unknown, tables: readonly string[]): string {
    const reason = typeof serverMessage === 'string' ? serverMessage : `HTTP ${status} ${text.slice(0, 200)}`;
    if (status === 401)
      return `QuestDB at ${this.#origin}: the login was refused; check questdb.username and password, or token`;
    const subject = tables.length > 0 ? ` (${tables.join(', ')})` : '';
    const message = `QuestDB at ${this.#origin}: ${reason.replace(/\s+/g, ' ').trim()}${subject}`;
    const advice = ADVICE[status];
    return advice === undefined ? message : `${message}; ${advice}`;
  }
}

/** The tables and views that a statement names. */
function tablesIn(sql: string): string[] {
  const named = sql.replace(/'[^']*'/g, '').matchAll(/\b(?:FROM|JOIN|INTO|TABLE|VIEW|EXISTS)\s+"([^"]+)"/g);
  return [...new Set([...named].map(([, name = '']) => name))];
}

/** QuestDB allows a request line of 32 KB, so spaces and commas are encoded in one byte each. */
export function encodeSql(sql: string): string {
  return encodeURIComponent(sql).replaceAll('%20', '+').replaceAll('%2C', ',');
}

function parseBody(text: string): Record<string, unknown> | undefined {
  // QuestDB leaves the control characters of a VARCHAR unescaped. Tickwell stores none, but other writers may.
  for (const variant of [(): string => text, (): string => text.replace(/\p{Cc}/gu, escapeCharacter)]) {
    try {
      const body: unknown = JSON.parse(variant());
      return isObject(body) ? body : undefined;
    } catch {
      continue;
    }
  }
  return undefined;
}
