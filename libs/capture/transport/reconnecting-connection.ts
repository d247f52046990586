import { SECOND_MS } from '../../market/time.js';
import { ignore } from '../../runtime/errors.js';
import { Backoff, repeatEvery } from '../../runtime/retry.js';
import { Notifier, sleep, untilAborted } from '../../runtime/wait.js';
import type { Item } from '../../venues/contract.js';
import type { CaptureContext, VenueConnection } from '../context.js';
import type { Subscription } from '../subscriptions/subscription.js';
import { SubscriptionScheduler } from '../subscriptions/subscription-scheduler.js';
import type { Login } from './login.js';
import { AskedToWait } from './socket.js';

export interface ConnectionOwner {
  readonly login: Login;
  readonly socketCount: number;
  deliver(items: readonly Item[], isSnapshot?: boolean): void;
  /** Runs on each new connection, after the login and before any subscription. */
  prepare(link: ReconnectingConnection, connection: VenueConnection): Promise<void>;
}

/** A connection that ends sooner than this was no success, whatever it delivered. */
const STEADY_AFTER_MS = 5000;

/** The one connection loop: keeps a socket to a venue alive, logged in and subscribed to its share of the sources. */
export class ReconnectingConnection {
  readonly sources: Set<Subscription> = new Set();
  /** Set while it is connected and prepared. */
  connection: VenueConnection | undefined;
  readonly #changed = new Notifier();

  constructor(
    private readonly context: CaptureContext,
    private readonly owner: ConnectionOwner,
  ) {}

  get hasRoom(): boolean {
    return this.sources.size < this.context.config.subscriptionsPerSocket;
  }

  add(source: Subscription): void {
    this.sources.add(source);
    source.onWaiting = () => this.wake();
    this.wake();
  }

  /** Has it look at its sources again. */
  wake(): void {
    this.#changed.notify();
  }

  remove(source: Subscription): void {
    this.sources.delete(source);
    if (source.state === 'waiting') return;
    this.connection?.session.feeds[source.feed]?.unsubscribe?.(source.subject).catch(ignore);
    source.unsubscribed();
  }

  /** Never rejects. Stopping opens no gap: another subscriber may be covering, and the next start will look. */
  async run(signal: AbortSignal): Promise<void> {
    const { config, log, metrics } = this.context;
    const backoff = new Backoff(250, 30_000);
    while (!signal.aborted) {
      const connection = this.#connect(signal);
      let readyAtMs = Infinity;
      try {
        await connection.opened();
        await this.owner.login.on(connection);
        await this.owner.prepare(this, connection);
        readyAtMs = Date.now();
        this.connection = connection;
        log.info({ sources: this.sources.size }, 'connected');
        await Promise.race([
          untilAborted(connection.signal),
          this.#keepAlive(connection),
          new SubscriptionScheduler(this.context, connection, this.owner.login, this.sources, this.#changed).run(),
        ]);
      } catch (error) {
        connection.close(error as Error);
      }
      this.connection = undefined;
      if (signal.aborted) return;
      for (const source of this.sources) source.interrupt('disconnected');
      const error: unknown = connection.signal.reason;
      if (Date.now() - readyAtMs > STEADY_AFTER_MS) backoff.reset();
      const waitMs = Math.max(backoff.nextMs(), error instanceof AskedToWait ? error.waitMs : 0);
      metrics.disconnects.inc({ venue: config.name });
      log.warn({ error, retryInMs: Math.round(waitMs) }, readyAtMs === Infinity ? 'could not connect' : 'disconnected');
      await sleep(waitMs, signal).catch(ignore);
    }
  }

  #connect(signal: AbortSignal): VenueConnection {
    let isResting = false;
    const deliver = (items: readonly Item[], isSnapshot?: boolean): void => {
      this.owner.deliver(items, isSnapshot);
      const breather = isResting ? undefined : this.context.output.backpressure();
      if (!breather) return;
      isResting = true;
      const resume = connection.pause();
      void breather.then(() => {
        isResting = false;
        resume();
      });
    };
    const connection = this.context.connect(this.context, deliver, signal);
    return connection;
  }

  #keepAlive(connection: VenueConnection): Promise<void> {
    let pingedAtMs = 0;
    const ping = (): Promise<void> => {
      pingedAtMs = Date.now();
      return connection.session.ping();
    };
    // Pings count against the rate limit, and those of many sockets must leave half of it for everything else.
    const { pingIntervalMs, requestsPerSecond } = this.context.config;
    const intervalMs = Math.max(pingIntervalMs, (2 * this.owner.socketCount * SECOND_MS) / requestsPerSecond);
    return repeatEvery(intervalMs, connection.signal, ping, (error) => {
      // On a busy link the answer can be stuck behind data, which is proof of life too.
      const { requestTimeoutMs } = this.context.config;
      const isSilent = connection.heardAtMs < Math.max(pingedAtMs, Date.now() - requestTimeoutMs / 2);
      if (isSilent) connection.close(error as Error);
    });
  }
}
