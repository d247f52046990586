import type { Trade } from '../../../libs/market/bar.js';
import type { Tick } from '../../../libs/market/records/trades.js';
import { describeConflict, findMatchingTrade, hasSameValues, type StoredTrade } from '../../../libs/market/repeats.js';
import { minuteOf } from '../../../libs/market/time.js';
import { marketKey } from '../../../libs/market/topics.js';
import type { DeadLetterInput } from '../../../libs/market/validation/dead-letter.js';
import type { Database } from '../../../libs/questdb/client/database.js';
import { untilApplied } from '../../../libs/questdb/client/wal.js';
import { decodeLine } from '../../../libs/questdb/lines/lines.js';
import type { TickRow } from '../../../libs/questdb/lines/tick-row.js';
import { findStoredTrades } from '../../../libs/questdb/queries/ticks/stored-ticks.js';
import { TICKS } from '../../../libs/questdb/schema/tables.js';
import type { BarWriter } from '../bars/bar-writer.js';
import type { MarketState } from './market-state.js';

/**
 * Finds the ticks of one batch that repeat a stored trade, which is one with the same market and id within five
 * seconds. A repeat with a different price or quantity is a conflict: the stored trade stays, and the tick becomes a
 * dead letter.
 */
export class RepeatFilter {
  readonly conflicts: DeadLetterInput[] = [];
  #inTable = new Map<Trade, StoredTrade>();
  readonly #lastDirtyMinutes = new Map<MarketState, number>();

  constructor(
    private readonly database: Database,
    private readonly bars: BarWriter,
  ) {}

  /**
   * Queries the table for ticks that the remembered trades cannot identify as new or repeated. It must be called before
   * `dropIfRepeat`.
   */
  async lookUp(ticks: readonly TickRow[]): Promise<void> {
    if (ticks.length === 0) return;
    await untilApplied(this.database, [TICKS]);
    this.#inTable = await findStoredTrades(this.database, ticks);
  }

  /** Returns whether the tick was dropped. */
  dropIfRepeat(tick: TickRow, market: MarketState): boolean {
    const inMemory = market.recent.find(tick);
    const inTable = this.#inTable.size > 0 ? this.#inTable.get(tick) : undefined;
    if (inTable) this.#markDirty(tick, market, minuteOf(inTable.tradedAtMs));
    const original = inTable ? findMatchingTrade(tick, [inMemory, inTable]) : inMemory;
    if (original) this.recordIfConflict(tick, original);
    return original !== undefined;
  }

  /** Records a conflict if a repeat's price or quantity differs from the original's. */
  recordIfConflict(tick: TickRow, original: StoredTrade): void {
    if (hasSameValues(tick, original)) return;
    this.conflicts.push({
      source: 'ticks/conflict',
      // A venue can report one trade with two times. Using the original's time makes both reports the same dead letter.
      identity: [marketKey(tick), tick.tradeId, original.tradedAtMs, tick.price, tick.quantity].join('\n'),
      feed: 'ticks',
      stage: 'validate',
      reason: describeConflict(original),
      payload: JSON.stringify(decodeTick(tick)),
      about: { venue: tick.venue, symbol: tick.symbol, tradeId: tick.tradeId },
      atMs: Date.now(),
    });
  }

  /** The sink that stored a trade may have died before it wrote the bar. One mark serves a minute's whole replay. */
  #markDirty(tick: TickRow, market: MarketState, startMs: number): void {
    if (this.#lastDirtyMinutes.get(market) === startMs) return;
    this.#lastDirtyMinutes.set(market, startMs);
    this.bars.markDirty(tick, startMs);
  }
}

/** A row does not keep its message, so a dead letter's payload is decoded from the row's line. */
export function decodeTick({ bytes, start, end }: TickRow): Tick {
  return decodeLine(TICKS, bytes.toString('utf8', start, end));
}
