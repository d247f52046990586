import { DELISTED, hasSameState, type InstrumentRecord } from '../../market/records/instruments.js';
import { marketKey } from '../../market/topics.js';
import { getOrCreate, groupBy } from '../../runtime/collections.js';
import type { Database } from '../client/database.js';
import { inQuerySizedParts, namesOf, ofAnyMarket, timestamp } from '../client/sql.js';
import { untilApplied } from '../client/wal.js';
import { INSTRUMENTS } from '../schema/tables.js';

/**
 * Returns the row to store for each of the records that tells of a change. A record tells of none if the row before its
 * time has the same state, or the row after it, as when another subscriber saw the change later but reported it sooner.
 */
export async function findChanges(
  database: Database,
  records: readonly InstrumentRecord[],
): Promise<Map<InstrumentRecord, InstrumentRecord>> {
  const inOrder = records.toSorted(byTime);
  const rowsByMarket: Map<string, InstrumentRecord[]> = groupBy(
    (await readRowsAround(database, inOrder)).sort(byTime),
    marketKey,
  );
  const changes = new Map<InstrumentRecord, InstrumentRecord>();
  for (const record of inOrder) {
    const rows = getOrCreate(rowsByMarket, marketKey(record), () => []);
    const at = rows.findLastIndex(({ seenAtMs }) => seenAtMs <= record.seenAtMs) + 1;
    const [before, after] = [rows[at - 1], rows[at]];
    // A delisted instrument keeps its assets, so that its ticks can still be found by them.
    const row = record.status === DELISTED ? { ...before, ...record } : record;
    if ([before, after].some((stored) => stored && hasSameState(stored, row))) continue;
    rows.splice(at, 0, row);
    changes.set(record, row);
  }
  return changes;
}

/** Reads each market's rows from the last one before the records on. The records must be in the order of time. */
async function readRowsAround(database: Database, records: readonly InstrumentRecord[]): Promise<InstrumentRecord[]> {
  await untilApplied(database, [INSTRUMENTS]);
  const from = timestamp(records[0]?.seenAtMs ?? 0);
  const pages: InstrumentRecord[][] = [];
  for (const part of inQuerySizedParts(new Map(records.map((each) => [marketKey(each), each])).values(), namesOf)) {
    const markets = `WHERE ${ofAnyMarket(part)}`;
    pages.push(
      await database.select(INSTRUMENTS, `${markets} AND ts < ${from} LATEST ON ts PARTITION BY venue, symbol`),
    );
    pages.push(await database.select(INSTRUMENTS, `${markets} AND ts >= ${from}`));
  }
  return pages.flat();
}

function byTime(a: InstrumentRecord, b: InstrumentRecord): number {
  return a.seenAtMs - b.seenAtMs;
}
