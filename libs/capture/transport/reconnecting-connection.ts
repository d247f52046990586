import { SECOND_MS } from '../../market/time.js';
import { ignore } from '../../runtime/errors.js';
import { Backoff, repeatEvery } from '../../runtime/retry.js';
import { Notifier, sleep, untilAborted } from '../../runtime/wait.js';
import type { PushListener } from '../../venues/contract.js';
import type { CaptureContext, VenueConnection } from '../context.js';
import type { Subscription } from '../subscriptions/subscription.js';
import { SubscriptionScheduler } from '../subscriptions/subscription-scheduler.js';
import type { Login } from './login.js';
import { RetryAfterError } from './socket.js';

export interface ConnectionOwner {
  readonly login: Login;
  /** How many sockets share the venue's rate limit. */
  readonly socketCount: () => number;
  readonly listener: PushListener;
  /** Runs on each new socket, after the login and before any subscription. */
  readonly prepare?: (connection: VenueConnection) => Promise<void>;
}

/** The backoff resets only after a socket has lasted this long, because a venue may accept and then close at once. */
const STABLE_AFTER_MS = 5000;

/** The connection loop of every protocol. It connects, logs in, subscribes and pings, and reconnects on any failure. */
export class ReconnectingConnection {
  readonly #subscriptions = new Set<Subscription>();
  readonly #changed = new Notifier();
  #current: VenueConnection | undefined;

  constructor(
    private readonly context: CaptureContext,
    private readonly owner: ConnectionOwner,
  ) {}

  /** The present socket, once it is logged in and prepared. */
  get current(): VenueConnection | undefined {
    return this.#current;
  }

  get hasRoom(): boolean {
    return this.#subscriptions.size < this.context.config.subscriptionsPerSocket;
  }

  get isEmpty(): boolean {
    return this.#subscriptions.size === 0;
  }

  has(subscription: Subscription): boolean {
    return this.#subscriptions.has(subscription);
  }

  add(subscription: Subscription): void {
    this.#subscriptions.add(subscription);
    this.wake();
  }

  remove(subscription: Subscription): void {
    this.#subscriptions.delete(subscription);
    if (subscription.state === 'waiting') return;
    this.#current?.session.feeds[subscription.feed]?.unsubscribe?.(subscription.subject).catch(ignore);
    subscription.unsubscribed();
  }

  /** Makes the SubscriptionScheduler check again which subscribe requests are due. */
  wake(): void {
    this.#changed.notify();
  }

  /** Never rejects. Stopping opens no gap, as another subscriber may carry on. The next start checks for one. */
  async run(signal: AbortSignal): Promise<void> {
    const { config, adapter, log, metrics } = this.context;
    const { login, prepare } = this.owner;
    const backoff = new Backoff(250, 30_000);
    while (!signal.aborted) {
      const connection = this.#connect(signal);
      let readyAtMs = Infinity;
      try {
        if (!adapter.pushSocket) await connection.opened();
        await login.logIn(connection);
        await prepare?.(connection);
        if (this.#needsSocket) await connection.opened();
        readyAtMs = Date.now();
        this.#current = connection;
        log.info({ sources: this.#subscriptions.size }, 'connected');
        await Promise.race([
          untilAborted(connection.signal),
          this.#keepAlive(connection),
          new SubscriptionScheduler(this.context, connection, login, this.#subscriptions, this.#changed).run(),
        ]);
      } catch (error) {
        connection.close(error as Error);
      }
      this.#current = undefined;
      if (signal.aborted) return;
      for (const subscription of this.#subscriptions) subscription.interrupt('disconnected');
      const error: unknown = connection.signal.reason;
      if (Date.now() - readyAtMs > STABLE_AFTER_MS) backoff.reset();
      const minWaitMs = readyAtMs === Infinity ? (adapter.pushSocket?.minRetryMs ?? 0) : 0;
      const waitMs = Math.max(backoff.nextMs(), minWaitMs, error instanceof RetryAfterError ? error.waitMs : 0);
      metrics.disconnects.inc({ venue: config.name });
      log.warn({ error, retryInMs: Math.round(waitMs) }, readyAtMs === Infinity ? 'could not connect' : 'disconnected');
      await sleep(waitMs, signal).catch(ignore);
    }
  }

  get #needsSocket(): boolean {
    return !this.context.adapter.pushSocket || !this.isEmpty;
  }

  /** Makes a connection that pauses whenever the output signals backpressure. */
  #connect(signal: AbortSignal): VenueConnection {
    let isPaused = false;
    const { listener } = this.owner;
    const deliver: PushListener['deliver'] = (items, isSnapshot) => {
      listener.deliver(items, isSnapshot);
      const backpressure = isPaused ? undefined : this.context.output.backpressure();
      if (!backpressure) return;
      isPaused = true;
      const resume = connection.pause();
      void backpressure.then(() => {
        isPaused = false;
        resume();
      });
    };
    const connection = this.context.connect(this.context, { ...listener, deliver }, signal);
    return connection;
  }

  /** A dead TCP connection raises no event, so only an unanswered ping reveals it. */
  #keepAlive(connection: VenueConnection): Promise<void> {
    const { pingIntervalMs, requestsPerSecond, requestTimeoutMs } = this.context.config;
    let pingedAtMs = 0;
    const ping = async (): Promise<void> => {
      pingedAtMs = Date.now();
      if (this.#needsSocket) await connection.session.ping();
    };
    // Pings count against the rate limit. With many sockets they are spaced out, so that they use half of it at most.
    const perSocket =
      this.context.adapter.pushSocket?.messagesPerSecond ?? requestsPerSecond / this.owner.socketCount();
    const intervalMs = Math.max(pingIntervalMs, (2 * SECOND_MS) / perSocket);
    return repeatEvery(intervalMs, connection.signal, ping, (error) => {
      // On a busy socket the pong can be queued behind data. Any recent frame shows that the socket still works.
      const isSilent = connection.lastFrameAtMs < Math.max(pingedAtMs, Date.now() - requestTimeoutMs / 2);
      if (isSilent) connection.close(error as Error);
    });
  }
}
