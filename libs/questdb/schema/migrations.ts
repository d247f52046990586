import type { Database } from '../client/database.js';
import { QuestDbRefusal } from '../client/failures.js';
import { WITNESSES } from '../queries/witnesses.js';
import { FILLS, ORDERS, QUOTES, STATS } from './record-tables.js';
import { readNames, readShapes, wrongShape } from './shapes.js';
import type { Table } from './table.js';
import { BARS, DEAD_LETTERS, GAPS, TICKS, VENUE_BARS } from './tables.js';
import { BARS_VIEW, doubleView, longerBarsView, type View } from './views.js';

interface Migration {
  readonly version: number;
  readonly tables: readonly Table[];
  readonly views: readonly View[];
}

/**
 * Every step can be repeated, so two sinks may race, and one may die half-way. A released table never changes. A view
 * that changes moves to a new version, which replaces the view that an earlier release made.
 */
const MIGRATIONS: readonly Migration[] = [
  {
    version: 1,
    tables: [TICKS, BARS, GAPS, DEAD_LETTERS, VENUE_BARS],
    views: [doubleView(TICKS), doubleView(VENUE_BARS)],
  },
  { version: 2, tables: [QUOTES, STATS, FILLS, ORDERS], views: [QUOTES, STATS, FILLS, ORDERS].map(doubleView) },
  { version: 3, tables: [], views: [longerBarsView('5m'), longerBarsView('1h'), longerBarsView('1d'), BARS_VIEW] },
];

export const ALL_TABLES: readonly Table[] = MIGRATIONS.flatMap(({ tables }) => tables);

export const HISTORY: Table = {
  name: 'migrations',
  partitionBy: 'YEAR',
  columns: [
    { name: 'ts', type: 'TIMESTAMP', field: 'ts' },
    { name: 'version', type: 'INT', field: 'version' },
  ],
  keys: [],
};

/** The tables in which the sinks keep their own notes. No topic waits for these. */
export const BOOKKEEPING_TABLES: readonly Table[] = [HISTORY, WITNESSES];

/** Checks those of Tickwell's tables that exist, and gives the names of all tables and views. Throws WrongTable. */
export async function checkTables(database: Database): Promise<Set<string>> {
  for (const [table, shape] of await readShapes(database, [...ALL_TABLES, ...BOOKKEEPING_TABLES])) {
    if (shape.faults.length > 0) throw wrongShape(database, table, shape);
  }
  return readNames(database);
}

/** Brings the views up to date, puts back any that were dropped, and records each version whose views are in place. */
export class ViewMigrator {
  // The history may be unusable or suspended, so what this process has done is also remembered here.
  readonly #replaced = new Set<View>();
  readonly #recorded = new Set<number>();

  constructor(private readonly database: Database) {}

  /** Gives QuestDB's refusals. A view that cannot be made keeps no other from being made. */
  async update(hasHistory: boolean): Promise<QuestDbRefusal[]> {
    const { database } = this;
    const refusals: QuestDbRefusal[] = [];
    const succeeds = (statement: string): Promise<boolean> =>
      database.query(statement.replace(/\s+/g, ' ')).then(
        () => true,
        (error: unknown) => {
          if (!(error instanceof QuestDbRefusal)) throw error;
          // Another sink has made the view at the same moment. The next update settles whose stands.
          if (!error.message.includes('view already exists')) refusals.push(error);
          return false;
        },
      );
    const history = database.sqlName(HISTORY);
    const stored = hasHistory ? (await database.query<[number]>(`SELECT version FROM ${history}`)).flat() : [];
    // A table under a view's name is no view.
    const names = new Set(
      (await database.query<[string]>("SELECT lower(table_name) FROM tables() WHERE table_type = 'V'")).flat(),
    );
    for (const { version, views } of MIGRATIONS) {
      const isNew = !stored.includes(version);
      for (const view of views) {
        const isCurrent = names.has(database.nameOf(view).toLowerCase()) && (!isNew || this.#replaced.has(view));
        if (isCurrent) continue;
        const statement = `CREATE OR REPLACE VIEW ${database.sqlName(view)} AS (${view.select(database)})`;
        if (await succeeds(statement)) this.#replaced.add(view);
      }
      if (!isNew) this.#recorded.delete(version);
      else if (hasHistory && !this.#recorded.has(version) && views.every((view) => this.#replaced.has(view))) {
        if (await succeeds(`INSERT INTO ${history} (ts, version) VALUES (now(), ${version})`))
          this.#recorded.add(version);
      }
    }
    return refusals;
  }
}
