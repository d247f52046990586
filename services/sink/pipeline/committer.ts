import type { GroupReader, Receipt } from '../../../libs/kafka/consumer/group-reader.js';
import { untilApplied } from '../../../libs/questdb/queries/wal.js';
import type { Table } from '../../../libs/questdb/schema/table.js';
import { Notifier } from '../../../libs/runtime/wait.js';
import type { SinkContext } from '../context.js';
import type { LossWatch } from '../monitors/loss-watch.js';

const COMMIT_INTERVAL_MS = 1000;
/** A few commits fail in every rebalance. */
const FAILED_COMMITS_PER_WARNING = 30;

/** Commits the offsets of written rows once QuestDB has applied them, without holding up the next write. */
export class Committer {
  readonly #waiting = new Map<number, Receipt>();
  readonly #finishing = new Notifier();
  #finished = false;
  #failedCommits = 0;
  #running: Promise<void> | undefined;

  constructor(
    private readonly tables: readonly Table[],
    private readonly reader: GroupReader,
    private readonly lossWatch: LossWatch,
    private readonly context: SinkContext,
  ) {}

  offer(receipts: readonly Receipt[]): void {
    for (const receipt of receipts) this.#waiting.set(receipt.partition, receipt);
    if (this.#waiting.size > 0) this.#running ??= this.#run();
  }

  async finish(): Promise<void> {
    this.#finished = true;
    this.#finishing.notify();
    await this.#running;
  }

  async #run(): Promise<void> {
    const { signal, onQuestDbFailure } = this.context;
    while (this.#waiting.size > 0 && !signal.aborted) {
      const receipts = [...this.#waiting.values()];
      const committed = await this.#confirmRows().then(() => this.#commit(receipts), onQuestDbFailure);
      for (const receipt of committed ? receipts : []) {
        if (this.#waiting.get(receipt.partition) === receipt) this.#waiting.delete(receipt.partition);
      }
      if (!this.#finished || !committed) await this.#finishing.wait(signal, COMMIT_INTERVAL_MS);
    }
    this.#running = undefined;
  }

  async #commit(receipts: readonly Receipt[]): Promise<boolean> {
    try {
      await this.reader.commit(receipts);
      this.#failedCommits = 0;
      return true;
    } catch (error) {
      const level = ++this.#failedCommits % FAILED_COMMITS_PER_WARNING === 0 ? 'warn' : 'debug';
      this.context.log[level]({ topic: receipts[0]?.topic, error }, 'could not commit offsets');
      return false;
    }
  }

  /** A table that was replaced or emptied restarts the reader, which voids the receipts in hand. */
  async #confirmRows(): Promise<void> {
    const { database, tables } = this.context;
    await tables.verify(this.tables);
    await untilApplied(database, this.tables);
    await this.lossWatch.check(this.tables);
  }
}
