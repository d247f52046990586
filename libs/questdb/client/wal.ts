// QuestDB acknowledges a write once it is in the table's write-ahead log (WAL), and applies it to the table later.
// Queries see only the rows that have been applied.
import { sleep } from '../../runtime/wait.js';
import type { Table } from '../schema/table-definition.js';
import { readCatalog } from './catalog.js';
import type { Database } from './database.js';
import { QuestDbFailure } from './failures.js';

/** The numbers of the last transaction that was written to a table's WAL, and of the last that was applied. */
export interface WalState<Named = Table> {
  readonly table: Named;
  readonly written: number;
  readonly applied: number;
  readonly suspended: boolean;
  readonly error: string;
}

type WalRow = [written: number, applied: number, suspended: boolean, error: string | null];

const MAX_POLL_INTERVAL_MS = 250;

/** Reads the WAL state of each of these tables that exists and has a WAL. */
export async function findWalStates<Named extends Pick<Table, 'name'>>(
  database: Database,
  tables: readonly Named[],
): Promise<WalState<Named>[]> {
  const columns = 'sequencerTxn, writerTxn, suspended, errorMessage';
  const rows = await readCatalog<WalRow, Named>(database, 'wal_tables', columns, tables);
  return [...rows].map(([table, [written, applied, suspended, error]]) => {
    return { table, written, applied, suspended, error: error ?? '' };
  });
}

/** Like `findWalStates`, but throws if a table is missing. */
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
 * Waits until queries can see everything that has been written to the tables so far, and throws if a table is
 * suspended. It polls, because `wait_wal_table` would occupy one of QuestDB's few worker threads for the whole wait.
 */
export async function untilApplied(database: Database, tables: readonly Pick<Table, 'name'>[]): Promise<void> {
  const deadlineMs = Date.now() + database.config.requestTimeoutMs;
  const targets = await readWalStates(database, tables);
  for (let states = targets, pauseMs = 2; ; pauseMs = Math.min(pauseMs * 1.5, MAX_POLL_INTERVAL_MS)) {
    // A table that was dropped and created again counts from zero, so the target is capped at what it has now.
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
