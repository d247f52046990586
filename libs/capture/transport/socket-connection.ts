import { isUtf8 } from 'node:buffer';
import { once } from 'node:events';
import type { WebSocket } from 'ws';
import type { VenueConfig } from '../../config/types.js';
import { childController } from '../../runtime/abort.js';
import { getOrCreate } from '../../runtime/collections.js';
import { Mutex } from '../../runtime/mutex.js';
import { unlessAborted } from '../../runtime/wait.js';
import {
  type Adapter,
  type Connection,
  type HttpCall,
  type PushListener,
  type Request,
  type Session,
  Unanswered,
} from '../../venues/contract.js';
import { TooLarge } from '../../venues/json-reader.js';
import { malformedFrame, reasonOf } from '../../venues/malformed.js';
import type { ConnectionRecorder } from '../recording/connection-recorder.js';
import type { Recorder } from '../recording/recorder.js';
import { callHttp } from './http.js';
import { RateLimit } from './rate-limit.js';
import { MAX_FRAME_BYTES, openSocket } from './socket.js';

/** What it takes to talk to one venue. All of the venue's sockets share the rate limit. */
export interface Endpoint {
  readonly config: VenueConfig;
  readonly adapter: Adapter;
  readonly rateLimit: RateLimit;
  /** Set to keep all traffic in a file. */
  readonly recorder?: Recorder;
}

/** The reply key of a WebSocket ping. The line break keeps it apart from the keys that protocols use. */
const PONG = '\npong';
const OVERSIZED = 'the frame is over 16 MiB';

/**
 * One WebSocket, from its handshake to its close. It passes frames to the protocol's Session, and matches replies to
 * requests. Each socket has its own abort signal, so work that is left over from one cannot affect the next.
 */
export class SocketConnection implements Connection {
  readonly session: Session;
  readonly deliver: PushListener['deliver'];
  readonly reportLastTradeId: PushListener['reportLastTradeId'];
  lastFrameAtMs = 0;
  #pauses = 0;
  readonly #controller: AbortController;
  readonly #messageLimit: RateLimit;
  readonly #recorder: ConnectionRecorder | undefined;
  #socket: WebSocket | undefined;
  #opening: Promise<void> | undefined;
  readonly #replyHandlers = new Map<string, (reply: unknown) => void>();
  /** Requests with the same key run one at a time, as their replies could not be told apart. */
  readonly #queues = new Map<string, { mutex: Mutex; waiting: number }>();

  constructor(
    private readonly endpoint: Endpoint,
    listener: PushListener,
    parent?: AbortSignal,
  ) {
    this.#controller = childController(parent);
    this.deliver = listener.deliver;
    this.reportLastTradeId = listener.reportLastTradeId;
    const { pushSocket } = endpoint.adapter;
    this.#messageLimit = pushSocket ? new RateLimit(pushSocket.messagesPerSecond) : endpoint.rateLimit;
    this.session = endpoint.adapter.open(this);
    this.#recorder = endpoint.recorder?.addConnection();
    this.#recorder?.watchSession(this.session, this.signal);
  }

