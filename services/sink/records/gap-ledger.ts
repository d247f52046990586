import { type Checkpoint, parseCheckpoints } from '../../../libs/gaps/checkpoints/checkpoint.js';
import { Ledger } from '../../../libs/gaps/ledger/ledger.js';
import { CheckpointReader } from '../../../libs/kafka/consumer/checkpoint-reader.js';
import type { Gap } from '../../../libs/market/records/trades.js';
import { SECOND_MS } from '../../../libs/market/time.js';
import { messageKey } from '../../../libs/market/topics.js';
import { createLedgerStore, readGapTotals } from '../../../libs/questdb/queries/gaps.js';
import type { Table } from '../../../libs/questdb/schema/table-definition.js';
import { GAPS } from '../../../libs/questdb/schema/tables.js';
import { systemClock } from '../../../libs/runtime/clock.js';
import { Mutex } from '../../../libs/runtime/mutex.js';
import { Notifier } from '../../../libs/runtime/wait.js';
import { throttledWarning } from '../../../libs/telemetry/logger.js';
import type { SinkContext } from '../context.js';
import type { RecordWriter } from '../pipeline/record-writer.js';

/** The ticks that fill a gap usually arrive just after its message, so this many reviews follow a second apart. */
const QUICK_REVIEWS = 5;

/**
 * Connects the Ledger, which has the rules for gaps, to the `gaps` topic and table. A gap message says only what one
 * subscriber knew, so the ledger also reviews its rows against the stored ticks and all subscribers' checkpoints.
 */
export class GapLedger implements RecordWriter<Gap> {
  readonly tables: readonly Table[] = [GAPS];
  readonly #ledger: Ledger;
  readonly #checkpointReader: CheckpointReader;
  readonly #written = new Notifier();
  /** Applying messages and reviewing both read rows and then write them, so they must not overlap. */
  readonly #mutex = new Mutex();
  readonly #warn: ReturnType<typeof throttledWarning>;
  #quickReviewsLeft = 0;
  #hasLoggedDenial = false;

  /** @param ownsKey Whether this sink reads the partition of a message key. A sink reviews only those gaps. */
  constructor(
    private readonly context: SinkContext,
    private readonly ownsKey: (key: string) => boolean,
  ) {
    const { database, config, log } = context;
    this.#ledger = new Ledger(createLedgerStore(database), systemClock);
    this.#checkpointReader = new CheckpointReader(config.kafka, log);
    this.#warn = throttledWarning(log, "cannot read the subscribers' checkpoints; trying again");
  }

  async write(messages: readonly Gap[]): Promise<void> {
    await this.#mutex.runExclusive(() => this.#ledger.apply(messages));
    this.#quickReviewsLeft = QUICK_REVIEWS;
    this.#written.notify();
  }

  /** Reviews the ledger every `sink.auditInterval`, and more often just after a message. */
  async run(): Promise<void> {
    const { signal, config, onQuestDbFailure } = this.context;
    let reviewedAtMs = -Infinity;
    while (!signal.aborted) {
      const pauseMs = Math.min(config.sink.auditIntervalMs, this.#quickReviewsLeft > 0 ? SECOND_MS : Infinity);
      if (performance.now() < reviewedAtMs + pauseMs) {
        await this.#written.wait(signal, reviewedAtMs + pauseMs - performance.now());
        continue;
      }
      this.#quickReviewsLeft--;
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
    const owns = (row: Gap): boolean => this.ownsKey(messageKey(row));
    if (!(await this.#mutex.runExclusive(() => this.#ledger.review(owns)))) return;
    // The checkpoints are read outside the mutex, so that gap messages need not wait for Kafka.
    await this.#readCheckpoints().then(
      (checkpoints) => this.#mutex.runExclusive(() => this.#ledger.resolveByCheckpoints(checkpoints, owns)),
      (error: unknown) => this.context.signal.aborted || this.#warn({ error }),
    );
  }

  async #readCheckpoints(): Promise<Checkpoint[] | undefined> {
    const values = await this.#checkpointReader.readIfPermitted();
    if (!values && !this.#hasLoggedDenial) {
      this.#hasLoggedDenial = true;
      this.context.log.info(
        'not allowed to read the checkpoints, so some gaps that another subscriber has covered will stay open or lost',
      );
    }
    return values && parseCheckpoints(values.values());
  }
}
