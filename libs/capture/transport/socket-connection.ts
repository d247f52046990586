import { isUtf8 } from 'node:buffer';
import { once } from 'node:events';
import type { WebSocket } from 'ws';
import type { VenueConfig } from '../../config/types.js';
import { childController } from '../../runtime/abort.js';
import { getOrCreate } from '../../runtime/collections.js';
import { ignore } from '../../runtime/errors.js';
import { Mutex } from '../../runtime/mutex.js';
import { unlessAborted } from '../../runtime/wait.js';
import {
  type Adapter,
  type Connection,
  type Item,
  type Post,
  type Request,
  type Session,
  Unanswered,
} from '../../venues/contract.js';
import { TooLarge } from '../../venues/json-reader.js';
import { malformedFrame, reasonOf } from '../../venues/malformed.js';
import { post } from './post.js';
import type { RateLimit } from './rate-limit.js';
import { MAX_FRAME_BYTES, openSocket } from './socket.js';

export interface Endpoint {
  readonly config: VenueConfig;
  readonly adapter: Adapter;
  readonly rateLimit: RateLimit;
}

const PONG = '\npong';

/** One socket, from its handshake to its end. Nothing that is left over from it can touch the next. */
export class SocketConnection implements Connection {
  readonly session: Session;
  heardAtMs = 0;
  #pauses = 0;
  readonly #life: AbortController;
  readonly #socket: WebSocket;
  readonly #awaiting = new Map<string, (reply: unknown) => void>();
  readonly #queues = new Map<string, { turns: Mutex; waiting: number }>();

  constructor(
    private readonly endpoint: Endpoint,
    readonly deliver: (items: readonly Item[], isSnapshot?: boolean) => void,
    parent?: AbortSignal,
  ) {
    this.#life = childController(parent);
    this.session = endpoint.adapter.open(this);
    this.#socket = openSocket(endpoint.config, (error) => this.close(error));
    this.#socket.on('message', (data) => this.#receive(data as Buffer));
    this.#socket.on('pong', () => this.handleReply(PONG, true));
    // Not close(), which waits half a minute for a peer that may be gone.
    if (this.signal.aborted) this.#socket.terminate();
    else this.signal.addEventListener('abort', () => this.#socket.terminate());
  }

  /** Aborts, with the cause, when the connection ends. */
  get signal(): AbortSignal {
    return this.#life.signal;
  }

  /** ws's own timeout is one of idleness, which a handshake that trickles would never meet. */
  async opened(): Promise<void> {
    const { requestTimeoutMs } = this.endpoint.config;
    const timeUp = (): void => this.close(new Error(`no handshake within ${requestTimeoutMs} ms`));
    const deadline = setTimeout(timeUp, requestTimeoutMs);
    await unlessAborted(once(this.#socket, 'open'), this.signal).finally(() => clearTimeout(deadline));
  }

  async request<Result>(request: Request<Result>): Promise<Result> {
    const queue = getOrCreate(this.#queues, request.key, () => ({ turns: new Mutex(), waiting: 0 }));
    queue.waiting++;
    try {
      return await queue.turns.runExclusive(async () => {
        if (request.urgent) this.endpoint.rateLimit.count();
        else await unlessAborted(this.endpoint.rateLimit.pass(this.signal), this.signal);
        return this.#exchange(request, () => this.#socket.send(request.text));
      });
    } finally {
      if (--queue.waiting === 0) this.#queues.delete(request.key);
    }
  }

  handleReply(key: string, reply: unknown): void {
    this.#awaiting.get(key)?.(reply);
  }

  post(request: Post): ReturnType<Connection['post']> {
    return unlessAborted(post(this.endpoint, request, this.signal), this.signal);
  }

  pause(): () => void {
    if (this.#pauses++ === 0) this.#socket.pause();
    return () => {
      if (--this.#pauses === 0) this.#socket.resume();
    };
  }

  async ping(): Promise<void> {
    await this.#exchange({ name: 'ping', key: PONG, read: () => true }, () => this.#socket.ping());
  }

  close(reason: Error): void {
    this.#life.abort(reason);
  }

  async #exchange<Result>(request: Omit<Request<Result>, 'text'>, send: () => void): Promise<Result> {
    this.signal.throwIfAborted();
    const { name, key, read, closesOnTimeout } = request;
    const { requestTimeoutMs } = this.endpoint.config;
    const { promise, resolve, reject } = withResolvers<Result>();
    const deadline = setTimeout(() => {
      const error = new Unanswered(`${name} got no answer within ${requestTimeoutMs} ms`);
      reject(error);
      if (closesOnTimeout) this.close(error);
    }, requestTimeoutMs);
    const onReply = (reply: unknown): void => {
      try {
        if (reply instanceof TooLarge) throw reply;
        const result = read(reply);
        if (result === undefined) return void deadline.refresh();
        resolve(result);
      } catch (error) {
        reject(error);
      }
      this.#awaiting.delete(key);
    };
    // A reply that is followed at once by a close, as a refused login is, has settled the promise by then.
    const onEnd = (): void => reject(this.signal.reason);
    this.#awaiting.set(key, onReply);
    this.signal.addEventListener('abort', onEnd);
    try {
      send();
      return await promise;
    } finally {
      clearTimeout(deadline);
      this.signal.removeEventListener('abort', onEnd);
      if (this.#awaiting.get(key) === onReply) this.#awaiting.delete(key);
    }
  }

  #receive(data: Buffer): void {
    if (this.signal.aborted) return;
    const nowMs = (this.heardAtMs = Date.now());
    const text = data.toString();
    try {
      if (data.length > MAX_FRAME_BYTES) this.#refuseOversized(text);
      else if (text.includes('\uFFFD') && !isUtf8(data)) this.#setAside(text, 'the frame is not UTF-8');
      else this.session.receive(text, nowMs);
    } catch (error) {
      // What the frame held is found again by its ids or in history, like any push that did not come.
      this.#setAside(text, reasonOf(error));
    }
  }

  #setAside(frame: string, reason: string): void {
    this.deliver([malformedFrame(frame, reason, this.endpoint.adapter.classifyFrame?.(frame))]);
  }

  /** A request that is told of it can ask for less. */
  #refuseOversized(text: string): void {
    const error = new TooLarge('the frame is over 16 MiB');
    const onReply = this.#awaiting.get(this.session.keyOf?.(text) ?? '');
    if (!onReply) throw error;
    onReply(error);
  }
}

function withResolvers<Result>(): {
  promise: Promise<Result>;
  resolve: (result: Result) => void;
  reject: (error: unknown) => void;
} {
  let [resolve, reject]: [(result: Result) => void, (error: unknown) => void] = [ignore, ignore];
  const promise = new Promise<Result>((...settlers) => ([resolve, reject] = settlers));
  return { promise, resolve, reject };
}