  /** Aborts, with the cause, when the connection ends. */
  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  /** Opens the socket, unless that has been done. A request or a ping does the same, but an HTTP call does not. */
  opened(): Promise<void> {
    return (this.#opening ??= this.#open());
  }

  async request<Result>(request: Request<Result>): Promise<Result> {
    const queue = getOrCreate(this.#queues, request.key, () => ({ mutex: new Mutex(), waiting: 0 }));
    queue.waiting++;
    try {
      return await queue.mutex.runExclusive(async () => {
        await this.opened();
        if (request.urgent) this.#messageLimit.acquireNow();
        else await unlessAborted(this.#messageLimit.acquire(this.signal), this.signal);
        return this.#exchange(request, () => {
          this.#recorder?.sent(request);
          this.#socket?.send(request.text);
        });
      });
    } finally {
      if (--queue.waiting === 0) this.#queues.delete(request.key);
    }
  }

  handleReply(key: string, reply: unknown): void {
    this.#replyHandlers.get(key)?.(reply);
  }

  http(call: HttpCall): ReturnType<Connection['http']> {
    const { config, rateLimit } = this.endpoint;
    return unlessAborted(callHttp(config, rateLimit, call, this.signal, this.#recorder?.httpCall(call)), this.signal);
  }

  pause(): () => void {
    if (this.#pauses++ === 0) this.#socket?.pause();
    return () => {
      if (--this.#pauses === 0) this.#socket?.resume();
    };
  }

  async ping(): Promise<void> {
    await this.opened();
    this.#messageLimit.acquireNow();
    await this.#exchange({ name: 'ping', key: PONG, read: () => true }, () => {
      this.#recorder?.pinged();
      this.#socket?.ping();
    });
  }

  close(reason: Error): void {
    this.#controller.abort(reason);
  }

  async #open(): Promise<void> {
    this.signal.throwIfAborted();
    const { config } = this.endpoint;
    const socket = (this.#socket = openSocket(config, (error) => this.close(error)));
    this.#recorder?.watchSocket(socket, config.url);
    socket.on('message', (data) => this.#receive(data as Buffer));
    socket.on('pong', () => this.handleReply(PONG, true));
    // ws's close() would wait 30 s for a peer that may be gone.
    this.signal.addEventListener('abort', () => socket.terminate());
    // ws's own timeout is an idle timeout, which a slow trickle of bytes never meets.
    const onTimeout = (): void => this.close(new Error(`no handshake within ${config.requestTimeoutMs} ms`));
    const deadline = setTimeout(onTimeout, config.requestTimeoutMs);
    await unlessAborted(once(socket, 'open'), this.signal).finally(() => clearTimeout(deadline));
  }

  /** Sends a request and waits for its reply. A reply in several parts has a new deadline for each part. */
  #exchange<Result>(request: Omit<Request<Result>, 'text'>, send: () => void): Promise<Result> {
    const { name, key, read, closesOnTimeout } = request;
    const { requestTimeoutMs } = this.endpoint.config;
    return new Promise((resolve, reject) => {
      this.signal.throwIfAborted();
      send();
      const stopWaiting = (): void => {
        clearTimeout(deadline);
        this.signal.removeEventListener('abort', onClose);
        if (this.#replyHandlers.get(key) === onReply) this.#replyHandlers.delete(key);
      };
      const fail = (error: Error): void => {
        stopWaiting();
        reject(error);
      };
      const onClose = (): void => fail(this.signal.reason as Error);
      const deadline = setTimeout(() => {
        const error = new Unanswered(`${name} got no answer within ${requestTimeoutMs} ms`);
        this.#recorder?.unanswered(key);
        fail(error);
        if (closesOnTimeout) this.close(error);
      }, requestTimeoutMs);
      // The reply is read synchronously, so that a close right behind it, as after a refused login, cannot hide it.
      const onReply = (reply: unknown): void => {
        try {
          if (reply instanceof TooLarge) throw reply;
          const result = read(reply);
          if (result === undefined) return void deadline.refresh();
          stopWaiting();
          resolve(result);
        } catch (error) {
          fail(error as Error);
        }
      };
      this.#replyHandlers.set(key, onReply);
      this.signal.addEventListener('abort', onClose);
    });
  }

  #receive(data: Buffer): void {
    if (this.signal.aborted) return;
    const nowMs = (this.lastFrameAtMs = Date.now());
    const text = data.toString();
    const fault = faultOf(data, text);
    this.#recorder?.received(text, nowMs, fault);
    try {
      if (fault === OVERSIZED) this.#rejectOversized(text);
      else if (fault !== undefined) this.#deliverMalformed(text, fault);
      else this.session.receive(text, nowMs);
    } catch (error) {
      // The frame's rows are recovered like any missed push: a skipped id or the next read of history reveals them.
      this.#deliverMalformed(text, reasonOf(error));
    }
  }

  #deliverMalformed(frame: string, reason: string): void {
    this.deliver([malformedFrame(frame, reason, this.endpoint.adapter.classifyFrame?.(frame))]);
  }

  /** Fails the request that the frame answers, which can then ask for fewer rows. Any other frame is a dead letter. */
  #rejectOversized(text: string): void {
    const error = new TooLarge(OVERSIZED);
    const onReply = this.#replyHandlers.get(this.session.keyOf?.(text) ?? '');
    if (!onReply) throw error;
    onReply(error);
  }
}

/** Says why a frame cannot be passed to a session. */
function faultOf(data: Buffer, text: string): string | undefined {
  if (data.length > MAX_FRAME_BYTES) return OVERSIZED;
  return text.includes('\uFFFD') && !isUtf8(data) ? 'the frame is not UTF-8' : undefined;
}
