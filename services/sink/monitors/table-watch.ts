import {
  QuestDbFailure,
  QuestDbRefusal,
  QuestDbUnreachable,
  WrongTable,
} from '../../../libs/questdb/client/failures.js';
import {
  ALL_TABLES,
  BOOKKEEPING_TABLES,
  checkTables,
  HISTORY,
  ViewMigrator,
} from '../../../libs/questdb/schema/migrations.js';
import { applyTickRetention } from '../../../libs/questdb/schema/retention.js';
import {
  createTable,
  isEmpty,
  readNames,
  readShapes,
  readTableId,
  renameAside,
  type Shape,
  wrongShape,
} from '../../../libs/questdb/schema/shapes.js';
import type { Table } from '../../../libs/questdb/schema/table.js';
import { TICKS } from '../../../libs/questdb/schema/tables.js';
import { getOrCreate } from '../../../libs/runtime/collections.js';
import { describeError } from '../../../libs/runtime/errors.js';
import { Mutex } from '../../../libs/runtime/mutex.js';
import { throttledWarning } from '../../../libs/telemetry/logger.js';
import type { SinkContext } from '../context.js';

/** What the last look found. A table has either an `id`, if it can be used, or a `problem`. */
interface TableState {
  id?: number;
  problem?: QuestDbFailure;
  confirmedAtMs: number;
  createdAtMs?: number;
  /** A table of the wrong shape that has had no rows since this time. */
  empty?: { readonly id: number; readonly sinceMs: number };
}

const WATCHED = [...ALL_TABLES, ...BOOKKEEPING_TABLES];
/** Writes that follow each other more closely than this share one look at the table's id. */
const TRUST_MS = 100;
/** Whoever has just created a table may be about to fill it. */
const EMPTY_GRACE_MS = 10_000;
const REPEAT_WARNING_MS = 600_000;

/**
 * Keeps each table in its right shape, apart from all the others. It creates one that is missing, and renames one of the
 * wrong shape if that is empty or was made by a sink's own write. It never drops a table.
 */
export class TableWatch {
  /** How often a table has been replaced, or has become usable again. */
  changes = 0;
  readonly #states = new Map<Table, TableState>();
  readonly #turns = new Mutex();
  readonly #views: ViewMigrator;
  /** What kept views from being made at the last look. Each cause is logged once for as long as it lasts. */
  #viewFailures: readonly string[] = [];
  readonly #warnOfRetention: ReturnType<typeof throttledWarning>;
  #retentionSetForId: number | undefined;

  /** @param readAgain Has the uncommitted messages read again, as their rows may have gone with the earlier table. */
  constructor(
    private readonly context: Pick<SinkContext, 'database' | 'log' | 'metrics'>,
    private readonly readAgain: (reason: Error) => void,
  ) {
    const { database, log } = context;
    this.#views = new ViewMigrator(database);
    this.#warnOfRetention = throttledWarning(log, 'cannot apply tickRetention yet', REPEAT_WARNING_MS);
  }

