// Reads the tables' partitions, to convert old ones to Parquet and to warn before QuestDB runs out of memory mappings.
import type { TimeRange } from '../../market/time.js';
import { catalogName } from '../client/catalog.js';
import type { Database } from '../client/database.js';
import { asMs, during, literal } from '../client/sql.js';
import { ALL_TABLES } from './migrations.js';
import { addUnits, startOfPartition, type Unit } from './partition-units.js';
import { readNames } from './shapes.js';
import type { Table } from './table-definition.js';
import { TICKS } from './tables.js';

/** A partition of `ticks` that is in QuestDB's native format, and not yet in Parquet. */
export interface NativePartition extends TimeRange {
  readonly rows: number;
}

/** The partitions of `ticks` that are in Parquet. */
export interface CompressedTicks {
  readonly partitions: number;
  readonly rows: number;
  /** One span for each run of them that a native partition follows. A run that holds the active partition has none. */
  readonly spans: readonly TimeRange[];
}

/** How many memory mappings QuestDB needs to read all of Tickwell's tables, and how many its host allows it. */
export interface MappingUse {
  readonly partitions: ReadonlyMap<Table, number>;
  readonly needed: number;
  readonly limit: number;
}

/** Linux's default for vm.max_map_count, which is assumed if QuestDB does not report its warnings. */
const DEFAULT_MAPPING_LIMIT = 65_530;
/** QuestDB recommends this limit, and reports the actual one only if that is lower. */
const RECOMMENDED_MAPPING_LIMIT = 1_048_576;

/** Counts the partitions of `ticks`, and lists the native ones, oldest first. The active partition is not listed. */
export async function readTickPartitions(database: Database): Promise<{ count: number; native: NativePartition[] }> {
  const rows = await database.query<[Unit, number | null, number, boolean, boolean]>(
    `SELECT partitionBy, ${asMs('minTimestamp')}, numRows, active, isParquet OR readOnly ` +
      `FROM ${partitionsOf(database, TICKS)} WHERE attached`,
  );
  // Late rows can split a partition into several pieces, which are converted together.
  const native = new Map<number, NativePartition>();
  for (const [unit, firstMs, count, isActive, isParquetOrReadOnly] of rows) {
    if (isParquetOrReadOnly || firstMs === null) continue;
    const fromMs = startOfPartition(firstMs, unit);
    const total = count + (native.get(fromMs)?.rows ?? 0);
    if (isActive) native.delete(fromMs);
    else native.set(fromMs, { fromMs, untilMs: addUnits(fromMs, 1, unit) - 1, rows: total });
  }
  return { count: rows.length, native: [...native.values()] };
}

export async function readCompressedTicks(database: Database): Promise<CompressedTicks> {
  const listed = await database.query<[Unit, number | null, number, boolean]>(
    `SELECT partitionBy, ${asMs('minTimestamp')}, numRows, isParquet FROM ${partitionsOf(database, TICKS)} WHERE attached`,
  );
  // QuestDB lists no times for a Parquet partition, so each span reaches from one native partition to the next.
  const spans: TimeRange[] = [];
  let [fromMs, isInRun] = [0, false];
  for (const [unit, firstMs, , isParquet] of listed) {
    if (isParquet) isInRun = true;
    else if (firstMs !== null) {
      const startMs = startOfPartition(firstMs, unit);
      if (isInRun) spans.push({ fromMs, untilMs: startMs - 1 });
      [fromMs, isInRun] = [addUnits(startMs, 1, unit), false];
    }
  }
  const counts = listed.flatMap(([, , rows, isParquet]) => (isParquet ? rows : []));
  return { partitions: counts.length, rows: counts.reduce((sum, rows) => sum + rows, 0), spans };
}

export function conversionToNative(database: Database): string {
  return `ALTER TABLE ${database.sqlName(TICKS)} CONVERT PARTITION TO NATIVE WHERE ts >= 0`;
}

/**
 * The statement that converts the partitions in a span. It does not name a partition, because that would suspend the
 * table if the TTL had just dropped the partition.
 */
export function conversionToParquet(database: Database, span: TimeRange): string {
  return `ALTER TABLE ${database.sqlName(TICKS)} CONVERT PARTITION TO PARQUET WHERE ${during(span)}`;
}

/**
 * QuestDB maps every file of every partition that a query opens, and keeps it mapped. It crashes when it runs out of
 * mappings.
 */
export async function readMappingUse(database: Database): Promise<MappingUse> {
  const names = await readNames(database);
  const partitions = new Map<Table, number>();
  let needed = 0;
  for (const table of ALL_TABLES.filter((each) => names.has(catalogName(database, each)))) {
    // A text column has a second file, of offsets. A Parquet partition is one file.
    const files = table.columns.length + table.columns.filter(({ type }) => type === 'VARCHAR').length;
    const groups = await database.query<[boolean, number]>(
      `SELECT isParquet, count() FROM ${partitionsOf(database, table)} WHERE attached`,
    );
    partitions.set(table, 0);
    for (const [isParquet, count] of groups) {
      partitions.set(table, (partitions.get(table) ?? 0) + count);
      needed += count * (isParquet ? 1 : files);
    }
  }
  return { partitions, needed, limit: await readMappingLimit(database) };
}

async function readMappingLimit(database: Database): Promise<number> {
  const warnings = await database.readWarnings();
  if (warnings === undefined) return DEFAULT_MAPPING_LIMIT;
  const [, current] = /max_map_count[^"]*current=(\d+)/.exec(warnings) ?? [];
  return current === undefined ? RECOMMENDED_MAPPING_LIMIT : Number(current);
}

function partitionsOf(database: Database, table: Table): string {
  return `table_partitions(${literal(database.nameOf(table))})`;
}
