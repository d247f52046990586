import type { BarFold, MinuteBar, Trade } from '../../../libs/market/bar.js';
import type { SetAside } from '../../../libs/market/dead-letter.js';
import { parseMessage } from '../../../libs/market/read-record.js';
import type { Tick } from '../../../libs/market/records.js';
import { describeConflict, hasSameValues, type KeptTrade, standingTrade } from '../../../libs/market/repeats.js';
import { CLOCK_LEAD_MS, readTick, SAME_TRADE_WITHIN_MS } from '../../../libs/market/tick.js';
import { HOUR_MS, minuteOf, SECOND_MS } from '../../../libs/market/time.js';
import { type Market, marketKey } from '../../../libs/market/topics.js';
import { decodeLine } from '../../../libs/questdb/lines/lines.js';
import { linesOf, type TickRow, toTickRow } from '../../../libs/questdb/lines/tick-row.js';
import { TickScanner } from '../../../libs/questdb/lines/tick-scanner.js';
import { type Minute, minuteKey } from '../../../libs/questdb/queries/stored-bars.js';
import { findStoredTrades, readFrontiers } from '../../../libs/questdb/queries/stored-ticks.js';
import { untilApplied } from '../../../libs/questdb/queries/wal.js';
import { readExpiryMs } from '../../../libs/questdb/schema/retention.js';
import type { Table } from '../../../libs/questdb/schema/table.js';
import { BARS, TICKS } from '../../../libs/questdb/schema/tables.js';
import { chunks, getOrCreate, removeWhere } from '../../../libs/runtime/collections.js';
import { ignore } from '../../../libs/runtime/errors.js';
import { BarDeliveries } from '../bars/bar-deliveries.js';
import { DirtyMinutes } from '../bars/dirty-minutes.js';
import type { SinkContext } from '../context.js';
import type { RecordWriter } from '../pipeline/record-writer.js';
import type { DeadLetters } from '../records/dead-letter-writer.js';
import { ExpiringTicks } from './expiring-ticks.js';
import { MarketState } from './market-state.js';

const MOST_REMEMBERED_TRADES = 500_000;
const MOST_MARKETS = 20_000;
const HEAVY_WRITE_TICKS = 2000;
const BACKLOG_WRITE_TICKS = 10_000;
const SAMPLE_EVERY = 100;
const BATCH_BYTES = 5 * 1024 * 1024;
/** Where nearly every tick has a bar of its own, a batch of the usual size would keep live ticks waiting for too long. */
const SPARSE_BATCH_BYTES = 1024 * 1024;
const MOST_PENDING_BARS = 20_000;
const BARS_PER_WRITE = 5000;

/**
 * Stores each trade once, and keeps every minute's bar equal to the fold of its stored ticks. A tick that memory can
 * vouch for is folded there; any other marks its minute dirty, and dirty minutes are folded again from the table.
 */
export class TickWriter implements RecordWriter<TickRow> {
  readonly tables: readonly Table[] = [TICKS, BARS];
  #markets = new Map<string, Map<string, MarketState>>();
  #changed = new Set<BarFold>();
  readonly #dirty: DirtyMinutes;
  readonly #scanner: TickScanner;
  readonly #expiring: ExpiringTicks;
  readonly #deliveries: BarDeliveries;
  /** When the first write since the last flush began, by `performance.now()`. */
  #unflushedSinceMs = Infinity;
  #probeAtMs = 0;

  constructor(
    private readonly context: SinkContext,
    private readonly deadLetters: DeadLetters,
    private readonly onBarsWritten: (bars: readonly MinuteBar[]) => Promise<void>,
  ) {
    this.#scanner = new TickScanner(context.database.nameOf(TICKS));
    this.#dirty = new DirtyMinutes(context);
    this.#deliveries = new BarDeliveries(context);
    this.#expiring = new ExpiringTicks(context.database);
  }

  get batchBytes(): number {
    return this.#pendingBars > BARS_PER_WRITE ? SPARSE_BATCH_BYTES : BATCH_BYTES;
  }

  get isFull(): boolean {
    return this.#pendingBars > MOST_PENDING_BARS;
  }

  get unsettledSinceMs(): number {
    return Math.min(this.#expiring.minutes.activeSinceMs, this.#dirty.waitingSinceMs, this.#deliveries.waitingSinceMs);
  }

  get #pendingBars(): number {
    return this.#changed.size + this.#dirty.size + this.#expiring.minutes.changed;
  }