  get obstacles(): string[] {
    return ALL_TABLES.flatMap((table) => this.#stateOf(table).problem?.message ?? []);
  }

  /**
   * Where no sink has run before, a table of the wrong shape is someone else's, and the configuration is at fault: this
   * throws WrongTable before it creates anything. Elsewhere a restart must not stop the topics whose tables are right.
   */
  async start(): Promise<void> {
    const { database } = this.context;
    const notes = await readShapes(database, BOOKKEEPING_TABLES);
    if (![...notes.values()].some(({ faults }) => faults.length === 0)) await checkTables(database);
    await this.look();
  }

  /** Brings all tables and views up to date. What is wrong with one of them is noted, and is not thrown. */
  async look(): Promise<void> {
    await this.#inspect(WATCHED);
    await this.#updateViews();
    const { id } = this.#stateOf(TICKS);
    if (id === undefined || id === this.#retentionSetForId) return;
    await applyTickRetention(this.context.database).then(
      (warning) => {
        this.#retentionSetForId = id;
        if (warning !== undefined) this.context.log.warn(warning);
      },
      unlessUnreachable((error) => this.#warnOfRetention({ error })),
    );
  }

  /** As of the last look. */
  isUsable(table: Table): boolean {
    return this.#stateOf(table).id !== undefined;
  }

  /** Whether this sink has had to create the table since that time, by `performance.now()`. */
  wasCreatedSince(table: Table, timeMs: number): boolean {
    return (this.#stateOf(table).createdAtMs ?? -Infinity) > timeMs;
  }

  /** Comes before each write, which would otherwise add rows and columns to a user's table, or create a wrong one. */
  async require(table: Table): Promise<void> {
    const state = this.#stateOf(table);
    const nowMs = performance.now();
    if (state.id !== undefined && nowMs - state.confirmedAtMs < TRUST_MS) return;
    if (state.id === undefined || (await readTableId(this.context.database, table)) !== state.id) {
      await this.verify([table]);
    }
    state.confirmedAtMs = performance.now();
  }

  /** Looks at the tables' columns too, which can be altered in place. Rejects unless all of them can be used. */
  async verify(tables: readonly Table[]): Promise<void> {
    await this.#inspect(tables);
    this.assertUsable(tables);
  }

  /** Throws what the last look found wrong with one of the tables. */
  assertUsable(tables: readonly Table[]): void {
    for (const table of tables) {
      const { problem } = this.#stateOf(table);
      if (problem) throw problem;
    }
  }

  async #updateViews(): Promise<void> {
    const failures = await this.#views.update(this.isUsable(HISTORY)).catch(unlessUnreachable((error) => [error]));
    for (const error of failures.filter((each) => !this.#viewFailures.includes(describeError(each)))) {
      this.context.log.warn({ error }, 'cannot create a view; going on without it');
    }
    this.#viewFailures = failures.map(describeError);
  }

  #inspect(tables: readonly Table[]): Promise<void> {
    return this.#turns.runExclusive(async () => {
      const { database } = this.context;
      const all = await readShapes(database, tables).catch((error: unknown) => {
        if (!(error instanceof QuestDbRefusal)) throw error;
        // If QuestDB still lists its tables, one of them cannot be described, and each is asked for alone.
        return readNames(database).then(() => undefined);
      });
      for (const table of tables) {
        try {
          const shape = await this.#mend(table, (all ?? (await readShapes(database, [table]))).get(table));
          if (shape.faults.length > 0) throw wrongShape(database, table, shape);
          this.#noteUsable(table, shape.id);
        } catch (error) {
          if (!(error instanceof QuestDbFailure) || error instanceof QuestDbUnreachable) throw error;
          this.#noteProblem(table, error);
        }
      }
    });
  }

  async #mend(table: Table, found: Shape | undefined): Promise<Shape> {
    const { database, log } = this.context;
    const name = database.nameOf(table);
    if (found) {
      if (found.faults.length === 0 || !(found.isAutoCreated || (await this.#staysEmpty(table, found)))) return found;
      const renamedTo = await renameAside(database, table, found);
      if (renamedTo === undefined) return found;
      log.warn({ table: name, renamedTo }, "renamed a table of the wrong shape that held no user's rows");
    }
    await createTable(database, table);
    this.#stateOf(table).createdAtMs = performance.now();
    const created = (await readShapes(database, [table])).get(table);
    if (!created) throw new QuestDbFailure(`The table ${name} was gone as soon as it had been created.`, [name]);
    return created;
  }

  async #staysEmpty(table: Table, { id }: Shape): Promise<boolean> {
    const state = this.#stateOf(table);
    if (!(await isEmpty(this.context.database, table))) state.empty = undefined;
    else if (state.empty?.id !== id) state.empty = { id, sinceMs: performance.now() };
    return state.empty !== undefined && performance.now() - state.empty.sinceMs >= EMPTY_GRACE_MS;
  }

  #noteUsable(table: Table, id: number): void {
    const { database, log, metrics } = this.context;
    const state = this.#stateOf(table);
    if (state.id === id) return;
    const isFirstLook = state.id === undefined && state.problem === undefined;
    Object.assign(state, { id, problem: undefined, empty: undefined });
    metrics.wrongShape.set({ table: table.name }, 0);
    if (isFirstLook) return;
    const name = database.nameOf(table);
    log.warn({ table: name }, 'a table has changed, and is in use again');
    if (!ALL_TABLES.includes(table)) return;
    this.changes++;
    database.reconnect();
    this.readAgain(new Error(`the table ${name} has changed, so the uncommitted messages are read again`));
  }

  #noteProblem(table: Table, problem: QuestDbFailure): void {
    const { database, log, metrics } = this.context;
    const state = this.#stateOf(table);
    if (state.problem?.message !== problem.message) {
      log.error({ table: database.nameOf(table), error: problem }, 'a table cannot be used');
    }
    Object.assign(state, { id: undefined, problem });
    metrics.wrongShape.set({ table: table.name }, Number(problem instanceof WrongTable));
  }

  #stateOf(table: Table): TableState {
    return getOrCreate(this.#states, table, () => ({ confirmedAtMs: -Infinity }));
  }
}

function unlessUnreachable<Result>(handle: (error: unknown) => Result): (error: unknown) => Result {
  return (error) => {
    if (error instanceof QuestDbUnreachable) throw error;
    return handle(error);
  };
}
