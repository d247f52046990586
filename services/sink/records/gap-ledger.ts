import { type Checkpoint, parseCheckpoints } from '../../../libs/gaps/checkpoint.js';
import { Ledger } from '../../../libs/gaps/ledger/ledger.js';
import { CheckpointReader } from '../../../libs/kafka/consumer/checkpoint-topic.js';
import type { Gap } from '../../../libs/market/records.js';
import { SECOND_MS } from '../../../libs/market/time.js';
import { messageKey } from '../../../libs/market/topics.js';
import { ledgerTables, readGapTotals } from '../../../libs/questdb/queries/stored-gaps.js';
import type { Table } from '../../../libs/questdb/schema/table.js';
import { GAPS } from '../../../libs/questdb/schema/tables.js';
import { systemClock } from '../../../libs/runtime/clock.js';
import { Mutex } from '../../../libs/runtime/mutex.js';
import { Notifier } from '../../../libs/runtime/wait.js';
import { throttledWarning } from '../../../libs/telemetry/logger.js';
import type { SinkContext } from '../context.js';
import type { RecordWriter } from '../pipeline/record-writer.js';

/** After a message, its ticks are usually moments behind it on their own topic. */
const EAGER_REVIEWS = 5;

/** Runs the ledger's rules on the `gaps` topic and table. */
export class GapLedger implements RecordWriter<Gap> {
  readonly tables: readonly Table[] = [GAPS];
  readonly #ledger: Ledger;
  readonly #checkpointReader: CheckpointReader;
  readonly #written = new Notifier();
  /** Messages and reviews both read rows and then write them. */
  readonly #turns = new Mutex();
  readonly #warn: ReturnType<typeof throttledWarning>;
  #eagerReviews = 0;
  #hasToldOfDenial = false;

  /** @param owns Whether this sink reads the partition that the key's gap messages go to. */
  constructor(
    private readonly context: SinkContext,
    private readonly owns: () => Promise<(key: string) => boolean>,
  ) {
    const { database, config, log } = context;
    this.#ledger = new Ledger(ledgerTables(database), systemClock);
    this.#checkpointReader = new CheckpointReader(config.kafka, log);
    this.#warn = throttledWarning(log, "cannot read the subscribers' checkpoints; trying again");
  }

  async write(messages: readonly Gap[]): Promise<void> {
    await this.#turns.runExclusive(() => this.#ledger.apply(messages));
    this.#eagerReviews = EAGER_REVIEWS;
    this.#written.notify();
  }

  async run(): Promise<void> {
    const { signal, config, onQuestDbFailure } = this.context;
    let reviewedAtMs = -Infinity;
    while (!signal.aborted) {
      const pauseMs = Math.min(config.sink.auditIntervalMs, this.#eagerReviews > 0 ? SECOND_MS : Infinity);
      if (performance.now() < reviewedAtMs + pauseMs) {
        await this.#written.wait(signal, reviewedAtMs + pauseMs - performance.now());
        continue;
      }
      this.#eagerReviews--;
      await this.#review().catch(onQuestDbFailure);
      reviewedAtMs = performance.now();
    }
  }

  async #review(): Promise<void> {
    const { database, metrics } = this.context;
    const totals = await readGapTotals(database);
    for (const status of ['open', 'filled', 'lost'] as const) metrics.gaps.set({ status }, totals.rows[status]);
    metrics.lostTrades.set(totals.lostIds);
    metrics.oldestOpenGap.set(Math.max(0, Date.now() - (totals.oldestOpenedAtMs ?? Infinity)) / SECOND_MS);
    if (!totals.hasAnythingToReview) return;
    const ownsKey = await this.owns();
    const owns = (row: Gap): boolean => ownsKey(messageKey(row));
    if (!(await this.#turns.runExclusive(() => this.#ledger.review(owns)))) return;
    // Kafka is asked outside the turn, so that messages need not wait for it.
    await this.#readCheckpoints().then(
      (checkpoints) => this.#turns.runExclusive(() => this.#ledger.consult(checkpoints, owns)),
      (error: unknown) => this.context.signal.aborted || this.#warn({ error }),
    );
  }

  async #readCheckpoints(): Promise<Checkpoint[] | undefined> {
    const values = await this.#checkpointReader.readIfPermitted();
    if (!values && !this.#hasToldOfDenial) {
      this.#hasToldOfDenial = true;
      this.context.log.info(
        "not allowed to read the checkpoints, so one subscriber's evidence ends fewer of another's gaps",
      );
    }
    return values && parseCheckpoints(values.values());
  }
}
