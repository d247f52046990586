import { catalogName } from '../client/catalog.js';
import type { Database } from '../client/database.js';
import { QuestDbRefusal } from '../client/failures.js';
import { WITNESSES } from '../queries/witnesses.js';
import { FILLS, ORDERS, QUOTES, STATS } from './quote-and-account-tables.js';
import { readShapes, wrongShape } from './shapes.js';
import { type Column, defineBookkeepingTable, type Table } from './table-definition.js';
import { BARS, DEAD_LETTERS, GAPS, INSTRUMENTS, TICKS, VENUE_BARS, VENUE_TIME } from './tables.js';
import { BARS_VIEW, doubleView, longerBarsView, type View } from './views.js';

interface Migration {
  readonly version: number;
  readonly tables: readonly Table[];
  readonly columns?: readonly Column[];
  readonly views: readonly View[];
}

/**
 * The tables, columns and views that each version adds. Every step is idempotent, so two sinks may migrate at once, and
 * one may die half-way. A released column never changes. To change a view, move it to a new version, and the sink will
 * replace the view that an earlier release created.
 */
const MIGRATIONS: readonly Migration[] = [
  {
    version: 1,
    tables: [TICKS, BARS, GAPS, DEAD_LETTERS, VENUE_BARS],
    views: [doubleView(VENUE_BARS)],
  },
  { version: 2, tables: [QUOTES, STATS, FILLS, ORDERS], views: [QUOTES, STATS, FILLS, ORDERS].map(doubleView) },
  { version: 3, tables: [], views: [longerBarsView('5m'), longerBarsView('1h'), longerBarsView('1d'), BARS_VIEW] },
  { version: 4, tables: [INSTRUMENTS], views: [doubleView(INSTRUMENTS)] },
  { version: 5, tables: [], columns: [VENUE_TIME], views: [doubleView(TICKS)] },
];

export const ALL_TABLES: readonly Table[] = MIGRATIONS.flatMap(({ tables }) => tables);

/** Has a row for each version that has been applied. */
export const MIGRATIONS_TABLE: Table = defineBookkeepingTable('migrations', { version: 'INT' });

/** The tables in which the sinks keep their own state. If one of them is unusable, records are still stored. */
export const BOOKKEEPING_TABLES: readonly Table[] = [MIGRATIONS_TABLE, WITNESSES];

/** Throws WrongTable if one of Tickwell's tables exists with the wrong shape. */
export async function checkTables(database: Database): Promise<void> {
  for (const [table, shape] of await readShapes(database, [...ALL_TABLES, ...BOOKKEEPING_TABLES])) {
    if (shape.faults.length > 0) throw wrongShape(database, table, shape);
  }
}

/**
 * Creates the views, replaces outdated ones and restores dropped ones. It records a version in the `migrations` table
 * once all of that version's columns and views exist.
 */
export class ViewMigrator {
  // The `migrations` table may be unusable or suspended, so this process also remembers what it has done.
  readonly #statements = new Map<View, string>();
  readonly #recorded = new Set<number>();

  constructor(private readonly database: Database) {}

  /**
   * Returns the errors of the statements that QuestDB refused. One refusal does not stop the other views. `canRecord`
   * says whether the `migrations` table is usable.
   */
  async update(canRecord: boolean, pendingColumns: readonly Column[] = []): Promise<QuestDbRefusal[]> {
    const { database } = this;
    const refusals: QuestDbRefusal[] = [];
    const succeeds = (statement: string): Promise<boolean> =>
      database.query(statement.replace(/\s+/g, ' ')).then(
        () => true,
        (error: unknown) => {
          if (!(error instanceof QuestDbRefusal)) throw error;
          // The view exists already if another sink created it at the same moment. The next update checks it again.
          if (!error.message.includes('view already exists')) refusals.push(error);
          return false;
        },
      );
    const migrations = database.sqlName(MIGRATIONS_TABLE);
    const stored = canRecord ? (await database.query<[number]>(`SELECT version FROM ${migrations}`)).flat() : [];
    // Only views count here, because a user's table may have a view's name.
    const names = new Set(
      (await database.query<[string]>("SELECT lower(table_name) FROM tables() WHERE table_type = 'V'")).flat(),
    );
    for (const { version, columns = [], views } of MIGRATIONS) {
      const isNew = !stored.includes(version);
      let isComplete = !columns.some((column) => pendingColumns.includes(column));
      for (const view of views) {
        const statement = `CREATE OR REPLACE VIEW ${database.sqlName(view)} AS (${view.select(database, pendingColumns)})`;
        const isCurrent = this.#statements.has(view) ? this.#statements.get(view) === statement : !isNew;
        if (isCurrent && names.has(catalogName(database, view))) continue;
        if (await succeeds(statement)) this.#statements.set(view, statement);
        else isComplete = false;
      }
      if (!isNew) this.#recorded.delete(version);
      else if (canRecord && !this.#recorded.has(version) && isComplete) {
        if (await succeeds(`INSERT INTO ${migrations} (ts, version) VALUES (now(), ${version})`))
          this.#recorded.add(version);
      }
    }
    return refusals;
  }
}
