import { type FeedCalls, type Item, Unavailable, Unsupported } from '../../venues/contract.js';
import type { Output } from '../context.js';
import type { Subscription } from '../subscriptions/subscription.js';

const ROWS_BETWEEN_WAITS = 1000;

/**
 * Reads the history that a subscription's GapTracker asks for, and publishes the rows that are new. Returns the start
 * of the span that was read, or undefined if the subscription was interrupted meanwhile.
 */
export async function readHistory(
  subscription: Subscription,
  calls: FeedCalls | undefined,
  output: Output,
  signal: AbortSignal,
): Promise<number | undefined> {
  if (!calls?.history) throw new Unsupported(`the protocol has no history of ${subscription.feed}`);
  await output.untilRoom(subscription.feed, signal);
  const { tracker } = subscription;
  if (!tracker.isLive) return undefined;
  const request = tracker.beginRead();
  let published = 0;
  for await (const page of calls.history(subscription.subject, request)) {
    for (const item of tracker.acceptPage(page) ? page.items : []) {
      if (published >= ROWS_BETWEEN_WAITS) {
        await output.untilRoom(subscription.feed, signal);
        published = 0;
      }
      if (!tracker.isReading) return undefined;
      if (publishIfNew(subscription, item)) published++;
    }
    if (!tracker.isReading) return undefined;
  }
  if (!tracker.isReading) return undefined;
  tracker.setOpenOrders(subscription.openOrders?.placedAtMs ?? []);
  tracker.endRead();
  return request.span.fromMs;
}

/** Returns whether the row was new. A row that makes our code throw is a dead letter, or it would fail every read. */
function publishIfNew(subscription: Subscription, item: Item): boolean {
  try {
    const isNew = subscription.tracker.isNew(item);
    if (isNew) subscription.publishFromHistory(item);
    else subscription.openOrders?.update(item);
    subscription.tracker.onHistoryRow(item);
    return isNew;
  } catch (error) {
    if (error instanceof Unavailable) throw error;
    subscription.publishDeadLetter(item, error);
    return true;
  }
}

/** Asks for the open orders that were placed before a read's span, and publishes those that have changed. */
export async function recheckOrders(
  subscription: Subscription,
  calls: FeedCalls | undefined,
  beforeMs: number,
): Promise<void> {
  const { openOrders } = subscription;
  const placedAtMs = openOrders?.placedAtMs.filter((timeMs) => timeMs < beforeMs) ?? [];
  if (!calls?.recheck || placedAtMs.length === 0) return;
  for await (const { items } of calls.recheck(subscription.subject, placedAtMs)) {
    for (const item of items) if (openOrders?.isChange(item)) subscription.publishFromHistory(item);
  }
}
