import { SINK_TOPICS } from '../../libs/market/topics.js';
import { ALL_TABLES, BOOKKEEPING_TABLES } from '../../libs/questdb/schema/migrations.js';
import { type Counter, type Gauge, type Histogram, Metrics } from '../../libs/telemetry/metrics.js';

const DELAY_BUCKETS_SECONDS = [0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 300, 1800];

/** The sink's metrics. Each series exists from the start, so that an alert can see its first increase. */
export class SinkMetrics extends Metrics {
  readonly rowsWritten: Counter = this.counter('sink_rows_written_total', 'Rows that QuestDB accepted.', ['table']);
  readonly repeats: Counter = this.counter('sink_repeats_total', 'Ticks dropped as repeats of a stored trade.');
  readonly deadLetters: Counter = this.counter('dead_letters_total', 'Dead letters stored.', ['stage']);
  readonly lag: Gauge = this.gauge('sink_lag_messages', 'Messages that the group has not committed.', ['topic']);
  readonly lagAge: Gauge = this.gauge(
    'sink_lag_seconds',
    'The age of the oldest message that the group has not committed.',
    ['topic'],
  );
  readonly skippedOffsets: Counter = this.counter(
    'sink_skipped_offsets_total',
    'Messages that Kafka removed before the group read them.',
    ['topic'],
  );
  readonly consumerRestarts: Counter = this.counter(
    'sink_consumer_restarts_total',
    'Times that the Kafka consumer failed and was built again.',
  );
  readonly questDbFailures: Counter = this.counter('questdb_failures_total', 'Failed attempts to use QuestDB.');
  readonly suspended: Gauge = this.gauge('questdb_table_suspended', "Whether a table's WAL is suspended.", ['table']);
  readonly wrongShape: Gauge = this.gauge('questdb_table_wrong_shape', 'Whether a table has the wrong shape.', [
    'table',
  ]);
  readonly unapplied: Gauge = this.gauge(
    'questdb_unapplied_seconds',
    'For how long rows that QuestDB accepted have been waiting to become visible.',
    ['table'],
  );
  readonly tickDelay: Histogram = this.histogram(
    'tick_delay_seconds',
    "From the venue's time of a live trade to its row being visible, sampled every second.",
    DELAY_BUCKETS_SECONDS,
  );
  readonly barsRepaired: Counter = this.counter('bars_repaired_total', 'Stale bars that the audit rebuilt.');
  readonly gaps: Gauge = this.gauge('gaps', 'Rows of the gap ledger.', ['status']);
  readonly oldestOpenGap: Gauge = this.gauge('gap_oldest_open_seconds', 'The age of the oldest open gap.');
  readonly lostTrades: Gauge = this.gauge('lost_trades', 'Trade ids that the ledger names as lost.');
  readonly disagreements: Counter = this.counter(
    'bar_disagreements_total',
    "Minutes whose bar was found to contradict the venue's candle.",
  );
  readonly disagreeing: Gauge = this.gauge('bars_disagreeing', 'Minutes found so in the last hour that still do.');

  constructor() {
    super();
    for (const { name: table } of ALL_TABLES) this.rowsWritten.inc({ table }, 0);
    for (const { name: table } of [...ALL_TABLES, ...BOOKKEEPING_TABLES]) {
      this.wrongShape.set({ table }, 0);
      this.suspended.set({ table }, 0);
      this.unapplied.set({ table }, 0);
    }
    for (const topic of SINK_TOPICS) {
      this.lag.set({ topic }, 0);
      this.lagAge.set({ topic }, NaN);
      this.skippedOffsets.inc({ topic }, 0);
    }
    for (const stage of ['decode', 'validate', 'store']) this.deadLetters.inc({ stage }, 0);
    // These are unknown until the ledger has been read. Starting at zero would make every old loss look new after a
    // restart.
    for (const status of ['open', 'filled', 'lost']) this.gaps.set({ status }, NaN);
    this.lostTrades.set(NaN);
  }
}
