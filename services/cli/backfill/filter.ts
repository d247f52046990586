import type { Fill, Order } from '../../../libs/market/records/accounts.js';
import type { AccountFeed, AccountFilter, Item } from '../../../libs/venues/contract.js';

/**
 * Gives the feeds that the filter can match. Only fills have a trade id and an execution id, and only orders a status.
 */
export function feedsMatching(
  { trade, execution, status }: AccountFilter,
  feeds: readonly AccountFeed[],
): AccountFeed[] {
  return feeds.filter((feed) =>
    feed === 'fills' ? status === undefined : trade === undefined && execution === undefined,
  );
}

/**
 * Venues ignore some of their own filters, so every row is checked here. A malformed row passes, to become a dead
 * letter.
 */
export function matches(item: Item, filter: AccountFilter): boolean {
  if (item.kind === 'malformed') return true;
  const record = item.record as Partial<Fill & Order>;
  const is = (wanted: string | undefined, value: string | undefined): boolean =>
    wanted === undefined || wanted === value;
  const isWord = (wanted: string | undefined, ...words: (string | undefined)[]): boolean =>
    wanted === undefined || words.some((word) => word !== undefined && normalize(word) === normalize(wanted));
  return (
    is(filter.user, record.account) &&
    is(filter.symbol, record.symbol) &&
    is(filter.order, record.orderId) &&
    is(filter.clientOrder, record.clientOrderId) &&
    is(filter.trade, record.fillId) &&
    is(filter.execution, record.executionId) &&
    isWord(filter.status, record.status, record.rawStatus) &&
    isWord(filter.side, record.side) &&
    isWord(filter.type, record.orderType)
  );
}

function normalize(word: string): string {
  return word.toLowerCase().replace(/[^a-z]/g, '');
}
