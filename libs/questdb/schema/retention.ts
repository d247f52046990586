// Applies `tickRetention` as the TTL of the `ticks` table, and works out which ticks may have expired.
import { HOUR_MS } from '../../market/time.js';
import { readCatalog } from '../client/catalog.js';
import type { Database } from '../client/database.js';
import { QuestDbRefusal } from '../client/failures.js';
import { asMs, literal, timestamp } from '../client/sql.js';
import { untilApplied } from '../client/wal.js';
import { addUnits, shortestMs, startOfPartition, type Ttl, ttlOfAtLeast, type Unit } from './partition-units.js';
import { createTable, readShapes, wrongShape } from './shapes.js';
import { defineBookkeepingTable, type Table } from './table-definition.js';
import { BARS, TICKS } from './tables.js';

/**
 * Records each change of `tickRetention`, and is created at the first. After the TTL has been lengthened or removed,
 * only this table tells which ticks the earlier TTL dropped.
 */
const CHANGES = defineBookkeepingTable('retention', { hours: 'LONG', expiredBeforeMs: 'TIMESTAMP' });

type TtlRow = [ttlCount: number, ttlUnit: Unit, partitionUnit: Unit];

interface Retention {
  readonly ttl: Ttl;
  readonly partitionUnit: Unit;
  /** The `tickRetention` that Tickwell last applied. Zero for none. */
  readonly appliedMs: number;
  /** Earlier TTLs have dropped ticks from before this time. */
  readonly expiredBeforeMs: number;
}

/** The time before which a TTL, present or past, may have dropped ticks. It is zero if the table never had a TTL. */
export async function readExpiryMs(database: Database): Promise<number> {
  const retention = await readRetention(database);
  return Math.max(retention.expiredBeforeMs, await readCurrentExpiryMs(database, retention));
}

/** What `readExpiryMs` will return at `atMs`, assuming that ticks keep arriving until then. */
export async function predictExpiryMs(database: Database, atMs: number): Promise<number> {
  const retention = await readRetention(database);
  return Math.max(retention.expiredBeforeMs, expiryAt(atMs, retention));
}

/**
 * The time from which a table's rows cannot have been dropped by its TTL. It is zero for an empty table, because a TTL
 * never drops the newest partition.
 */
export async function readOldestKeptMs(database: Database, table: Table): Promise<number> {
  const retention = await readRetention(database, table);
  const newestMs = await readTtlClockMs(database, table);
  return Math.max(expiryAt(newestMs, retention), table === TICKS ? Math.min(newestMs, retention.expiredBeforeMs) : 0);
}

/**
 * Sets the TTL of `ticks` to `tickRetention`. If the setting is absent, this removes a TTL that Tickwell set, but
 * leaves one that a user set by hand. It returns a warning if the TTL is not the one asked for, and throws if a retry
 * may succeed.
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

/** Returns the error if the server does not support the statement, as is the case with QuestDB Enterprise. */
async function changeTtl(
  database: Database,
  old: Retention,
  { count, unit }: Ttl,
  wantedMs: number,
): Promise<QuestDbRefusal | undefined> {
  await createTable(database, CHANGES);
  const shape = (await readShapes(database, [CHANGES])).get(CHANGES);
  if (shape?.faults.length) throw wrongShape(database, CHANGES, shape);
  // What the old TTL has dropped is recorded twice: before the change, in case this sink dies, and after it, because
  // the old TTL can drop more until then.
  await untilApplied(database, [TICKS, BARS]);
  await recordChange(database, old.appliedMs, old);
  try {
    await database.query(`ALTER TABLE ${database.sqlName(TICKS)} SET TTL ${count} ${unit}S`);
  } catch (error) {
    if (error instanceof QuestDbRefusal && (error.fault === 'content' || /\bTTL\b/.test(error.message))) return error;
    throw error;
  }
  await untilApplied(database, [TICKS]);
  await recordChange(database, wantedMs, old);
  return undefined;
}

async function recordChange(database: Database, appliedMs: number, old: Retention): Promise<void> {
  const expiryMs = await readCurrentExpiryMs(database, old);
  // Bars outlive their ticks. If no bar is older than the expiry, then there were no ticks to drop.
  const olderBars = await database.query(
    `SELECT ts FROM ${database.sqlName(BARS)} WHERE ts < ${timestamp(expiryMs)} LIMIT 1`,
  );
  const values = ['now()', appliedMs / HOUR_MS, timestamp(olderBars.length > 0 ? expiryMs : 0)];
  await database.query(`INSERT INTO ${database.sqlName(CHANGES)} VALUES (${values.join()})`);
  await database.query(`SELECT wait_wal_table(${literal(database.nameOf(CHANGES))})`);
}

async function readRetention(database: Database, table: Table = TICKS): Promise<Retention> {
  const found = await readCatalog<TtlRow>(database, 'tables', 'ttlValue, ttlUnit, partitionBy', [table, CHANGES]);
  const [count = 0, unit = 'HOUR', partitionUnit = 'HOUR'] = found.get(table) ?? [];
  const changes = found.has(CHANGES) ? await readChanges(database) : [];
  return {
    ttl: { count, unit },
    partitionUnit,
    appliedMs: (changes.at(-1)?.[0] ?? 0) * HOUR_MS,
    expiredBeforeMs: Math.max(0, ...changes.map(([, beforeMs]) => beforeMs)),
  };
}

/** If a user's own table is named `retention`, it counts as having no changes, so that it does not stop the ticks. */
async function readChanges(database: Database): Promise<[hours: number, expiredBeforeMs: number][]> {
  try {
    return await database.query(`SELECT hours, ${asMs('expired_before')} FROM ${database.sqlName(CHANGES)}`);
  } catch (error) {
    if (error instanceof QuestDbRefusal && (await readShapes(database, [CHANGES])).get(CHANGES)?.faults.length)
      return [];
    throw error;
  }
}

async function readCurrentExpiryMs(database: Database, retention: Retention): Promise<number> {
  return retention.ttl.count === 0 ? 0 : expiryAt(await readTtlClockMs(database, TICKS), retention);
}

/** The time before which the TTL has dropped rows, as of `clockMs`. QuestDB drops only whole partitions. */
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
