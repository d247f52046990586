import { HOUR_MS } from '../../market/time.js';
import type { Database } from '../client/database.js';
import { QuestDbRefusal } from '../client/failures.js';
import { asMs, literal, literals, timestamp } from '../client/sql.js';
import { untilApplied } from '../queries/wal.js';
import { addUnits, shortestMs, startOfPartition, type Ttl, ttlOfAtLeast, type Unit } from './partition-units.js';
import { createTable, readShapes, wrongShape } from './shapes.js';
import type { Table } from './table.js';
import { BARS, TICKS } from './tables.js';

/** Exists once `tickRetention` has been used. It remembers what has expired, which a longer TTL would hide. */
const CHANGES: Table = {
  name: 'retention',
  partitionBy: 'YEAR',
  columns: [
    { name: 'ts', type: 'TIMESTAMP', field: 'ts' },
    { name: 'hours', type: 'LONG', field: 'hours' },
    { name: 'expired_before', type: 'TIMESTAMP', field: 'expiredBeforeMs' },
  ],
  keys: [],
};

type TableRow = [name: string, ttlCount: number, ttlUnit: Unit, partitionUnit: Unit];

interface Retention {
  readonly ttl: Ttl;
  readonly partitionUnit: Unit;
  /** The `tickRetention` that Tickwell last applied. Zero for none. */
  readonly appliedMs: number;
  /** Before this time, earlier TTLs have dropped ticks. */
  readonly expiredBeforeMs: number;
}

/** Before this time, ticks may have been dropped by the table's TTL or an earlier one. Zero if it never had one. */
export async function readExpiryMs(database: Database): Promise<number> {
  const retention = await readRetention(database);
  return Math.max(retention.expiredBeforeMs, await expiryUnder(database, retention));
}

/** As `readExpiryMs`, but for a later moment, and supposing that the table has a current tick by then. */
export async function predictExpiryMs(database: Database, atMs: number): Promise<number> {
  const retention = await readRetention(database);
  return Math.max(retention.expiredBeforeMs, expiryAt(atMs, retention));
}

/** Any table's rows from this time on are safe from its TTL. Zero if the table is empty, which no TTL brings about. */
export async function readOldestKeptMs(database: Database, table: Table): Promise<number> {
  const retention = await readRetention(database, table);
  const newestMs = await readTtlClockMs(database, table);
  return Math.max(expiryAt(newestMs, retention), table === TICKS ? Math.min(newestMs, retention.expiredBeforeMs) : 0);
}

/**
 * Gives the ticks the configured TTL. Without the setting it takes back its own, but not one that was set by hand.
 * It resolves to a warning if the TTL is not what was asked for, and rejects if another attempt may succeed.
 */
export async function applyTickRetention(database: Database): Promise<string | undefined> {
  const wantedMs = database.config.tickRetentionMs ?? 0;
  const old = await readRetention(database);
  const ttl = ttlOfAtLeast(wantedMs, old.partitionUnit);
  const name = database.nameOf(TICKS);
  if (old.appliedMs !== wantedMs || (wantedMs > 0 && shortestMs(old.ttl) !== shortestMs(ttl))) {
    const refusal = await changeTtl(database, old, ttl, wantedMs);
    if (refusal) return `tickRetention is not applied, so ${name} keeps its TTL, if it has one: ${refusal.message}`;
  }
  if (shortestMs(ttl) === wantedMs) return undefined;
  const unit = ttl.unit.toLowerCase();
  return `tickRetention is rounded up to ${ttl.count} ${unit}${ttl.count === 1 ? '' : 's'}, as ${name} has a partition for each ${unit}`;
}

/** Gives the server's refusal if it does not take the statement, as QuestDB Enterprise does not. */
async function changeTtl(
  database: Database,
  old: Retention,
  { count, unit }: Ttl,
  wantedMs: number,
): Promise<QuestDbRefusal | undefined> {
  await createTable(database, CHANGES);
  const shape = (await readShapes(database, [CHANGES])).get(CHANGES);
  if (shape?.faults.length) throw wrongShape(database, CHANGES, shape);
  // The old TTL's work is recorded before the change, in case this sink dies, and after it, as it works until then.
  await untilApplied(database, [TICKS, BARS]);
  await record(database, old.appliedMs, old);
  try {
    await database.query(`ALTER TABLE ${database.sqlName(TICKS)} SET TTL ${count} ${unit}S`);
  } catch (error) {
    if (error instanceof QuestDbRefusal && (error.blames === 'content' || /\bTTL\b/.test(error.message))) return error;
    throw error;
  }
  await untilApplied(database, [TICKS]);
  await record(database, wantedMs, old);
  return undefined;
}

async function record(database: Database, appliedMs: number, old: Retention): Promise<void> {
  const expiryMs = await expiryUnder(database, old);
  const outlived = await database.query(
    `SELECT ts FROM ${database.sqlName(BARS)} WHERE ts < ${timestamp(expiryMs)} LIMIT 1`,
  );
  const values = ['now()', appliedMs / HOUR_MS, timestamp(outlived.length > 0 ? expiryMs : 0)];
  await database.query(`INSERT INTO ${database.sqlName(CHANGES)} VALUES (${values.join()})`);
  await database.query(`SELECT wait_wal_table(${literal(database.nameOf(CHANGES))})`);
}

async function readRetention(database: Database, subject: Table = TICKS): Promise<Retention> {
  const tables = await database.query<TableRow>(
    'SELECT lower(table_name), ttlValue, ttlUnit, partitionBy FROM tables() ' +
      `WHERE lower(table_name) IN ${literals([subject, CHANGES].map((table) => database.nameOf(table).toLowerCase()))}`,
  );
  const find = (table: { name: string }): TableRow | undefined =>
    tables.find(([name]) => name === database.nameOf(table).toLowerCase());
  const [, count = 0, unit = 'HOUR', partitionUnit = 'HOUR'] = find(subject) ?? [];
  const changes = find(CHANGES) ? await readChanges(database) : [];
  return {
    ttl: { count, unit },
    partitionUnit,
    appliedMs: (changes.at(-1)?.[0] ?? 0) * HOUR_MS,
    expiredBeforeMs: Math.max(0, ...changes.map(([, beforeMs]) => beforeMs)),
  };
}

/** A user's own table of that name has no changes of ours, and must not hold up the ticks. */
async function readChanges(database: Database): Promise<[hours: number, expiredBeforeMs: number][]> {
  try {
    return await database.query(`SELECT hours, ${asMs('expired_before')} FROM ${database.sqlName(CHANGES)}`);
  } catch (error) {
    if (error instanceof QuestDbRefusal && (await readShapes(database, [CHANGES])).get(CHANGES)?.faults.length)
      return [];
    throw error;
  }
}

async function expiryUnder(database: Database, retention: Retention): Promise<number> {
  return retention.ttl.count === 0 ? 0 : expiryAt(await readTtlClockMs(database, TICKS), retention);
}

/** QuestDB drops whole partitions. */
function expiryAt(clockMs: number, { ttl, partitionUnit }: Retention): number {
  if (ttl.count === 0) return 0;
  return Math.max(0, addUnits(startOfPartition(clockMs, partitionUnit), -ttl.count, ttl.unit));
}

/** A TTL counts back from the earlier of QuestDB's own clock and the table's newest row. */
async function readTtlClockMs(database: Database, table: Table): Promise<number> {
  const [[newestMs, nowMs] = [0, 0]] = await database.query<[number, number]>(
    `SELECT ${asMs('ts')}, ${asMs('now()')} FROM ${database.sqlName(table)} LIMIT -1`,
  );
  return Math.min(nowMs, newestMs);
}
