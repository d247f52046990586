import type { QuestDbConfig } from '../../../libs/config/types.js';
import { Database } from '../../../libs/questdb/client/database.js';
import { readWalStates } from '../../../libs/questdb/client/wal.js';
import { ALL_TABLES, checkTables } from '../../../libs/questdb/schema/migrations.js';
import { type MappingUse, readCompressedTicks, readMappingUse } from '../../../libs/questdb/schema/partitions.js';
import { readShapes } from '../../../libs/questdb/schema/shapes.js';
import type { Table } from '../../../libs/questdb/schema/table-definition.js';
import { TICKS, VENUE_TIME } from '../../../libs/questdb/schema/tables.js';
import { findObstacle } from '../../../libs/questdb/schema/venue-time.js';
import { plural } from '../terminal.js';
import { type CheckResult, failure } from './result.js';

/** The alert `TickwellTooManyPartitions` has the same threshold. */
const MAPPING_WARNING_RATIO = 0.5;

/** Gives one row for the tables, and a warning for each thing that the operator should do about their partitions. */
export async function checkQuestDb(config: QuestDbConfig): Promise<CheckResult[]> {
  const database = new Database(config);
  const subject = 'QuestDB';
  try {
    await checkTables(database);
    const mappings = await readMappingUse(database);
    const tables = { subject, ok: true, detail: await describeTables(database, [...mappings.partitions.keys()]) };
    const warnings = [describeMappings(database, mappings), await describeVenueTime(database)];
    return [tables, ...warnings.flatMap((detail) => (detail ? { subject, ok: true, warning: true, detail } : []))];
  } catch (error) {
    return [failure(subject, error)];
  }
}

async function describeTables(database: Database, present: readonly Table[]): Promise<string> {
  const suspended = present.length > 0 && (await readWalStates(database, present)).find((state) => state.suspended);
  if (suspended) throw new Error(`the table ${database.nameOf(suspended.table)} is suspended`);
  return present.length === ALL_TABLES.length ? 'all tables have the right shape' : 'the sink will create the tables';
}

async function describeVenueTime(database: Database): Promise<string | undefined> {
  const isPending = (await readShapes(database, [TICKS])).get(TICKS)?.pendingColumns.includes(VENUE_TIME);
  return isPending ? findObstacle(database, await readCompressedTicks(database)) : undefined;
}

function describeMappings(database: Database, { partitions, needed, limit }: MappingUse): string | undefined {
  if (needed < limit * MAPPING_WARNING_RATIO) return undefined;
  return (
    `${database.nameOf(TICKS)} has ${plural(partitions.get(TICKS) ?? 0, 'partition')}, and reading all of the tables ` +
    `takes up to ${needed} of the ${limit} memory mappings that QuestDB's host allows, beyond which QuestDB crashes; ` +
    'set questdb.compressAfter, or raise vm.max_map_count there'
  );
}
