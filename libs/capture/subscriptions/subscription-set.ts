import type { Checkpoint, StreamName } from '../../gaps/checkpoints/checkpoint.js';
import type { TrackerContext } from '../../gaps/gap-list.js';
import { getOrCreate } from '../../runtime/collections.js';
import type { Feed } from '../../venues/contract.js';
import type { CaptureContext } from '../context.js';
import { trackerContextFactory } from '../recovery/tracker-context.js';
import { Subscription, type SubscriptionListener } from './subscription.js';

/** One venue's subscriptions, by feed and then by symbol or account. */
export class SubscriptionSet {
  readonly #byFeed = new Map<Feed, Map<string, Subscription>>();
  readonly #trackerContextOf: (stream: StreamName) => TrackerContext;

  constructor(
    private readonly context: CaptureContext,
    private readonly listener: SubscriptionListener,
  ) {
    this.#trackerContextOf = trackerContextFactory(context, () => listener.onHistoryDue());
  }

  get(feed: Feed, name: string): Subscription | undefined {
    return this.#byFeed.get(feed)?.get(name);
  }

  all(): Subscription[] {
    return [...this.#byFeed.values()].flatMap((byName) => [...byName.values()]);
  }

  ofTicks(): Subscription[] {
    return [...(this.#byFeed.get('ticks')?.values() ?? [])];
  }

  /** Adds a subscription. Its stream continues from a saved checkpoint, or from `start` if no saved one is further. */
  open(start: Checkpoint): Subscription {
    const { stream } = start;
    const tracked = this.context.checkpoints.open(start, this.#trackerContextOf(stream));
    const subscription = new Subscription(stream, tracked, this.context, this.listener);
    getOrCreate(this.#byFeed, stream.feed, () => new Map<string, Subscription>()).set(subscription.name, subscription);
    return subscription;
  }

  /** Ends the stream of a renamed symbol's old name, and moves its gaps to the subscription of the new name. */
  transferGaps(from: Checkpoint, to: Subscription): void {
    this.context.checkpoints.handOver(from, to.tracker, this.#trackerContextOf(from.stream));
  }

  delete({ feed, name }: Subscription): void {
    this.#byFeed.get(feed)?.delete(name);
  }
}
