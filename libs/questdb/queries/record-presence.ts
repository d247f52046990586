// Checks whether records have reached their tables. Commands that publish records use it to confirm the result.
import { toTrade } from '../../market/bar.js';
import { fits } from '../../market/decimal.js';
import type { InstrumentRecord } from '../../market/records/instruments.js';
import type { DeadLetter, Gap, Tick } from '../../market/records/trades.js';
import { describeConflict, hasSameValues } from '../../market/repeats.js';
import { isoTime, type TimeRange, widen } from '../../market/time.js';
import { type Market, marketKey, type Topic } from '../../market/topics.js';
import { SAME_TRADE_WITHIN_MS } from '../../market/validation/tick.js';
import type { Database } from '../client/database.js';
import {
  atAnyTime,
  duringAny,
  inQuerySizedParts,
  literals,
  microseconds,
  namesOf,
  ofAnyMarket,
} from '../client/sql.js';
import { FILLS, ORDERS, QUOTES, STATS } from '../schema/quote-and-account-tables.js';
import { readExpiryMs } from '../schema/retention.js';
import type { Column, Table } from '../schema/table-definition.js';
import { DEAD_LETTERS, GAPS, INSTRUMENTS, TICKS, VENUE_BARS } from '../schema/tables.js';
import { findChanges } from './instruments.js';
import { findStoredTrades } from './ticks/stored-ticks.js';

export type StoredTopic = Exclude<Topic, 'bars'>;

/** Whether a record is stored. */
export interface Presence {
  readonly isStored: boolean;
  /** Why the record cannot be stored, however often it is published. */
  readonly whyUnstorable?: string;
}

type Fields = Record<string, unknown> & Market;

const TABLES: Record<StoredTopic, Table> = {
  ticks: TICKS,
  gaps: GAPS,
  'venue-bars': VENUE_BARS,
  quotes: QUOTES,
  stats: STATS,
  fills: FILLS,
  orders: ORDERS,
  'dead-letters': DEAD_LETTERS,
  'account-dead-letters': DEAD_LETTERS,
  instruments: INSTRUMENTS,
};

/** These fields say how a record arrived. They are not compared, as the stored copy may have come another way. */
const PROVENANCE = ['receivedAtMs', 'origin'];

/** Looks up valid records of one topic, and returns a result for each, in their order. */
export async function findRecords(
  database: Database,
  topic: StoredTopic,
  records: readonly object[],
): Promise<Presence[]> {
  const table = TABLES[topic];
  if (table === TICKS) return findTicks(database, records as Tick[]);
  if (table === GAPS) return findGaps(database, records as Gap[]);
  if (table === DEAD_LETTERS) return findDeadLetters(database, records as DeadLetter[]);
  if (table === INSTRUMENTS) return findInstruments(database, records as InstrumentRecord[]);
  return findRows(database, table, records as Fields[], table === FILLS ? SAME_TRADE_WITHIN_MS : 0);
}

async function findTicks(database: Database, ticks: readonly Tick[]): Promise<Presence[]> {
  const trades = ticks.map(toTrade);
  const stored = await findStoredTrades(database, trades);
  const expiryMs = await readExpiryMs(database);
  return trades.map((trade) => {
    const match = stored.get(trade);
    if (match && hasSameValues(trade, match)) return { isStored: true };
    if (match) return { isStored: false, whyUnstorable: describeConflict(match) };
    const isExpired = trade.tradedAtMs < expiryMs;
    return { isStored: false, whyUnstorable: isExpired ? `ticks before ${isoTime(expiryMs)} have expired` : undefined };
  });
}

/**
 * A gap message counts as stored if its row has the same status or a later one. The row of a gap in ids is matched by
 * its first id alone, because it may have taken its time from another message.
 */
async function findGaps(database: Database, gaps: readonly Gap[]): Promise<Presence[]> {
  const presences: Presence[] = [];
  for (const part of inQuerySizedParts(gaps, (gap) => [...namesOf(gap), gap.firstId ?? '', microseconds(gap.fromMs)])) {
    const firstIds = literals(part.map(({ firstId = '' }) => firstId));
    const candidates = `${atAnyTime(part.map(({ fromMs }) => fromMs))} OR first_id IN ${firstIds}`;
    const rows = await database.select(GAPS, `WHERE ${ofAnyMarket(part)} AND (${candidates})`);
    for (const gap of part) {
      const isItsRow = (row: Gap): boolean =>
        marketKey(row) === marketKey(gap) &&
        (['feed', 'account', 'firstId'] as const).every((field) => row[field] === gap[field]) &&
        (gap.firstId !== undefined || row.fromMs === gap.fromMs);
      presences.push({
        isStored: rows.some(
          (row) => isItsRow(row) && (gap.status === 'open' || row.status === 'filled' || row.status === gap.status),
        ),
      });
    }
  }
  return presences;
}

async function findDeadLetters(database: Database, letters: readonly DeadLetter[]): Promise<Presence[]> {
  const stored = new Set<string>();
  for (const part of inQuerySizedParts(letters, ({ id }) => [id])) {
    const ids = literals(part.map(({ id }) => id));
    const rows = await database.query<[string]>(`SELECT id FROM ${database.sqlName(DEAD_LETTERS)} WHERE id IN ${ids}`);
    for (const [id] of rows) stored.add(id);
  }
  return letters.map(({ id }) => ({ isStored: stored.has(id) }));
}

/** The sink stores only changes, so an instrument's record counts as stored if it would change nothing. */
async function findInstruments(database: Database, records: readonly InstrumentRecord[]): Promise<Presence[]> {
  const presences: Presence[] = [];
  for (const record of records) {
    const isStored = (await findChanges(database, [record])).size === 0;
    presences.push({ isStored, whyUnstorable: findOversizedDecimal(INSTRUMENTS, record) });
  }
  return presences;
}

/** A record is stored if one row has every value that the record gives. */
async function findRows(
  database: Database,
  table: Table,
  records: readonly Fields[],
  toleranceMs: number,
): Promise<Presence[]> {
  const [time, ...others] = table.columns as [Column, ...Column[]];
  const compared = others.filter(({ field }) => !PROVENANCE.includes(field));
  const timeOf = (record: Fields): number => record[time.field] as number;
  const near = (record: Fields): TimeRange => widen({ fromMs: timeOf(record), untilMs: timeOf(record) }, toleranceMs);
  const presences: Presence[] = [];
  for (const part of inQuerySizedParts(records, namesOf, near)) {
    const rows = (await database.select(
      table,
      `WHERE ${duringAny(part.map(near))} AND ${ofAnyMarket(part)}`,
    )) as Fields[];
    for (const record of part) {
      const holdsIt = (row: Fields): boolean =>
        Math.abs(timeOf(row) - timeOf(record)) <= toleranceMs &&
        compared.every(({ field }) => record[field] === undefined || record[field] === row[field]);
      presences.push({ isStored: rows.some(holdsIt), whyUnstorable: findOversizedDecimal(table, record) });
    }
  }
  return presences;
}

function findOversizedDecimal({ columns }: Table, record: Fields): string | undefined {
  for (const { type, field } of columns) {
    const [digits, places] = /^DECIMAL\((\d+),(\d+)\)$/.exec(type)?.slice(1).map(Number) ?? [];
    const value = record[field];
    if (digits === undefined || places === undefined || typeof value !== 'string') continue;
    if (!fits(value, digits - places, places)) return `${field} ${value} does not fit its column, ${type}`;
  }
  return undefined;
}
