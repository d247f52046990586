import http from 'node:http';
import https from 'node:https';
import type { QuestDbConfig } from '../../config/types.js';
import { isObject } from '../../market/bad-input.js';
import { escapeCharacter } from '../../market/dead-letter.js';
import { describeError } from '../../runtime/errors.js';
import { QuestDbRefusal, QuestDbUnreachable } from './failures.js';
import { queryListLimit } from './size-limit.js';

export type Cell = string | number | boolean | null;

interface Answer {
  readonly status: number;
  readonly text: string;
}

// QuestDB drops idle connections after five minutes, and load balancers sooner.
const IDLE_SOCKET_MS = 30_000;
const TOO_LARGE = [413, 414, 431];
/** Some proxies answer a long request line with a bare 400. None of them does so below this length. */
const LONG_QUERY_BYTES = 4000;
/** QuestDB gives status 400 to faults of its own and of its tables too, and only their words tell them apart. */
const PASSING =
  /time.?out|cancel|abort|memory|busy|lock|could not|cannot (open|read|map)|not exist|dropped|suspended|read.only|denied|too many|cached|invalid column/i;
/** Where an error repeats a name or a value, which may hold any word. */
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
 * QuestDB's HTTP calls, each under a deadline. The client's own transports lose the rows of a failed request, hang
 * while the port is closed, or hide the error's body.
 */
export class QuestDbHttp {
  readonly #transport: typeof http | typeof https;
  readonly #base: string;
  readonly #headers: Record<string, string> = {};
  #agent: http.Agent;

  constructor(private readonly config: QuestDbConfig) {
    this.#transport = config.url.startsWith('https:') ? https : http;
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
    const answer = await this.#request(path, undefined, signal);
    const { status } = answer;
    const body = parseBody(answer.text);
    // A query that fails after its first rows has status 200, a dataset and an error.
    if (status === 200 && body !== undefined && !('error' in body)) return (body.dataset ?? []) as Row[];
    const said = body?.error;
    const isTooLong = TOO_LARGE.includes(status) || (status === 400 && !body && path.length > LONG_QUERY_BYTES);
    if (isTooLong) queryListLimit.lowerBelow(path.length);
    const isInvalid = status === 400 && typeof said === 'string' && !PASSING.test(said.replace(QUOTED, ''));
    const tables = tablesIn(sql);
    const blames = isTooLong ? 'size' : isInvalid ? 'content' : 'state';
    throw new QuestDbRefusal(this.#wordsOf(answer, said, tables), tables, blames);
  }

  /** Resolves once the table's lines are in the write-ahead log. They become visible a little later. */
  async write(table: string, lines: readonly Buffer[], signal?: AbortSignal): Promise<void> {
    const answer = await this.#request('/write', lines, signal);
    if (answer.status === 204) return;
    const body = parseBody(answer.text);
    const line = answer.status === 400 && typeof body?.line === 'number' ? body.line : undefined;
    const blames = answer.status === 413 ? 'size' : line === undefined ? 'state' : 'content';
    throw new QuestDbRefusal(this.#wordsOf(answer, body?.message, [table]), [table], blames, line);
  }

  /** What QuestDB finds wrong with its host. Gives nothing if this server, or a proxy in front of it, does not tell. */
  async readWarnings(signal?: AbortSignal): Promise<string | undefined> {
    const { status, text } = await this.#request('/warnings', undefined, signal);
    return status === 200 && text.startsWith('[') ? text : undefined;
  }

  /** Later requests use new connections. Those under way finish, and then their connections close. */
  reconnect(): void {
    const retired = this.#agent;
    this.#agent = this.#createAgent();
    retired.maxFreeSockets = 0;
    for (const socket of Object.values(retired.freeSockets).flat()) socket?.destroy();
  }

  disconnect(): void {
    this.#agent.destroy();
  }

  #createAgent(): http.Agent {
    return new this.#transport.Agent({ keepAlive: true, maxSockets: 8, timeout: IDLE_SOCKET_MS, ...this.config.tls });
  }

  #request(path: string, body: readonly Buffer[] | undefined, signal: AbortSignal | undefined): Promise<Answer> {
    const { requestTimeoutMs } = this.config;
    return new Promise<Answer>((resolve, reject) => {
      const options = { method: body ? 'POST' : 'GET', agent: this.#agent, headers: this.#headers, signal };
      const request = this.#transport.request(this.#base + path, options, (response) => {
        const parts: Buffer[] = [];
        response.on('data', (part: Buffer) => parts.push(part));
        response.on('error', reject);
        response.on('end', () => resolve({ status: response.statusCode ?? 0, text: Buffer.concat(parts).toString() }));
      });
      const deadline = setTimeout(() => {
        reject(new Error(`no answer within ${requestTimeoutMs} ms`));
        request.destroy();
      }, requestTimeoutMs);
      request.on('close', () => clearTimeout(deadline));
      request.on('error', reject);
      if (body)
        request.setHeader(
          'content-length',
          body.reduce((sum, piece) => sum + piece.length, 0),
        );
      for (const piece of body ?? []) request.write(piece);
      request.end();
    }).catch((error: unknown) => {
      const cause = describeError(error);
      throw new QuestDbUnreachable(`QuestDB at ${this.#origin}: ${cause}${this.#hintFor(cause)}`);
    });
  }

  #hintFor(cause: string): string {
    if (/certificate|unknown ca/i.test(cause)) return ' (a certificate was refused; check questdb.tls)';
    // Some servers turn a client's certificate down by closing, without a word.
    const mayBeRefusal = this.config.tls?.cert !== undefined && /socket hang up|ECONNRESET|EPIPE/.test(cause);
    return mayBeRefusal ? ' (if this lasts, our certificate may be refused; check questdb.tls.cert)' : '';
  }

  get #origin(): string {
    return new URL(this.#base).origin;
  }

  #wordsOf({ status, text }: Answer, said: unknown, tables: readonly string[]): string {
    const reason = typeof said === 'string' ? said : `HTTP ${status} ${text.slice(0, 200)}`;
    if (status === 401)
      return `QuestDB at ${this.#origin}: the login was refused; check questdb.username and password, or token`;
    const subject = tables.length > 0 ? ` (${tables.join(', ')})` : '';
    const words = `QuestDB at ${this.#origin}: ${reason.replace(/\s+/g, ' ').trim()}${subject}`;
    const advice = ADVICE[status];
    return advice === undefined ? words : `${words}; ${advice}`;
  }
}

/** The tables and views that a statement names. */
function tablesIn(sql: string): string[] {
  const named = sql.replace(/'[^']*'/g, '').matchAll(/\b(?:FROM|JOIN|INTO|TABLE|VIEW|EXISTS)\s+"([^"]+)"/g);
  return [...new Set([...named].map(([, name = '']) => name))];
}

/** QuestDB reads at most 32 KB of request line, so spaces and commas are kept short. */
export function encodeSql(sql: string): string {
  return encodeURIComponent(sql).replaceAll('%20', '+').replaceAll('%2C', ',');
}

function parseBody(text: string): Record<string, unknown> | undefined {
  // QuestDB leaves the control characters of a VARCHAR unescaped. Tickwell stores none, but others may have.
  for (const spell of [(): string => text, (): string => text.replace(/\p{Cc}/gu, escapeCharacter)]) {
    try {
      const body: unknown = JSON.parse(spell());
      return isObject(body) ? body : undefined;
    } catch {
      continue;
    }
  }
  return undefined;
}
