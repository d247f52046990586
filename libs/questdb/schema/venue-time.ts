// Adds the column `venue_time` to a `ticks` table that an earlier release created.
//
// QuestDB 9.3.4 crashes when a query reads a column from a Parquet partition that was written before the column was
// added. So every such partition must be native while the column is added.
import type { Database } from '../client/database.js';
import { identifier } from '../client/sql.js';
import { untilApplied } from '../client/wal.js';
import { type CompressedTicks, conversionToNative, conversionToParquet, readCompressedTicks } from './partitions.js';
import { TICKS, VENUE_TIME } from './tables.js';

// A native row takes about five times the disk, and a native partition twenty times the memory mappings. Beyond these
// limits, only the operator can know whether the server has room for that.
const MAX_ROWS = 5_000_000;
const MAX_PARTITIONS = 1000;

/** Adds the column, or returns what the operator must do first. Several sinks may do this at once. */
export async function addVenueTime(database: Database): Promise<string | undefined> {
  await untilApplied(database, [TICKS]);
  const compressed = await readCompressedTicks(database);
  const obstacle = findObstacle(database, compressed);
  if (obstacle !== undefined) return obstacle;
  const statements = [
    conversionToNative(database),
    `ALTER TABLE ${database.sqlName(TICKS)} ADD COLUMN IF NOT EXISTS ${identifier(VENUE_TIME.name)} ${VENUE_TIME.type}`,
    // Another sink may have compressed a partition between the two statements above.
    conversionToNative(database),
    ...compressed.spans.map((span) => conversionToParquet(database, span)),
  ];
  for (const statement of statements) await database.query(statement);
  await untilApplied(database, [TICKS]);
  return undefined;
}

/** Says why the sink will not add the column by itself, if it will not. */
export function findObstacle(database: Database, { rows, partitions }: CompressedTicks): string | undefined {
  if (rows <= MAX_ROWS && partitions <= MAX_PARTITIONS) return undefined;
  return (
    `the column venue_time cannot be added to ${database.nameOf(TICKS)} until its ${partitions} compressed ` +
    `partitions, with ${rows} rows, are converted back; do not add it yourself, but see "The column venue_time" in ` +
    'docs/operations.md'
  );
}
