import type { BarBuilder } from '../../../libs/market/bar.js';
import type { DeadLetterInput } from '../../../libs/market/validation/dead-letter.js';
import { parseMessage } from '../../../libs/market/validation/read-record.js';
import { CLOCK_LEAD_MS, readTick } from '../../../libs/market/validation/tick.js';
import { linesOf, type TickRow, toTickRow, withoutVenueTime } from '../../../libs/questdb/lines/tick-row.js';
import { TickScanner } from '../../../libs/questdb/lines/tick-scanner.js';
import type { Table } from '../../../libs/questdb/schema/table-definition.js';
import { BARS, TICKS, VENUE_TIME } from '../../../libs/questdb/schema/tables.js';
import type { BarWriter } from '../bars/bar-writer.js';
import type { SinkContext } from '../context.js';
import type { Deferral } from '../pipeline/deferred-rows.js';
import type { RecordWriter } from '../pipeline/record-writer.js';
import { deferTicks } from './defer-ticks.js';
import { DelaySampler } from './delay-sampler.js';
import { ExpiringTicks } from './expiring-ticks.js';
import type { MarketCache } from './market-cache.js';
import { decodeTick, RepeatFilter } from './repeat-filter.js';

const BATCH_BYTES = 5 * 1024 * 1024;
// When nearly every tick has a bar of its own, as in the backfill of a quiet market, a batch of the usual size would
// keep live ticks waiting for too long.
const SPARSE_BATCH_BYTES = 1024 * 1024;
const SPARSE_ABOVE_PENDING_BARS = 5000;
const MAX_PENDING_BARS = 20_000;

/**
 * Stores each trade once. `parse` turns a message into a row. `write` drops the repeats, adds each new tick to its
 * minute's bar in memory, and appends the rows to `ticks`. `flush` has the BarWriter store and publish the bars.
 */
export class TickWriter implements RecordWriter<TickRow> {
  readonly tables: readonly Table[] = [TICKS, BARS];
  readonly recordOf: typeof decodeTick = decodeTick;
  readonly #scanner: TickScanner;
  readonly #expiring: ExpiringTicks;
  readonly #delay: DelaySampler;

  constructor(
    private readonly context: SinkContext,
    private readonly markets: MarketCache,
    private readonly bars: BarWriter,
  ) {
    this.#scanner = new TickScanner(context.database.nameOf(TICKS));
    this.#expiring = new ExpiringTicks(context.database, bars.expiredMinutes);
    this.#delay = new DelaySampler(context);
  }

  get batchBytes(): number {
    return this.bars.pendingCount > SPARSE_ABOVE_PENDING_BARS ? SPARSE_BATCH_BYTES : BATCH_BYTES;
  }

  get isFull(): boolean {
    return this.bars.pendingCount > MAX_PENDING_BARS;
  }

  get pendingSinceMs(): number {
    return this.bars.pendingSinceMs;
  }

  /** The scanner is the fast path for compact JSON. Any message that it declines is parsed and validated in full. */
  parse(message: Buffer, nowMs: number): TickRow {
    return (
      this.#scanner.scan(message, nowMs) ??
      toTickRow(this.context.database.nameOf(TICKS), readTick(parseMessage(message), nowMs))
    );
  }

  defer(ticks: TickRow[]): Deferral<TickRow>[] {
    return deferTicks(ticks, this.markets);
  }

  async write(batch: readonly TickRow[], rejects: DeadLetterInput[]): Promise<void> {
    const { database, metrics } = this.context;
    this.bars.beforeTickWrite();
    const repeats = new RepeatFilter(database, this.bars);
    const { newTicks, remaining: ticks } = await this.#expiring.take(batch, repeats);
    const states = await this.markets.statesOf(ticks);
    await repeats.lookUp(ticks.filter((tick, index) => states[index]?.needsLookUp(tick)));

    const horizonMs = Date.now() + CLOCK_LEAD_MS;
    const changedBars = new Set<BarBuilder>();
    ticks.forEach((tick, index) => {
      const state = states[index];
      if (!state || repeats.dropIfRepeat(tick, state)) return;
      newTicks.push(tick);
      const bar = state.add(tick, horizonMs);
      if (bar) changedBars.add(bar);
      else this.bars.markDirty(tick, tick.tradedAtMs);
    });

    try {
      await database.appendLines(TICKS, newTicks, await this.#linesOf(newTicks));
    } catch (error) {
      // The cache and these bars now include ticks that the table may lack, so neither can be used any more.
      this.markets.clear();
      this.bars.discard(changedBars);
      throw error;
    }
    this.bars.add(changedBars);
    for (const conflict of repeats.conflicts) rejects.push(conflict);
    metrics.repeats.inc(batch.length - newTicks.length - repeats.conflicts.length);
    this.markets.evict(new Set(states));
    this.#delay.sample(newTicks);
  }

  clearCache(): void {
    this.markets.clear();
  }

  flush(): Promise<void> {
    return this.bars.flush();
  }

  async #linesOf(ticks: readonly TickRow[]): Promise<Buffer[]> {
    const { tables } = this.context;
    if (ticks.length > 0) await tables.require(TICKS);
    const lines = linesOf(ticks);
    return tables.pendingColumnsOf(TICKS).includes(VENUE_TIME) ? lines.map(withoutVenueTime) : lines;
  }
}
