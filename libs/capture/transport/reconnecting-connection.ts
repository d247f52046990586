import { ignore } from '../../runtime/errors.js';
import { Notifier, sleep, untilAborted } from '../../runtime/wait.js';
import type { PushListener } from '../../venues/contract.js';
import type { CaptureContext, VenueConnection } from '../context.js';
import type { Subscription } from '../subscriptions/subscription.js';
import { SubscriptionScheduler } from '../subscriptions/subscription-scheduler.js';
import { keepAlive } from './keep-alive.js';
import type { Login } from './login.js';
import { ReconnectDelay } from './reconnect-delay.js';

export interface ConnectionOwner {
  readonly login: Login;
  /** How many sockets share the venue's rate limit. */
  readonly socketCount: () => number;
  readonly listener: PushListener;
  /** Runs on each new socket, after the login and before any subscription. */
  readonly prepare?: (connection: VenueConnection) => Promise<void>;
}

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
    const delay = new ReconnectDelay(adapter);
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
          keepAlive(this.context, connection, this.owner.socketCount(), () => this.#needsSocket),
          new SubscriptionScheduler(this.context, connection, login, this.#subscriptions, this.#changed).run(),
        ]);
      } catch (error) {
        connection.close(error as Error);
      }
      this.#current = undefined;
      if (signal.aborted) return;
      for (const subscription of this.#subscriptions) subscription.interrupt('disconnected');
      const error: unknown = connection.signal.reason;
      const waitMs = delay.nextMs(error, readyAtMs);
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
}
