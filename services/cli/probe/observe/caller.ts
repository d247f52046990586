import { AsyncLocalStorage } from 'node:async_hooks';
import { RetryAfterError } from '../../../../libs/capture/transport/socket.js';
import { type Endpoint, SocketConnection } from '../../../../libs/capture/transport/socket-connection.js';
import { SECOND_MS } from '../../../../libs/market/time.js';
import { describeError, ignore } from '../../../../libs/runtime/errors.js';
import type { HttpResponse } from '../../../../libs/runtime/http.js';
import { sleep } from '../../../../libs/runtime/wait.js';
import {
  type HttpCall,
  type Request,
  type Session,
  Unanswered,
  Unavailable,
  Unsupported,
} from '../../../../libs/venues/contract.js';
import type { Call, CallName, Observations } from '../observations.js';
import type { StreamWatcher } from './stream-watcher.js';

/** Venues ban a host that connects too often. */
const MAX_CONNECTIONS = 5;
const RECONNECT_AFTER_MS = SECOND_MS;
/** If the venue asks for a longer wait than this, the probe does not connect again. */
const LONGEST_WAIT_MS = 15 * SECOND_MS;
/** These get a second attempt after a server error. None of them is signed, so none can count as a login. */
const REPEATABLE: readonly CallName[] = ['instruments', 'subscribe', 'history', 'history-by-id', 'candles'];
/** A socket has no status 429, so only the words of a refusal show that it is for the rate limit. */
const RATE_LIMITED = /too many requests|rate.limit|msg rate|HTTP 429/i;

/** Makes the probe's calls, on one connection at a time, and notes how each of them and each of its requests ends. */
export class Caller {
  /** Pings go on beside other calls, so a request must be traced to the call that made it. */
  readonly #currentCall = new AsyncLocalStorage<Call>();
  #connection: SocketConnection;
  #connections = 0;
  #isClosing = false;

  constructor(
    private readonly endpoint: Endpoint,
    private readonly seen: Observations,
    private readonly watcher: StreamWatcher,
    private readonly stop: AbortSignal,
  ) {
    this.#connection = this.#newConnection();
  }

  get session(): Session {
    return this.#connection.session;
  }

  /** Aborts when the present connection ends. */
  get signal(): AbortSignal {
    return this.#connection.signal;
  }

  /** Returns false if the socket could not be opened. */
  open(): Promise<boolean> {
    return this.succeeds('connect', () => this.#connection.opened());
  }

  /**
   * Replaces the connection, without a login. Returns false if the probe may not connect again. A socket that carries
   * only subscriptions is left to the first of them to open.
   */
  async reconnect(): Promise<boolean> {
    const { pushSocket } = this.endpoint.adapter;
    const reason: unknown = this.signal.reason;
    const askedMs = reason instanceof RetryAfterError ? reason.waitMs : 0;
    if (this.stop.aborted || this.#connections >= MAX_CONNECTIONS || askedMs > LONGEST_WAIT_MS) return false;
    this.close();
    await sleep(Math.max(RECONNECT_AFTER_MS, askedMs, pushSocket?.minRetryMs ?? 0), this.stop).catch(ignore);
    if (this.stop.aborted) return false;
    this.#connection = this.#newConnection();
    return pushSocket !== undefined || this.open();
  }

  close(): void {
    this.#isClosing = true;
    this.#connection.close(new Error('the probe has closed the connection'));
    this.#isClosing = false;
  }

  /** Resolves to undefined if the call fails, or if there is no connection to make it on. */
  async call<Result>(name: CallName, work: () => Promise<Result>, subject?: string): Promise<Result | undefined> {
    for (let attempt = 1; !this.signal.aborted; attempt++) {
      const call: Call = { name, subject, requests: [] };
      try {
        const result = await this.#currentCall.run(call, work);
        this.seen.calls.push(call);
        return result;
      } catch (error) {
        call.failure = { reason: describeError(error), kind: this.#kindOf(error) };
        if (!this.stop.aborted) this.seen.calls.push(call);
        const isTransient = error instanceof Unavailable && call.failure.kind !== 'rate-limit';
        if (!isTransient || attempt > 1 || !REPEATABLE.includes(name)) break;
      }
    }
    return undefined;
  }

  async succeeds(name: CallName, work: () => Promise<unknown>, subject?: string): Promise<boolean> {
    return (await this.call(name, () => work().then(() => true), subject)) ?? false;
  }

  #kindOf(error: unknown): NonNullable<Call['failure']>['kind'] {
    if (RATE_LIMITED.test(describeError(error))) return 'rate-limit';
    if (error === this.signal.reason && !(error instanceof Unanswered)) return 'break';
    const login = this.seen.calls.find(({ name }) => name === 'login');
    if (this.#connections > 1 && login && !login.failure && login.requests.length > 0) return 'no-login';
    return error instanceof Unsupported ? 'unsupported' : 'other';
  }

  #newConnection(): SocketConnection {
    const listener = { deliver: this.watcher.deliver.bind(this.watcher), reportLastTradeId: ignore };
    const connection = new SocketConnection(this.endpoint, listener, this.stop);
    this.#connections++;
    this.watcher.watchFrames(connection.session);
    this.#watchRequests(connection);
    connection.signal.addEventListener('abort', () => {
      this.watcher.endRuns();
      if (!this.#isClosing && !this.stop.aborted) this.seen.breaks.push(describeError(connection.signal.reason));
    });
    return connection;
  }

  /** Wraps the connection's methods in place, because its session already holds it. */
  #watchRequests(connection: SocketConnection): void {
    const [request, http] = [connection.request.bind(connection), connection.http.bind(connection)];
    const note = (name: string): Call['requests'][number] => {
      const entry = { name };
      this.#currentCall.getStore()?.requests.push(entry);
      return entry;
    };
    connection.request = <Result>(message: Request<Result>): Promise<Result> => {
      const entry = note(message.name);
      return request(message).catch((error: unknown) => {
        if (RATE_LIMITED.test(describeError(error))) this.seen.rateLimitAnswers++;
        else if (!connection.signal.aborted) entry.failure = describeError(error);
        throw error;
      });
    };
    connection.http = async (message: HttpCall): Promise<HttpResponse> => {
      const entry = note(message.name);
      // The transport repeats a request that was rate limited. Only this hook sees each of the answers.
      const isRateLimited = (response: HttpResponse): boolean => {
        const isLimited = response.status === 429 || message.isRateLimited?.(response) === true;
        if (isLimited) this.seen.rateLimitAnswers++;
        return isLimited;
      };
      const response = await http({ ...message, isRateLimited });
      if (response.status >= 400) {
        const advice = response.status === 401 ? ', which asks for credentials' : '';
        entry.failure = `${message.name} got HTTP ${response.status}${advice}`;
      }
      return response;
    };
  }
}
