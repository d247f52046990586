import type { DeliveredOffset, GroupReader } from '../../../libs/kafka/consumer/group-reader.js';
import { untilApplied } from '../../../libs/questdb/client/wal.js';
import type { Table } from '../../../libs/questdb/schema/table-definition.js';
import { Notifier } from '../../../libs/runtime/wait.js';
import type { SinkContext } from '../context.js';
import type { LossMonitor } from '../losses/loss-monitor.js';

const COMMIT_INTERVAL_MS = 1000;
/** A few commits fail in every rebalance, so only a long run of failures is worth a warning. */
const FAILED_COMMITS_PER_WARNING = 30;

/**
 * Commits a topic's offsets in the background, once QuestDB has applied their rows. An acknowledged write is not
 * enough: it is only in the table's write-ahead log (WAL), and a suspended table acknowledges writes too.
 */
export class Committer {
  readonly #byPartition = new Map<number, DeliveredOffset>();
  readonly #finishRequested = new Notifier();
  #isFinishing = false;
  #failedCommits = 0;
  #running: Promise<void> | undefined;

  constructor(
    private readonly tables: readonly Table[],
    private readonly reader: GroupReader,
    private readonly losses: LossMonitor,
    private readonly context: SinkContext,
  ) {}

  add(offsets: readonly DeliveredOffset[]): void {
    for (const offset of offsets) this.#byPartition.set(offset.partition, offset);
    if (this.#byPartition.size > 0) this.#running ??= this.#run();
  }

  /** Commits the remaining offsets without waiting for the interval. */
  async finish(): Promise<void> {
    this.#isFinishing = true;
    this.#finishRequested.notify();
    await this.#running;
  }

  async #run(): Promise<void> {
    const { signal, onQuestDbFailure } = this.context;
    while (this.#byPartition.size > 0 && !signal.aborted) {
      // The offsets are chosen before the rows are confirmed. One that is added meanwhile may have unapplied rows.
      const offsets = [...this.#byPartition.values()];
      const committed = await this.#confirmRows().then(() => this.#commit(offsets), onQuestDbFailure);
      if (!this.#isFinishing || !committed) await this.#finishRequested.wait(signal, COMMIT_INTERVAL_MS);
    }
    this.#running = undefined;
  }

  /**
   * If a table turns out to have been replaced or emptied, these checks restart the consumer. The reader then ignores
   * all offsets from before the restart, so their messages are read again.
   */
  async #confirmRows(): Promise<void> {
    const { database, tables } = this.context;
    await tables.verify(this.tables);
    await untilApplied(database, this.tables);
    await this.losses.checkBeforeCommit(this.tables);
  }

  async #commit(offsets: readonly DeliveredOffset[]): Promise<boolean> {
    try {
      await this.reader.commit(offsets);
    } catch (error) {
      const level = ++this.#failedCommits % FAILED_COMMITS_PER_WARNING === 0 ? 'warn' : 'debug';
      this.context.log[level]({ topic: offsets[0]?.topic, error }, 'could not commit offsets');
      return false;
    }
    this.#failedCommits = 0;
    for (const offset of offsets) {
      if (this.#byPartition.get(offset.partition) === offset) this.#byPartition.delete(offset.partition);
    }
    return true;
  }
}
