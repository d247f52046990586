import type { QuestDbConfig } from '../../../libs/config/types.js';
import { Database } from '../../../libs/questdb/client/database.js';
import { readWalStates } from '../../../libs/questdb/queries/wal.js';
import { ALL_TABLES, checkTables } from '../../../libs/questdb/schema/migrations.js';
import { readMappingUse } from '../../../libs/questdb/schema/partitions.js';
import { TICKS } from '../../../libs/questdb/schema/tables.js';
import { describeError } from '../../../libs/runtime/errors.js';
import { plural } from '../terminal.js';
import type { Check } from './connect-checks.js';

/** The alert `TickwellTooManyPartitions` has the same threshold. */
const WORRYING_SHARE_OF_MAPPINGS = 0.5;

/** One row for the tables, and another if their partitions are on the way to outgrowing the server. */
export async function checkQuestDb(config: QuestDbConfig): Promise<Check[]> {
  const database = new Database(config);
  const subject = 'QuestDB';
  try {
    const tables = { subject, ok: true, detail: await describeTables(database) };
    const warning = await describeMappings(database);
    return warning === undefined ? [tables] : [tables, { subject, ok: true, warning: true, detail: warning }];
  } catch (error) {
    return [{ subject, ok: false, detail: describeError(error) }];
  }
}

async function describeTables(database: Database): Promise<string> {
  const names = await checkTables(database);
  const present = ALL_TABLES.filter((table) => names.has(database.nameOf(table).toLowerCase()));
  const suspended = present.length > 0 && (await readWalStates(database, present)).find((state) => state.suspended);
  if (suspended) throw new Error(`the table ${database.nameOf(suspended.table)} is suspended`);
  return present.length === ALL_TABLES.length ? 'all tables have the right shape' : 'the sink will create the tables';
}

async function describeMappings(database: Database): Promise<string | undefined> {
  const { partitions, needed, limit } = await readMappingUse(database);
  if (needed < limit * WORRYING_SHARE_OF_MAPPINGS) return undefined;
  return (
    `${database.nameOf(TICKS)} has ${plural(partitions.get(TICKS) ?? 0, 'partition')}, and reading all of the tables ` +
    `takes up to ${needed} of the ${limit} memory mappings that QuestDB's host allows, beyond which QuestDB crashes; ` +
    'set questdb.compressAfter, or raise vm.max_map_count there'
  );
}
