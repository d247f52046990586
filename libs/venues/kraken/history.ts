import type { Tick } from '../../market/records/trades.js';
import { MINUTE_MS, SECOND_MS } from '../../market/time.js';
import type { HistoryPage, Item } from '../contract.js';
import { holdsStart, type LogStart, type TradeLog } from '../trade-log.js';

interface Page {
  readonly items: Item[];
  /** The time of the last row, which the venue sometimes leaves out. */
  readonly lastNs?: bigint;
}

const PAGE_ROWS = 1000;
const NS_PER_MS = 1_000_000n;
/** It takes this many pages that end where the one before them did to show that history goes no further. */
const MAX_STALLS = 3;

/** One pair's trades. The venue takes only a time, and that must be in nanoseconds to get past a burst of trades. */
export class History implements TradeLog {
  constructor(private readonly read: (sinceNs: bigint | undefined, count: number) => Promise<Page>) {}

  async newest(count: number): Promise<Item[]> {
    return (await this.read(undefined, count)).items;
  }

  async *pagesFrom(start: LogStart): AsyncGenerator<HistoryPage> {
    const { fromMs } = start;
    let sinceNs = BigInt(Math.max(0, Math.floor(fromMs - SECOND_MS))) * NS_PER_MS;
    let page = await this.read(sinceNs, PAGE_ROWS);
    if (!holdsStart(page.items, start)) {
      sinceNs = BigInt(Math.max(0, Math.floor(fromMs - 10 * MINUTE_MS))) * NS_PER_MS;
      page = await this.read(sinceNs, PAGE_ROWS);
    }
    // Only the oldest trade of all tells a quiet market from a history that does not reach back so far.
    const startsLate = !holdsStart(page.items, start) && !holdsStart((await this.read(0n, 1)).items, start);
    const untilMs = Math.max(fromMs, page.items[0]?.timeMs ?? 0);
    yield { items: page.items, unreadable: startsLate ? { fromMs, untilMs } : undefined };
    yield* this.#pagesAfter(page, sinceNs);
  }

  /** Each page starts just before the end of the one before it, as more trades may share that nanosecond. */
  async *#pagesAfter(page: Page, sinceNs: bigint): AsyncGenerator<HistoryPage> {
    for (let stalls = 0; page.items.length > 0 && stalls < MAX_STALLS;) {
      const { items, lastNs } = page;
      const lastTick = items.findLast((item) => item.kind === 'record')?.record as Tick | undefined;
      const { tradedAtMs: lastMs = 0, venueTimeUs: lastUs = 0 } = lastTick ?? {};
      const nextNs = lastNs === undefined ? BigInt(lastUs - 1) * 1000n : lastNs - 1n;
      stalls = nextNs > sinceNs ? 0 : stalls + 1;
      sinceNs = stalls === 0 ? nextNs : sinceNs + 1n;
      page = await this.read(sinceNs, PAGE_ROWS);
      // More than a page of trades within one nanosecond cannot be read.
      const isCut = lastNs !== undefined && sinceNs >= lastNs && items.length >= PAGE_ROWS;
      const known = new Set(items.flatMap(({ id }) => id ?? []));
      const unreadable = isCut ? { fromMs: lastMs, untilMs: lastMs } : undefined;
      yield { items: page.items.filter(({ id = '' }) => !known.has(id)), unreadable };
    }
  }
}