  read(message: Buffer, nowMs: number): TickRow {
    return (
      this.#scanner.scan(message, nowMs) ??
      toTickRow(this.context.database.nameOf(TICKS), readTick(parseMessage(message), nowMs))
    );
  }

  recordOf({ bytes, start, end }: TickRow): Tick {
    return decodeLine(TICKS, bytes.toString('utf8', start, end));
  }

  /** A write with one late tick makes QuestDB rewrite every row since, so in heavy traffic the few late ones wait. */
  putOff(ticks: TickRow[]): TickRow[] {
    if (ticks.length < HEAVY_WRITE_TICKS) return [];
    const isLate = (tick: TickRow): boolean => this.#markets.get(tick.venue)?.get(tick.symbol)?.isLate(tick) ?? false;
    const late = ticks.filter(isLate).length;
    if (late === 0 || late > ticks.length / 10) return [];
    // Copied, or each would keep its whole batch's lines in memory.
    return removeWhere(ticks, isLate).map((tick) => ({
      ...tick,
      bytes: Buffer.from(tick.bytes.subarray(tick.start, tick.end)),
      start: 0,
      end: tick.end - tick.start,
    }));
  }

  /** The partitions of a backlog end at different times. If the newer half waits, the next write need not go before it. */
  holdBack(ticks: TickRow[]): TickRow[] {
    if (ticks.length < BACKLOG_WRITE_TICKS) return [];
    const timesMs = ticks.filter((_, index) => index % SAMPLE_EVERY === 0).map(({ tradedAtMs }) => tradedAtMs);
    const medianMs = timesMs.sort((a, b) => a - b)[timesMs.length >> 1] ?? Infinity;
    return removeWhere(ticks, ({ tradedAtMs }) => tradedAtMs > medianMs);
  }

  /** For when others may have written this sink's markets. A write under way finishes with what it knew. */
  forget(): void {
    this.#markets = new Map();
  }

  markDirty(minute: Minute): void {
    this.#dirty.mark(minute);
  }

