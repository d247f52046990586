import { describeError } from '../../runtime/errors.js';
import { Backoff } from '../../runtime/retry.js';
import type { Notifier } from '../../runtime/wait.js';
import { type FeedCalls, LoginRefused, Refused, Unanswered } from '../../venues/contract.js';
import type { CaptureContext, VenueConnection } from '../context.js';
import type { Login } from '../transport/login.js';
import type { Subscription } from './subscription.js';

/** What is known of a source for as long as one connection lasts. */
interface Work {
  readonly retries: Backoff;
  retryAtMs: number;
  /** A source that is interrupted while it subscribes waits for that answer before it asks again. */
  isSubscribing: boolean;
}

const ROOM_POLL_MS = 500;
const FIRST_RETRY_MS = 2000;

/** Keeps a link's sources subscribed to for as long as one connection lasts. */
export class SubscriptionScheduler {
  readonly #work = new WeakMap<Subscription, Work>();

  constructor(
    private readonly context: CaptureContext,
    private readonly connection: VenueConnection,
    private readonly login: Login,
    private readonly sources: ReadonlySet<Subscription>,
    private readonly changed: Notifier,
  ) {}

  async run(): Promise<void> {
    const { signal } = this.connection;
    while (!signal.aborted) {
      let nextMs = Infinity;
      for (const source of this.sources) nextMs = Math.min(nextMs, this.#subscribeIfDue(source, this.#workOf(source)));
      await this.changed.wait(signal, nextMs);
    }
  }

  /** Gives how soon the source wants another look, if no change brings one sooner. */
  #subscribeIfDue(source: Subscription, work: Work): number {
    if (source.isAccount && this.login.isRefused(source.name)) {
      if (source.state !== 'refused') source.refused('the login was refused', 'login-refused');
      return Infinity;
    }
    if (source.state === 'live' || work.isSubscribing) return Infinity;
    // A snapshot that finds no room would only be dropped.
    const dueInMs = this.context.output.hasRoom(source.feed) ? work.retryAtMs - performance.now() : ROOM_POLL_MS;
    if (dueInMs > 0) return dueInMs;
    work.isSubscribing = true;
    void this.#subscribe(source, work).finally(() => {
      work.isSubscribing = false;
      this.changed.notify();
    });
    return Infinity;
  }

  async #subscribe(source: Subscription, work: Work): Promise<void> {
    const { config, log, metrics, scrub } = this.context;
    const isCurrent = (): boolean => !this.connection.signal.aborted && source.state === 'subscribing';
    source.subscribing();
    try {
      await this.#channelOf(source).subscribe(source.subject);
      if (!isCurrent()) return;
      source.confirmed(this.connection);
      work.retries.reset();
    } catch (error) {
      if (!isCurrent()) return;
      if (error instanceof LoginRefused) {
        this.login.refuse(error);
        return;
      }
      source.refused(scrub(describeError(error)), 'refused');
      const isLasting = error instanceof Refused && !error.mayPass;
      const retryInMs = Math.round(isLasting ? config.listingIntervalMs : work.retries.nextMs());
      work.retryAtMs = performance.now() + retryInMs;
      // Data shows that the venue took a subscription that it did not answer, so asking again need not wait.
      if (error instanceof Unanswered) {
        source.onNextRow = () => {
          work.retryAtMs = 0;
          this.changed.notify();
        };
      }
      metrics.requestFailures.inc({ venue: config.name });
      log.warn({ of: source.name, feed: source.feed, error, retryInMs }, 'a subscription was refused');
    }
  }

  #workOf(source: Subscription): Work {
    let work = this.#work.get(source);
    if (!work) {
      const { listingIntervalMs } = this.context.config;
      const retries = new Backoff(FIRST_RETRY_MS, listingIntervalMs);
      work = { retries, retryAtMs: 0, isSubscribing: false };
      this.#work.set(source, work);
    }
    return work;
  }

  #channelOf({ feed }: Subscription): FeedCalls {
    const channel = this.connection.session.feeds[feed];
    if (!channel) throw new Refused(`the protocol has no ${feed}`);
    return channel;
  }
}
