// Reads the history of a venue that numbers its trades consecutively, and serves them page by page from any point.
import { plausibleTimes, SEVERAL_ROWS } from '../gaps/by-history/history-read.js';
import { compareBigInts, type IdRange, isNumericId } from '../gaps/position.js';
import { type HistoryPage, type HistoryQuery, type Item, Unavailable } from './contract.js';

/** Where a read starts: at the trade with this id, which happened at about `fromMs`, or else at that time. */
export type LogStart = Pick<IdRange, 'fromMs'> & Partial<Pick<IdRange, 'firstId'>>;

/** The public trades of one instrument. The rows of every page are oldest first. */
export interface TradeLog {
  newest(count: number): Promise<Item[]>;
  /**
   * Yields the pages from `start` on, with no trade left out between them. The first may begin earlier. The caller
   * needs no id above `lastId`, and stops when it has enough. The pages end by themselves when one brings nothing new.
   */
  pagesFrom(start: LogStart, lastId: bigint): AsyncIterable<HistoryPage>;
}

/** The calls of a venue whose history is asked for by trade id. */
export interface CallsById {
  /** Reads one page that starts at this id, or at the next that the venue has. No id above `lastId` is needed. */
  page(firstId: bigint, lastId: bigint): Promise<Item[]>;
  /** Finds the id of the first trade at or after this time. Returns undefined if there is none up to `lastId`. */
  idAt(timeMs: number, lastId: bigint): Promise<bigint | undefined>;
}

/** Most reads only check that a quiet market's last trade has been pushed, and this one small page settles that. */
const NEWEST_ROWS = 50;
/** The most rows that these venues give at once. */
const PAGE_ROWS = 1000;
/** A read by time starts this many trades early, which shows that history reaches back that far. */
const OVERLAP_ROWS = 10n;

/**
 * Implements `history`, oldest first. It asks for the newest trades before anything else. They often hold all that is
 * needed, and otherwise they give the read an end, however fast the market trades meanwhile.
 */
export async function* readTradeLog(log: TradeLog, { span, ids }: HistoryQuery): AsyncGenerator<HistoryPage> {
  const newest = await log.newest(NEWEST_ROWS);
  const newestId = idsOf(newest).at(-1);
  const ranges: readonly (LogStart & Partial<IdRange>)[] = ids ?? [{ fromMs: span.fromMs }];
  for (const range of ranges) {
    if (newestId === undefined || reachesBack(newest, range)) continue;
    const lastId = range.lastId !== undefined && BigInt(range.lastId) < newestId ? BigInt(range.lastId) : newestId;
    let [isComplete, reachedMs] = [false, range.fromMs];
    for await (const page of log.pagesFrom(range, lastId)) {
      yield page;
      const { items } = page;
      if ((plausibleTimes(items).at(-SEVERAL_ROWS) ?? 0) > span.untilMs) return;
      const holdsLastId = range.lastId !== undefined && idsOf(items.slice(-1)).some((id) => id >= lastId);
      isComplete = holdsLastId || shareTrade(items, newest);
      if (isComplete || isAfter(items, newest)) break;
      reachedMs = plausibleTimes(items).at(-1) ?? reachedMs;
    }
    // An older range may end in ids that history lacks. Only the newest trades are known to be there.
    if (isComplete || lastId !== newestId) continue;
    yield* pagesIfOutrun(log, newest, reachedMs);
    return;
  }
  yield { items: newest };
}

/**
 * Ends a read whose pages have not led to the trades that were the `newest`. A short history can drop those during the
 * read, and what lay between is then unreadable. If history still has them, the pages were at fault.
 */
async function* pagesIfOutrun(log: TradeLog, newest: Item[], reachedMs: number): AsyncGenerator<HistoryPage> {
  const items = await log.newest(PAGE_ROWS);
  if (items.length === 0 || shareTrade(items, newest)) {
    throw new Unavailable("the venue's history broke off before its newest trades");
  }
  yield { items: newest };
  yield { items, unreadable: { fromMs: reachedMs, untilMs: Math.max(reachedMs, plausibleTimes(items)[0] ?? 0) } };
}

/** Implements `pagesFrom` for a venue whose history is asked for by trade id. */
export async function* pagesById(calls: CallsById, start: LogStart, lastId: bigint): AsyncGenerator<HistoryPage> {
  let { fromMs } = start;
  let nextId = start.firstId === undefined ? await idBefore(calls, fromMs, lastId) : BigInt(start.firstId);
  let isFirstPage = true;
  while (nextId <= lastId) {
    const items = await calls.page(nextId, lastId);
    const highestId = idsOf(items).at(-1) ?? -1n;
    if (highestId < nextId) {
      // History has dropped these ids, or never had them. The time finds the place where it goes on.
      const laterId = await calls.idAt(fromMs + 1, lastId);
      if (laterId === undefined || laterId <= nextId) return;
      nextId = laterId;
      continue;
    }
    const timesMs = plausibleTimes(items);
    const startsLate = isFirstPage && !holdsStart(items, start);
    yield { items, unreadable: startsLate ? { fromMs, untilMs: Math.max(fromMs, timesMs[0] ?? fromMs) } : undefined };
    [nextId, fromMs, isFirstPage] = [highestId + 1n, timesMs.at(-1) ?? fromMs, false];
  }
}

async function idBefore(calls: CallsById, timeMs: number, lastId: bigint): Promise<bigint> {
  const id = (await calls.idAt(timeMs, lastId)) ?? lastId;
  return id > OVERLAP_ROWS ? id - OVERLAP_ROWS : 0n;
}

/**
 * Whether the newest trades go back far enough by themselves. No single row shows that, because an old trade that is
 * stamped late can be among them, and a new one can be stamped early.
 */
function reachesBack(items: readonly Item[], { firstId, fromMs }: LogStart): boolean {
  const fromId = BigInt(firstId ?? 1);
  const ids = idsOf(items).filter((id) => id >= fromId);
  if (ids.every((id, at) => id === fromId + BigInt(at))) return true;
  return firstId === undefined && (plausibleTimes(items)[SEVERAL_ROWS - 1] ?? Infinity) < fromMs;
}

/** Whether the rows begin with the market's first trade, at the start's id, or before its time. */
export function holdsStart(items: readonly Item[], { firstId, fromMs }: LogStart): boolean {
  const lowestId = idsOf(items)[0];
  if (lowestId !== undefined && lowestId <= BigInt(firstId ?? 1)) return true;
  return firstId === undefined && (plausibleTimes(items)[0] ?? Infinity) < fromMs;
}

/** The rows' ids, lowest first. A malformed row counts too, because its dead letter names it. */
export function idsOf(items: readonly Item[]): bigint[] {
  return items.flatMap(({ id }) => (isNumericId(id) ? BigInt(id) : [])).sort(compareBigInts);
}

/** Whether several of the rows come after all the others, both by id and by time. */
function isAfter(items: readonly Item[], others: readonly Item[]): boolean {
  const [lastId = 0n, lastMs = Infinity] = [idsOf(others).at(-1), plausibleTimes(others).at(-1)];
  const later = items.filter(({ timeMs = -Infinity }) => timeMs > lastMs);
  return idsOf(later).filter((id) => id > lastId).length >= SEVERAL_ROWS;
}

/** An id alone would not show that, as a venue can start its ids again. */
function shareTrade(items: readonly Item[], others: readonly Item[]): boolean {
  const keyOf = ({ id, timeMs }: Item): string => `${id}/${timeMs}`;
  const keys = new Set(others.map(keyOf));
  return items.some((item) => keys.has(keyOf(item)));
}