  async write(batch: readonly TickRow[], rejects: SetAside[]): Promise<void> {
    this.#unflushedSinceMs = Math.min(this.#unflushedSinceMs, performance.now());
    const conflicts: SetAside[] = [];
    const onRepeat = (tick: TickRow, standing: KeptTrade): void => {
      if (!hasSameValues(tick, standing)) conflicts.push(this.#conflictOf(tick, standing));
    };
    const { others: ticks, fresh } = await this.#expiring.take(batch, onRepeat);
    const states = await this.#statesOf(ticks);
    const stored = await this.#lookUp(ticks.filter((tick, index) => states[index]?.needsLookUp(tick)));
    const horizonMs = Date.now() + CLOCK_LEAD_MS;
    const folded = new Set<BarFold>();
    const markMinuteDirty = ({ venue, symbol }: Market, timeMs: number): void =>
      this.markDirty({ venue, symbol, startMs: minuteOf(timeMs) });
    ticks.forEach((tick, index) => {
      const state = states[index];
      if (!state) return;
      const remembered = state.recent.find(tick);
      const inTable = stored.size > 0 ? stored.get(tick) : undefined;
      // Whoever stored the trade may have died before writing its bar.
      if (inTable) markMinuteDirty(tick, inTable.tradedAtMs);
      const standing = inTable ? standingTrade(tick, [remembered, inTable]) : remembered;
      if (standing) return onRepeat(tick, standing);
      fresh.push(tick);
      const bar = state.accept(tick, horizonMs);
      if (bar) folded.add(bar);
      else markMinuteDirty(tick, tick.tradedAtMs);
    });
    try {
      await this.context.database.appendLines(TICKS, fresh, linesOf(fresh));
    } catch (error) {
      // Memory now holds ticks that the table may not.
      this.forget();
      for (const bar of folded) if (this.#changed.delete(bar)) this.markDirty(bar);
      throw error;
    }
    for (const bar of folded) {
      bar.detach();
      this.#changed.add(bar);
    }
    for (const conflict of conflicts) rejects.push(conflict);
    this.context.metrics.repeats.inc(batch.length - fresh.length - conflicts.length);
    this.#trim(new Set(states));
    this.#probeDelay(fresh);
  }

  /** Writes the bars that were folded in memory, and a slice of the dirty minutes. */
  async flush(): Promise<void> {
    const sinceMs = Math.min(this.#unflushedSinceMs, this.#dirty.waitingSinceMs, this.#expiring.minutes.activeSinceMs);
    const expired = this.#expiring.minutes.takeResults(performance.now());
    if (expired.letters.length > 0) await this.deadLetters.setAside(expired.letters);
    const refolded = await this.#dirty.foldSlice();
    const horizonMs = Date.now() + CLOCK_LEAD_MS;
    for (const bar of refolded.bars) this.#markets.get(bar.venue)?.get(bar.symbol)?.adopt(bar, horizonMs);
    const bars = new Map<string, BarFold>();
    for (const bar of [...this.#changed, ...refolded.bars, ...expired.bars]) bars.set(minuteKey(bar), bar);
    for (const part of chunks([...bars.values()], BARS_PER_WRITE)) {
      const written = part.map((bar) => bar.toBar());
      await this.context.database.append(BARS, written);
      await this.#deliveries.add(this.onBarsWritten(written), written.length, sinceMs);
    }
    this.#changed = new Set();
    this.#unflushedSinceMs = Infinity;
    expired.done();
    refolded.done();
  }

  /** A venue can give one trade two times, so the letter is known by the time of the trade that stands. */
  #conflictOf(tick: TickRow, standing: KeptTrade): SetAside {
    return {
      source: 'ticks/conflict',
      identity: [marketKey(tick), tick.tradeId, standing.tradedAtMs, tick.price, tick.quantity].join('\n'),
      feed: 'ticks',
      stage: 'validate',
      reason: describeConflict(standing),
      payload: JSON.stringify(this.recordOf(tick)),
      about: { venue: tick.venue, symbol: tick.symbol, tradeId: tick.tradeId },
      atMs: Date.now(),
    };
  }

  async #statesOf(ticks: readonly TickRow[]): Promise<MarketState[]> {
    const markets = this.#markets;
    const unknown = new Map<string, Market>();
    let fromMs = Infinity;
    for (const tick of ticks) {
      if (markets.get(tick.venue)?.has(tick.symbol)) continue;
      unknown.set(marketKey(tick), tick);
      fromMs = Math.min(fromMs, tick.tradedAtMs);
    }
    if (unknown.size > 0) {
      const { database } = this.context;
      await untilApplied(database, [TICKS]);
      const frontiers = await readFrontiers(database, [...unknown.values()], minuteOf(fromMs) - SAME_TRADE_WITHIN_MS);
      // A minute whose ticks have expired looks empty, but may have a bar.
      const expiryMs = await readExpiryMs(database);
      for (const [key, { venue, symbol }] of unknown) {
        const frontier = frontiers.get(key);
        if (!frontier) continue;
        const state = new MarketState({ ...frontier, emptyFromMs: Math.max(frontier.emptyFromMs, expiryMs) });
        getOrCreate(markets, venue, () => new Map()).set(symbol, state);
      }
    }
    return ticks.map(({ venue, symbol }) => markets.get(venue)?.get(symbol) as MarketState);
  }

  async #lookUp(ticks: readonly TickRow[]): Promise<Map<Trade, KeptTrade>> {
    if (ticks.length === 0) return new Map();
    await untilApplied(this.context.database, [TICKS]);
    return findStoredTrades(this.context.database, ticks);
  }

  #trim(used: ReadonlySet<MarketState>): void {
    const nowMs = Date.now();
    for (const state of used) state.usedAtMs = nowMs;
    let [markets, trades] = [0, 0];
    for (const symbols of this.#markets.values()) {
      for (const [symbol, state] of symbols) {
        if (nowMs - state.usedAtMs > HOUR_MS) symbols.delete(symbol);
        trades += state.recent.size;
        markets++;
      }
    }
    const memoryIsShort = trades > MOST_REMEMBERED_TRADES;
    if (markets > MOST_MARKETS) this.forget();
    const states = memoryIsShort ? [...this.#markets.values()].flatMap((symbols) => [...symbols.values()]) : used;
    for (const state of states) state.trim(memoryIsShort);
  }

  #probeDelay(ticks: readonly TickRow[]): void {
    const sample = Date.now() < this.#probeAtMs ? undefined : ticks[Math.floor(Math.random() * ticks.length)];
    if (!sample?.isLive) return;
    const { database, metrics } = this.context;
    this.#probeAtMs = Infinity;
    untilApplied(database, [TICKS])
      .then(() => metrics.tickDelay.observe(Math.max(0, Date.now() - sample.tradedAtMs) / SECOND_MS), ignore)
      .finally(() => (this.#probeAtMs = Date.now() + SECOND_MS));
  }
}
