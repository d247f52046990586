import type { Database } from '../../../libs/questdb/client/database.js';
import { QuestDbFailure } from '../../../libs/questdb/client/failures.js';
import {
  createTable,
  isEmpty,
  readShapes,
  renameOutOfTheWay,
  type Shape,
} from '../../../libs/questdb/schema/shapes.js';
import type { Table } from '../../../libs/questdb/schema/table-definition.js';
import type { Logger } from '../../../libs/telemetry/logger.js';

/** Someone who has just created a table may be about to fill it, so it must stay empty this long to be renamed. */
const EMPTY_GRACE_MS = 10_000;

/**
 * Creates a table that is missing. A table of the wrong shape is renamed and created anew, but only if it holds no rows
 * of a user: it is empty, or QuestDB created it automatically for a sink's write. No table is ever dropped.
 */
export class TableRepairer {
  readonly #createdAtMs = new Map<Table, number>();
  /** The tables of the wrong shape that were empty at the last inspection. */
  readonly #empty = new Map<Table, { readonly id: number; readonly sinceMs: number }>();

  constructor(
    private readonly database: Database,
    private readonly log: Logger,
  ) {}

  /** When this sink last created the table, by `performance.now()`. */
  createdAtMs(table: Table): number {
    return this.#createdAtMs.get(table) ?? -Infinity;
  }

  /** Returns the table's shape afterwards, which still has faults if the table could not be repaired. */
  async repair(table: Table, found: Shape | undefined): Promise<Shape> {
    const { database, log } = this;
    const name = database.nameOf(table);
    if (found?.faults.length === 0) {
      this.#empty.delete(table);
      return found;
    }
    if (found) {
      if (!found.isAutoCreated && !(await this.#hasStayedEmpty(table, found))) return found;
      const renamedTo = await renameOutOfTheWay(database, table, found);
      if (renamedTo === undefined) return found;
      log.warn({ table: name, renamedTo }, "renamed a table of the wrong shape that held no user's rows");
    }
    await createTable(database, table);
    this.#createdAtMs.set(table, performance.now());
    const created = (await readShapes(database, [table])).get(table);
    if (!created) throw new QuestDbFailure(`The table ${name} was gone as soon as it had been created.`, [name]);
    return created;
  }

  async #hasStayedEmpty(table: Table, { id }: Shape): Promise<boolean> {
    if (!(await isEmpty(this.database, table))) this.#empty.delete(table);
    else if (this.#empty.get(table)?.id !== id) this.#empty.set(table, { id, sinceMs: performance.now() });
    return performance.now() - (this.#empty.get(table)?.sinceMs ?? Infinity) >= EMPTY_GRACE_MS;
  }
}
