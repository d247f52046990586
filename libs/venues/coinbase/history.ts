import type { HistoryPage, Item } from '../contract.js';
import { type CallsById, idsOf, type LogStart, pagesById, type TradeLog } from '../trade-log.js';

const PAGE_ROWS = 1000n;
/** A search looks at several trades at a time, so that one with a wrong time cannot mislead it. */
const SEARCH_ROWS = 5;

/** One product's trades. The venue pages only backwards, from an id, and takes no time. */
export class History implements TradeLog, CallsById {
  /** @param readBelow Reads up to `limit` trades that come just before an id, or the newest, oldest first. */
  constructor(private readonly readBelow: (id: bigint | undefined, limit: number) => Promise<Item[]>) {}

  newest(count: number): Promise<Item[]> {
    return this.readBelow(undefined, count);
  }

  pagesFrom(start: LogStart, lastId: bigint): AsyncIterable<HistoryPage> {
    return pagesById(this, start, lastId);
  }

  /** It takes several requests if the venue gives fewer rows than were asked for. */
  async page(firstId: bigint, lastId: bigint): Promise<Item[]> {
    const items: Item[] = [];
    let belowId = lastId < firstId + PAGE_ROWS ? lastId + 1n : firstId + PAGE_ROWS;
    while (belowId > firstId && belowId > 1n) {
      const older = await this.readBelow(belowId, Number(belowId - firstId));
      const [lowestId = belowId] = idsOf(older);
      items.unshift(...older);
      if (lowestId >= belowId) break;
      belowId = lowestId;
    }
    return items;
  }

  /** Bisects the ids, which takes 30 requests for a billion trades. Ids that history lacks count as earlier. */
  async idAt(timeMs: number, lastId: bigint): Promise<bigint | undefined> {
    let [low, high] = [1n, lastId + 1n];
    while (low < high) {
      const middle = (low + high) / 2n;
      const items = await this.readBelow(middle + 1n, SEARCH_ROWS);
      const timesMs = items.flatMap((item) => item.timeMs ?? []);
      // Rows whose times cannot be read count as later, so that the read starts too early and not too late.
      const isEarlier = items.length === 0 || (timesMs.length > 0 && Math.max(...timesMs) < timeMs);
      if (isEarlier) low = middle + 1n;
      else high = middle;
    }
    return low <= lastId ? low : undefined;
  }
}
