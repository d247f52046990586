import { BarBuilder, differingFields, type MinuteBar, type Trade } from '../../../libs/market/bar.js';
import { fromUnits } from '../../../libs/market/decimal.js';
import { findMatchingTrade, type StoredTrade } from '../../../libs/market/repeats.js';
import { isoTime, minuteOf } from '../../../libs/market/time.js';
import { type DeadLetterInput, EXPIRED_MINUTE } from '../../../libs/market/validation/dead-letter.js';
import { SAME_TRADE_WITHIN_MS, TICK_DIGITS } from '../../../libs/market/validation/tick.js';
import type { Minute } from '../../../libs/questdb/queries/bars/minute-pages.js';
import { minuteKey } from '../../../libs/questdb/queries/bars/stored-bars.js';
import { chunks, getOrCreate } from '../../../libs/runtime/collections.js';

/** What the tables have of a minute. */
export interface StoredMinute {
  readonly bar: MinuteBar | undefined;
  readonly ticks: readonly Trade[];
  /** Whether none of its ticks has expired yet. */
  readonly hasAllTicks: boolean;
}

interface Entry extends Minute {
  readonly trades: Map<string, StoredTrade[]>;
  builder?: BarBuilder;
  storedBar?: MinuteBar;
  /** Whether the builder holds every trade that the stored bar counts, and so may replace it. */
  isComplete: boolean;
}

/** A minute that has received no tick for this long is assumed to have received all of them. */
const QUIET_MS = 3000;
const MAX_TRADES = 100_000;
/** A minute takes about as much memory as this many trades. */
const MINUTE_SIZE_IN_TRADES = 10;
const TRADES_PER_LETTER = 300;

/**
 * Makes the bars of minutes that are so old that the TTL of `ticks` may remove their rows at any moment. Such a bar
 * cannot be rebuilt from the table, so it is built in memory.
 *
 * A stored bar does not say which trades it counts, so an arriving tick could be new or a replay. The arriving ticks
 * are therefore aggregated separately. Once their bar equals the stored bar, they are known to be that bar's trades, and
 * any further tick is new. If that never happens, the stored bar stays and the ticks become a dead letter.
 */
export class ExpiredMinutes {
  readonly #entries = new Map<string, Entry>();
  readonly #changed = new Set<Entry>();
  /** The minutes that are still getting ticks, with the times of the first and the last of those. */
  readonly #active = new Map<Entry, { readonly sinceMs: number; lastMs: number }>();
  #size = 0;

  /**
   * When the oldest active minute got its first tick. Offsets from then on must not be committed, because after a crash
   * the next sink would need all ticks of that minute to match its stored bar.
   */
  get pendingSinceMs(): number {
    return this.#active.values().next().value?.sinceMs ?? Infinity;
  }

  /** How many minutes have had ticks since the results were last taken. */
  get changedCount(): number {
    return this.#changed.size;
  }

  has(minute: Minute): boolean {
    return this.#entries.has(minuteKey(minute));
  }

  /** Must be called for each batch before its ticks are added, as another sink may have written the bar in between. */
  open({ venue, symbol, startMs }: Minute, { bar, ticks, hasAllTicks }: StoredMinute, nowMs: number): void {
    const key = minuteKey({ venue, symbol, startMs });
    const isNew = !this.#entries.has(key);
    const entry = getOrCreate(this.#entries, key, (): Entry => ({
      venue,
      symbol,
      startMs,
      trades: new Map(),
      isComplete: false,
    }));
    entry.storedBar = bar;
    entry.isComplete =
      !bar || (entry.isComplete && bar.trades <= (entry.builder?.trades ?? 0)) || equalsStoredBar(entry);
    this.#changed.add(entry);
    if (!isNew) return;
    this.#size += MINUTE_SIZE_IN_TRADES;
    entry.isComplete ||= hasAllTicks;
    for (const tick of ticks) this.add(tick, nowMs);
  }

  /** The trade that the tick repeats or contradicts. */
  find(tick: Trade): StoredTrade | undefined {
    const { venue, symbol, tradeId, tradedAtMs } = tick;
    const starts = new Set([-SAME_TRADE_WITHIN_MS, SAME_TRADE_WITHIN_MS].map((byMs) => minuteOf(tradedAtMs + byMs)));
    const entries = [...starts].map((startMs) => this.#entries.get(minuteKey({ venue, symbol, startMs })));
    return findMatchingTrade(
      tick,
      entries.flatMap((entry) => entry?.trades.get(tradeId) ?? []),
    );
  }

  add(tick: Trade, nowMs: number): void {
    const { venue, symbol, tradeId, tradedAtMs, price, quantity } = tick;
    const entry = this.#entries.get(minuteKey({ venue, symbol, startMs: minuteOf(tradedAtMs) }));
    if (!entry) throw new Error(`the minute of ${isoTime(tradedAtMs)} was not opened`);
    // This uses `concat` because nearly every id has one trade, and `push` would reserve memory for many more.
    entry.trades.set(tradeId, (entry.trades.get(tradeId) ?? []).concat({ tradedAtMs, price, quantity }));
    this.#size++;
    if (entry.builder) entry.builder.add(tick);
    else entry.builder = BarBuilder.open(entry.startMs, tick);
    entry.isComplete ||= equalsStoredBar(entry);
    entry.builder.detach();
    getOrCreate(this.#active, entry, () => ({ sinceMs: nowMs, lastMs: nowMs })).lastMs = nowMs;
  }

  /** Returns the bars to store and the dead letters to write. It returns them again until `done` has been called. */
  takeResults(nowMs: number): { bars: BarBuilder[]; letters: DeadLetterInput[]; done: () => void } {
    const quiet = [...this.#active].filter(([, { lastMs }]) => nowMs - lastMs >= QUIET_MS).map(([entry]) => entry);
    return {
      bars: [...this.#changed].flatMap(({ isComplete, builder }) => (isComplete && builder ? builder : [])),
      letters: quiet.filter(({ isComplete }) => !isComplete).flatMap(lettersOf),
      done: () => {
        this.#changed.clear();
        for (const entry of quiet) this.#active.delete(entry);
        for (const [key, entry] of this.#entries) {
          const isWorthKeeping = entry.isComplete && this.#size <= MAX_TRADES;
          if (isWorthKeeping || this.#active.has(entry)) continue;
          this.#entries.delete(key);
          this.#size -= MINUTE_SIZE_IN_TRADES + (entry.builder?.trades ?? 0);
        }
      },
    };
  }
}

function equalsStoredBar({ builder, storedBar }: Entry): boolean {
  return (
    !!storedBar && builder?.trades === storedBar.trades && differingFields(builder.toBar(), storedBar).length === 0
  );
}

function lettersOf({ venue, symbol, startMs, trades }: Entry): DeadLetterInput[] {
  const ticks = [...trades].flatMap(([tradeId, kept]) =>
    kept.map(({ tradedAtMs, price, quantity }) => ({
      tradeId,
      tradedAtMs,
      price: fromUnits(price, TICK_DIGITS),
      quantity: fromUnits(quantity, TICK_DIGITS),
    })),
  );
  return [...chunks(ticks, TRADES_PER_LETTER)].map((part) => ({
    source: 'ticks/expired',
    feed: 'ticks',
    stage: 'validate',
    reason: `${EXPIRED_MINUTE} ${isoTime(startMs)}, so it is not known whether its bar counts these trades`,
    payload: JSON.stringify({ venue, symbol, startMs, ticks: part }),
    about: { venue, symbol },
    atMs: Date.now(),
  }));
}
