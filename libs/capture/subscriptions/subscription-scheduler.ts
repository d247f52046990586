import { getOrCreate } from '../../runtime/collections.js';
import { describeError } from '../../runtime/errors.js';
import { Backoff } from '../../runtime/retry.js';
import type { Notifier } from '../../runtime/wait.js';
import { LoginRefused, Refused, Unanswered } from '../../venues/contract.js';
import type { CaptureContext, VenueConnection } from '../context.js';
import type { Login } from '../transport/login.js';
import type { Subscription } from './subscription.js';

/** The subscribe requests of one subscription on one socket. */
interface Attempts {
  readonly backoff: Backoff;
  retryAtMs: number;
  /** A subscription can be interrupted during a request. The next request then waits for this one's answer. */
  isInFlight: boolean;
}

const ROOM_POLL_MS = 500;
const FIRST_RETRY_MS = 2000;

/** For as long as one socket lasts, sends a subscribe request for each of its subscriptions that is not live. */
export class SubscriptionScheduler {
  readonly #attempts = new WeakMap<Subscription, Attempts>();

  constructor(
    private readonly context: CaptureContext,
    private readonly connection: VenueConnection,
    private readonly login: Login,
    private readonly subscriptions: ReadonlySet<Subscription>,
    private readonly changed: Notifier,
  ) {}

  async run(): Promise<void> {
    const { signal } = this.connection;
    while (!signal.aborted) {
      let waitMs = Infinity;
      for (const subscription of this.subscriptions) waitMs = Math.min(waitMs, this.#subscribeIfDue(subscription));
      await this.changed.wait(signal, waitMs);
    }
  }

  /** Returns how long the loop may sleep before it must check this subscription again. */
  #subscribeIfDue(subscription: Subscription): number {
    const { config, output } = this.context;
    if (subscription.isAccount && this.login.isRefused(subscription.name)) {
      if (subscription.state !== 'refused') subscription.refused('the login was refused', 'login-refused');
      return Infinity;
    }
    if (subscription.state === 'live') return Infinity;
    const attempts = getOrCreate(this.#attempts, subscription, () => ({
      backoff: new Backoff(FIRST_RETRY_MS, config.listingIntervalMs),
      retryAtMs: 0,
      isInFlight: false,
    }));
    if (attempts.isInFlight) return Infinity;
    if (subscription.mayRetryAtOnce) attempts.retryAtMs = 0;
    // While the output is full, the snapshot that answers the request would only be dropped.
    const dueInMs = output.hasRoom(subscription.feed) ? attempts.retryAtMs - performance.now() : ROOM_POLL_MS;
    if (dueInMs > 0) return dueInMs;
    attempts.isInFlight = true;
    void this.#subscribe(subscription, attempts).finally(() => {
      attempts.isInFlight = false;
      this.changed.notify();
    });
    return Infinity;
  }

  async #subscribe(subscription: Subscription, attempts: Attempts): Promise<void> {
    const { config, log, metrics, scrub } = this.context;
    const { name, feed } = subscription;
    const isStale = (): boolean => this.connection.signal.aborted || subscription.state !== 'subscribing';
    subscription.requested();
    try {
      const calls = this.connection.session.feeds[feed];
      if (!calls) throw new Refused(`the protocol has no ${feed}`);
      await calls.subscribe(subscription.subject);
      if (isStale()) return;
      subscription.confirmed(this.connection);
      attempts.backoff.reset();
    } catch (error) {
      if (isStale()) return;
      if (error instanceof LoginRefused) {
        this.login.recordRefusal(error);
        return;
      }
      const refusal = scrub(describeError(error));
      if (error instanceof Unanswered) subscription.timedOut(refusal);
      else subscription.refused(refusal, 'refused');
      const isPermanent = error instanceof Refused && !error.mayBeTransient;
      const retryInMs = Math.round(isPermanent ? config.listingIntervalMs : attempts.backoff.nextMs());
      attempts.retryAtMs = performance.now() + retryInMs;
      metrics.requestFailures.inc({ venue: config.name });
      log.warn({ of: name, feed, error, retryInMs }, 'a subscription was refused');
    }
  }
}
