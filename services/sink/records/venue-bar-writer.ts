import type { VenueBar } from '../../../libs/market/records/trades.js';
import { HOUR_MS, isoTime } from '../../../libs/market/time.js';
import { findDisagreements } from '../../../libs/questdb/queries/bars/candle-disagreements.js';
import { minuteKey } from '../../../libs/questdb/queries/bars/stored-bars.js';
import type { Table } from '../../../libs/questdb/schema/table-definition.js';
import { VENUE_BARS } from '../../../libs/questdb/schema/tables.js';
import { chunks, firstOf } from '../../../libs/runtime/collections.js';
import { repeatEvery } from '../../../libs/runtime/retry.js';
import { throttledWarning } from '../../../libs/telemetry/logger.js';
import { skippingUnreadable } from '../bars/unreadable-minutes.js';
import type { SinkContext } from '../context.js';
import type { RecordWriter } from '../pipeline/record-writer.js';

interface Unconfirmed {
  readonly candle: VenueBar;
  readonly arrivedAtMs: number;
  mismatches: number;
}

const MAX_UNCONFIRMED = 50_000;
const CANDLES_PER_CHECK = 10_000;
const CANDLES_PER_PAGE = 2000;
// The first mismatches are not reported, because the minute's ticks may still be on their way.
const MISMATCHES_TO_REPORT = 3;

/** Stores the venues' own candles, and compares each with our bar until they agree or an hour has passed. */
export class VenueBarWriter implements RecordWriter<VenueBar> {
  readonly tables: readonly Table[] = [VENUE_BARS];
  /** The candle that was compared longest ago comes first. */
  readonly #unconfirmed = new Map<string, Unconfirmed>();
  readonly #warn: ReturnType<typeof throttledWarning>;

  constructor(private readonly context: SinkContext) {
    this.#warn = throttledWarning(context.log, "a bar disagrees with the venue's candle");
  }

  async write(candles: readonly VenueBar[]): Promise<void> {
    await this.context.database.append(VENUE_BARS, candles);
    for (const candle of candles) {
      if (this.#unconfirmed.size >= MAX_UNCONFIRMED) break;
      const mismatches = this.#unconfirmed.get(minuteKey(candle))?.mismatches ?? 0;
      this.#unconfirmed.set(minuteKey(candle), { candle, arrivedAtMs: Date.now(), mismatches });
    }
  }

  run(): Promise<void> {
    const { config, signal, onQuestDbFailure } = this.context;
    return repeatEvery(config.sink.auditIntervalMs, signal, () => this.#compare(), onQuestDbFailure);
  }

  async #compare(): Promise<void> {
    for (const page of chunks(firstOf(this.#unconfirmed, CANDLES_PER_CHECK), CANDLES_PER_PAGE)) {
      await this.#comparePage(page);
    }
    const entries = [...this.#unconfirmed.values()];
    this.context.metrics.disagreeing.set(entries.filter(({ mismatches }) => mismatches >= MISMATCHES_TO_REPORT).length);
  }

  async #comparePage(entries: readonly [string, Unconfirmed][]): Promise<void> {
    const { database, metrics } = this.context;
    const candles = entries.map(([, { candle }]) => candle);
    const disagreements = await skippingUnreadable(this.context, candles, (some) => findDisagreements(database, some));
    const found = new Map(disagreements.map((each) => [each.candle, each.figures]));
    for (const [key, entry] of entries) {
      if (this.#unconfirmed.get(key) !== entry) continue;
      this.#unconfirmed.delete(key);
      const figures = found.get(entry.candle);
      if (!figures || Date.now() - entry.arrivedAtMs > HOUR_MS) continue;
      this.#unconfirmed.set(key, entry);
      if (++entry.mismatches !== MISMATCHES_TO_REPORT) continue;
      const { venue, symbol, startMs } = entry.candle;
      metrics.disagreements.inc();
      this.#warn({ venue, symbol, minute: isoTime(startMs), figures });
    }
  }
}
