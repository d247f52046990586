import { type FeedCalls, type Item, Unavailable, Unsupported } from '../../venues/contract.js';
import type { Output } from '../context.js';
import type { Subscription } from '../subscriptions/subscription.js';

const ROWS_BETWEEN_WAITS = 1000;

/** Reads what a source's tracker asks for, and publishes the rows that are new. Gives the time that it read back to. */
export async function readHistory(
  source: Subscription,
  channel: FeedCalls | undefined,
  output: Output,
  signal: AbortSignal,
): Promise<number | undefined> {
  if (!channel?.history) throw new Unsupported(`the protocol has no history of ${source.feed}`);
  await output.untilRoom(source.feed, signal);
  const { tracker } = source;
  if (!tracker.isLive) return undefined;
  const request = tracker.beginRead();
  let published = 0;
  for await (const page of channel.history(source.subject, request)) {
    for (const item of tracker.takePage(page) ? page.items : []) {
      if (published >= ROWS_BETWEEN_WAITS) {
        await output.untilRoom(source.feed, signal);
        published = 0;
      }
      if (!tracker.isReading) return undefined;
      if (takeRow(source, item)) published++;
    }
    if (!tracker.isReading) return undefined;
  }
  if (!tracker.isReading) return undefined;
  const { checkpoint } = tracker;
  // Until a break has ended, an order that was unfinished before it may only be missing from this answer.
  const earlierMs = checkpoint.gaps.length > 0 ? (checkpoint.openOrdersFromMs ?? []) : [];
  const placedAtMs = [earlierMs, source.openOrders?.placedAtMs ?? []].flat();
  checkpoint.openOrdersFromMs = placedAtMs.length > 0 ? Math.min(...placedAtMs) : undefined;
  tracker.endRead();
  return request.span.fromMs;
}

/** Says whether the row was new. One on which our own code throws is set aside, or it would fail every later read too. */
function takeRow(source: Subscription, item: Item): boolean {
  try {
    const isNew = source.tracker.isNew(item);
    if (isNew) source.publishFromHistory(item);
    else source.openOrders?.see(item);
    source.tracker.takeRow(item);
    return isNew;
  } catch (error) {
    if (error instanceof Unavailable) throw error;
    source.setAside(item, error);
    return true;
  }
}

/** Asks for the unfinished orders that were placed before a read's span, and publishes those that have changed. */
export async function recheckOrders(
  source: Subscription,
  channel: FeedCalls | undefined,
  beforeMs: number,
): Promise<void> {
  const { openOrders } = source;
  const placedAtMs = openOrders?.placedAtMs.filter((timeMs) => timeMs < beforeMs) ?? [];
  if (!channel?.recheck || placedAtMs.length === 0) return;
  for await (const { items } of channel.recheck(source.subject, placedAtMs)) {
    for (const item of items) if (openOrders?.isChange(item)) source.publishFromHistory(item);
  }
}
