import { throttledWarning } from '../../telemetry/logger.js';
import type { Item } from '../../venues/contract.js';
import { reasonOf } from '../../venues/malformed.js';
import type { CaptureContext } from '../context.js';
import { offerItem } from '../items.js';
import type { SubscriptionReconciler } from './reconciler.js';
import type { Subscription } from './subscription.js';
import type { SubscriptionSet } from './subscription-set.js';
import { UnlistedRows } from './unlisted-rows.js';

/** Hands each row that a venue pushes to its subscription. A row that causes an exception becomes a dead letter. */
export class PushRouter {
  readonly unlistedRows: UnlistedRows;
  readonly #warnOfMalformed: ReturnType<typeof throttledWarning>;

  constructor(
    private readonly context: CaptureContext,
    private readonly subscriptions: SubscriptionSet,
    private readonly reconciler: SubscriptionReconciler,
    requestList: () => void,
  ) {
    this.unlistedRows = new UnlistedRows(context, requestList, (items) => this.deliver(items));
    this.#warnOfMalformed = throttledWarning(context.log, 'set input from the venue aside');
  }

  deliver(items: readonly Item[], isSnapshot: boolean = false): void {
    const { config, metrics } = this.context;
    if (isSnapshot && items[0]) this.#subscriptionOf(items[0])?.tracker.inspectSnapshot(items);
    let published = 0;
    for (const item of items) {
      const subscription = this.#subscriptionOf(item);
      try {
        if (this.#route(item, subscription, isSnapshot)) published++;
      } catch (error) {
        subscription?.publishDeadLetter(item, error);
        this.#warnOfMalformed({ symbol: item.symbol, reason: reasonOf(error) });
      }
    }
    metrics.countRecords(config.name, published);
  }

  #subscriptionOf({ feed, account, symbol }: Item): Subscription | undefined {
    return this.subscriptions.get(feed, account ?? symbol ?? '');
  }

  /** Returns whether a record was published. */
  #route(item: Item, subscription: Subscription | undefined, isSnapshot: boolean): boolean {
    if (!subscription && this.#bufferUntilListed(item)) return false;
    // A record without a subscription is ignored. FI cannot unsubscribe, so it keeps pushing symbols that were removed.
    if (item.kind === 'record') return subscription?.publishPush(item, isSnapshot) ?? false;
    if (subscription) subscription.publishPush(item, isSnapshot);
    else offerItem(this.context, item);
    this.context.metrics.malformed.inc({ venue: this.context.config.name });
    this.#warnOfMalformed({ symbol: item.symbol, reason: item.reason });
    return false;
  }

  #bufferUntilListed(item: Item): boolean {
    if (item.kind === 'malformed') return !!item.unlisted && this.unlistedRows.add(item, item.unlisted.handle);
    const { feed, symbol = '' } = item;
    const isWanted =
      feed === 'ticks' && this.context.adapter.marketFeeds.includes(feed) && this.reconciler.wants(symbol);
    return isWanted && this.unlistedRows.add(item, symbol);
  }
}
