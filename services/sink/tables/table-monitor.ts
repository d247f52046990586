import type { Database } from '../../../libs/questdb/client/database.js';
import {
  QuestDbFailure,
  QuestDbRefusal,
  QuestDbUnreachable,
  WrongTable,
} from '../../../libs/questdb/client/failures.js';
import { ALL_TABLES } from '../../../libs/questdb/schema/migrations.js';
import { readNames, readShapes, readTableId, wrongShape } from '../../../libs/questdb/schema/shapes.js';
import type { Column, Table } from '../../../libs/questdb/schema/table-definition.js';
import { getOrCreate } from '../../../libs/runtime/collections.js';
import { Mutex } from '../../../libs/runtime/mutex.js';
import type { Logger } from '../../../libs/telemetry/logger.js';
import type { SinkMetrics } from '../metrics.js';
import { TableRepairer } from './table-repairer.js';

/** The result of the last inspection. A usable table has its QuestDB `id`, and any other has a `problem`. */
interface TableState {
  id?: number;
  problem?: QuestDbFailure;
  pendingColumns: readonly Column[];
  idCheckedAtMs: number;
}

/** Writes that follow each other more closely than this share one check of the table's id. */
const ID_CHECK_VALID_MS = 100;

/**
 * Knows which tables the sink can use, and notices when someone drops, replaces or alters one. The sink checks a
 * table's id before each write, and its columns before each commit and every few seconds. A problem with one table does
 * not affect the others.
 */
export class TableMonitor {
  /** How often a table has been replaced or has become usable again. */
  changes = 0;
  readonly #states = new Map<Table, TableState>();
  readonly #mutex = new Mutex();
  readonly #repairer: TableRepairer;

  constructor(
    private readonly database: Database,
    private readonly log: Logger,
    private readonly metrics: SinkMetrics,
    private readonly restartConsumer: (reason: Error) => void,
  ) {
    this.#repairer = new TableRepairer(database, log);
  }

  problemsOf(tables: readonly Table[]): string[] {
    return tables.flatMap((table) => this.#stateOf(table).problem?.message ?? []);
  }

  /** The columns that the table lacked when it was last usable. A write must not name them, or QuestDB adds them. */
  pendingColumnsOf(table: Table): readonly Column[] {
    return this.#stateOf(table).pendingColumns;
  }

  /** The table's id at the last inspection, if it was usable then. */
  idOf(table: Table): number | undefined {
    return this.#stateOf(table).id;
  }

  isUsable(table: Table): boolean {
    return this.idOf(table) !== undefined;
  }

  /** Whether this sink has had to create the table since that time, by `performance.now()`. */
  wasCreatedSince(table: Table, timeMs: number): boolean {
    return this.#repairer.createdAtMs(table) > timeMs;
  }

  /**
   * Rejects unless the table is usable, and inspects it if its id has changed. Without this check, a write could add
   * rows and columns to a user's table of the same name, or make QuestDB create a missing table with the wrong columns.
   * A table that is replaced between the check and the write still gets it, because a write names its table only by name.
   */
  async require(table: Table): Promise<void> {
    const state = this.#stateOf(table);
    const askedAtMs = performance.now();
    if (state.id !== undefined && askedAtMs - state.idCheckedAtMs < ID_CHECK_VALID_MS) return;
    if (state.id === undefined || (await readTableId(this.database, table)) !== state.id) await this.verify([table]);
    // An answer that was slow to come is as old as its question.
    state.idCheckedAtMs = askedAtMs;
  }

  /** Like `require`, but always inspects the columns, because ALTER TABLE does not change a table's id. */
  async verify(tables: readonly Table[]): Promise<void> {
    await this.inspect(tables);
    this.assertUsable(tables);
  }

  /** Throws the problem that the last inspection found with one of the tables. */
  assertUsable(tables: readonly Table[]): void {
    for (const table of tables) {
      const { problem } = this.#stateOf(table);
      if (problem) throw problem;
    }
  }

  /** Reads the tables' shapes and repairs what it can. A problem with a single table is recorded, not thrown. */
  inspect(tables: readonly Table[]): Promise<void> {
    const { database } = this;
    return this.#mutex.runExclusive(async () => {
      const shapes = await readShapes(database, tables).catch(async (error: unknown) => {
        if (!(error instanceof QuestDbRefusal)) throw error;
        // If QuestDB can still list its tables, it has failed to describe one of them. Each is then read separately.
        await readNames(database);
        return undefined;
      });
      for (const table of tables) {
        try {
          const found = (shapes ?? (await readShapes(database, [table]))).get(table);
          const shape = await this.#repairer.repair(table, found);
          if (shape.faults.length > 0) throw wrongShape(database, table, shape);
          this.#stateOf(table).pendingColumns = shape.pendingColumns;
          this.#setUsable(table, shape.id);
        } catch (error) {
          if (!(error instanceof QuestDbFailure) || error instanceof QuestDbUnreachable) throw error;
          this.#setProblem(table, error);
        }
      }
    });
  }

  #setUsable(table: Table, id: number): void {
    const state = this.#stateOf(table);
    if (state.id === id) return;
    const isFirstInspection = state.id === undefined && state.problem === undefined;
    state.id = id;
    state.problem = undefined;
    this.metrics.wrongShape.set({ table: table.name }, 0);
    if (isFirstInspection) return;
    const name = this.database.nameOf(table);
    this.log.warn({ table: name }, 'a table has changed, and is in use again');
    if (!ALL_TABLES.includes(table)) return;
    this.changes++;
    // On a connection that was open when a table was dropped, QuestDB acknowledges that table's rows and discards them.
    // So the sink needs new connections, and must write again whatever it has not committed.
    this.database.reconnect();
    this.restartConsumer(new Error(`the table ${name} has changed, so the uncommitted messages are read again`));
  }

  #setProblem(table: Table, problem: QuestDbFailure): void {
    const state = this.#stateOf(table);
    if (state.problem?.message !== problem.message) {
      this.log.error({ table: this.database.nameOf(table), error: problem }, 'a table cannot be used');
    }
    state.id = undefined;
    state.problem = problem;
    this.metrics.wrongShape.set({ table: table.name }, Number(problem instanceof WrongTable));
  }

  #stateOf(table: Table): TableState {
    return getOrCreate(this.#states, table, () => ({ pendingColumns: [], idCheckedAtMs: -Infinity }));
  }
}
