import type { GroupReader } from '../../../libs/kafka/consumer/group-reader.js';
import { QuestDbUnreachable } from '../../../libs/questdb/client/failures.js';
import { findWalStates } from '../../../libs/questdb/client/wal.js';
import { ALL_TABLES } from '../../../libs/questdb/schema/migrations.js';
import type { Table } from '../../../libs/questdb/schema/table-definition.js';
import { getOrCreate } from '../../../libs/runtime/collections.js';
import type { SinkContext } from '../context.js';
import type { DeadLetterWriter } from '../records/dead-letter-writer.js';
import { TableLossCheck } from './table-loss-check.js';
import { TopicLossCheck } from './topic-loss-check.js';
import { WitnessStore } from './witness-store.js';

/**
 * Runs the checks for data that was lost outside the sink: a table that was emptied or dropped, or a topic that was
 * deleted and created again. The checks compare the present with the `witnesses` table (see WitnessStore), so they also
 * find what happened while no sink was running.
 */
export class LossMonitor {
  readonly #witnesses: WitnessStore;
  readonly #topicCheck: TopicLossCheck;
  readonly #tableChecks = new Map<Table, TableLossCheck>();
  readonly #checkedVersions = new Map<Table, string>();

  constructor(
    private readonly context: SinkContext,
    private readonly deadLetters: DeadLetterWriter,
    private readonly reader: GroupReader,
  ) {
    this.#witnesses = new WitnessStore(context);
    this.#topicCheck = new TopicLossCheck(context, this.#witnesses, deadLetters, reader);
  }

  /** Checks the topics, and the tables that have changed since the last call. It goes on past a failing table. */
  async checkChanged(): Promise<void> {
    const { database, tables, onQuestDbFailure } = this.context;
    await this.#witnesses.refresh();
    for (const { table, applied } of await findWalStates(database, ALL_TABLES)) {
      const version = `${tables.changes}/${applied}`;
      if (!tables.isUsable(table) || this.#checkedVersions.get(table) === version) continue;
      try {
        await tables.require(table);
        await this.#checkTable(table);
        this.#checkedVersions.set(table, version);
      } catch (error) {
        if (error instanceof QuestDbUnreachable) throw error;
        onQuestDbFailure(error);
      }
    }
    await this.#topicCheck.run();
  }

  /** This precedes every commit, so committed rows always have a witness that would reveal their loss. */
  async checkBeforeCommit(tables: readonly Table[]): Promise<void> {
    await this.#witnesses.refresh();
    await this.#topicCheck.run();
    for (const table of tables) await this.#checkTable(table);
  }

  #checkTable(table: Table): Promise<void> {
    const { context, deadLetters, reader } = this;
    const create = (): TableLossCheck => new TableLossCheck(table, context, this.#witnesses, deadLetters, reader);
    return getOrCreate(this.#tableChecks, table, create).run();
  }
}
