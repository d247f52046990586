import { sleep } from '../../runtime/wait.js';
import type { Database } from '../client/database.js';
import { QuestDbFailure } from '../client/failures.js';
import { literals } from '../client/sql.js';
import type { Table } from '../schema/table.js';

/** How far QuestDB has come in applying a table's write-ahead log. */
export interface WalState<Named = Table> {
  readonly table: Named;
  readonly written: number;
  readonly applied: number;
  readonly suspended: boolean;
  readonly error: string;
}

const LONGEST_POLL_MS = 250;

/** Leaves out the tables that do not exist, or have no write-ahead log. */
export async function findWalStates<Named extends Pick<Table, 'name'>>(
  database: Database,
  tables: readonly Named[],
): Promise<WalState<Named>[]> {
  const keyOf = (table: Named): string => database.nameOf(table).toLowerCase();
  const rows = await database.query<[string, number, number, boolean, string | null]>(
    'SELECT lower(name), sequencerTxn, writerTxn, suspended, errorMessage FROM wal_tables() ' +
      `WHERE lower(name) IN ${literals(tables.map(keyOf))}`,
  );
  return tables.flatMap((table) =>
    rows
      .filter(([name]) => name === keyOf(table))
      .map(([, written, applied, suspended, error]) => ({ table, written, applied, suspended, error: error ?? '' })),
  );
}

export async function readWalStates<Named extends Pick<Table, 'name'>>(
  database: Database,
  tables: readonly Named[],
): Promise<WalState<Named>[]> {
  const states = await findWalStates(database, tables);
  const missing = tables.find((table) => !states.some((state) => state.table === table));
  if (!missing) return states;
  const name = database.nameOf(missing);
  throw new QuestDbFailure(`The table ${name} does not exist; "tickwell sink" creates it.`, [name]);
}

/**
 * Resolves once everything written to the tables so far can be read, and rejects if one is suspended. It polls, as
 * `wait_wal_table` would hold one of QuestDB's few workers all the while.
 */
export async function untilApplied(database: Database, tables: readonly Pick<Table, 'name'>[]): Promise<void> {
  const deadlineMs = Date.now() + database.config.requestTimeoutMs;
  const targets = await readWalStates(database, tables);
  for (let states = targets, pauseMs = 2; ; pauseMs = Math.min(pauseMs * 1.5, LONGEST_POLL_MS)) {
    // A table that has been made again counts from zero, and would never reach the old table's number.
    const behind = states.find(
      ({ applied, written }, index) => applied < Math.min(written, targets[index]?.written ?? 0),
    );
    if (!behind) return;
    const name = database.nameOf(behind.table);
    if (behind.suspended) {
      const cause = behind.error === '' ? '' : ` (${behind.error})`;
      throw new QuestDbFailure(
        `The table ${name} is suspended${cause}; mend the cause and run ALTER TABLE ${name} RESUME WAL.`,
        [name],
      );
    }
    if (Date.now() > deadlineMs)
      throw new QuestDbFailure(`QuestDB has accepted rows for ${name} but not yet applied them.`, [name]);
    await sleep(pauseMs, database.signal);
    states = await readWalStates(database, tables);
  }
}
