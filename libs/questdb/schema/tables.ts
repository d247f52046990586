import type { MinuteBar } from '../../market/bar.js';
import type { FieldInfo } from '../../market/records/fields.js';
import type { InstrumentRecord } from '../../market/records/instruments.js';
import { type DeadLetter, type Gap, type Tick, TICK_FIELDS, type VenueBar } from '../../market/records/trades.js';
import { tickPartitionUnit } from './partition-units.js';
import { type Column, type ColumnType, defineTable, type Table } from './table-definition.js';

// The tables of ticks, bars, gaps, dead letters and instruments.
//
// Users' databases already have these tables, and a sink refuses a table that lacks a column of its definition. So a
// definition cannot change without a migration.

export const PRICE = 'DECIMAL(38,18)';
export const VOLUME = 'DECIMAL(56,18)';

const TICK_COLUMN_TYPES: Record<FieldInfo['kind'], ColumnType> = {
  name: 'SYMBOL',
  oneOf: 'SYMBOL',
  id: 'VARCHAR',
  decimal: PRICE,
  time: 'TIMESTAMP',
  timeUs: 'TIMESTAMP',
  flag: 'BOOLEAN',
};

export const VENUE_TIME: Column = { name: 'venue_time', type: 'TIMESTAMP', field: 'venueTimeUs', isAdded: true };

const RELEASED_TICKS = defineTable<Tick>({
  name: 'ticks',
  partitionBy: tickPartitionUnit,
  ts: 'tradedAtMs',
  keys: ['tradeId'],
  columns: tickColumns(),
});

export const TICKS: Table<Tick> = { ...RELEASED_TICKS, columns: [...RELEASED_TICKS.columns, VENUE_TIME] };

/** The columns follow a tick's schema, except that the released table has `block_trade` before `order1`. */
function tickColumns(): Record<string, ColumnType> {
  const order1At = TICK_FIELDS.findIndex(({ name }) => name === 'order1');
  const position = (field: FieldInfo): number =>
    field.name === 'blockTrade' ? order1At - 0.5 : TICK_FIELDS.indexOf(field);
  const fields = TICK_FIELDS.filter(({ name }) => name !== 'tradedAtMs' && name !== VENUE_TIME.field).sort(
    (a, b) => position(a) - position(b),
  );
  return Object.fromEntries(fields.map(({ name, kind }) => [name, TICK_COLUMN_TYPES[kind]]));
}

const CANDLE = {
  open: PRICE,
  high: PRICE,
  low: PRICE,
  close: PRICE,
  volume: VOLUME,
  quoteVolume: 'DECIMAL(76,36)',
  buyVolume: VOLUME,
  trades: 'LONG',
} as const;

export const BARS = defineTable<MinuteBar>({
  name: 'bars_1m',
  partitionBy: 'DAY',
  ts: 'startMs',
  keys: [],
  columns: CANDLE,
});

export const VENUE_BARS = defineTable<VenueBar>({
  name: 'venue_bars_1m',
  partitionBy: 'DAY',
  ts: 'startMs',
  keys: [],
  columns: { ...CANDLE, opensAtPreviousClose: 'BOOLEAN', ownClock: 'BOOLEAN' },
});

export const GAPS = defineTable<Gap>({
  name: 'gaps',
  partitionBy: 'MONTH',
  ts: 'fromMs',
  keys: ['feed', 'account', 'firstId'],
  columns: {
    feed: 'SYMBOL',
    account: 'VARCHAR',
    firstId: 'VARCHAR',
    untilMs: 'TIMESTAMP',
    lastId: 'VARCHAR',
    status: 'SYMBOL',
    reason: 'SYMBOL',
    openedAtMs: 'TIMESTAMP',
  },
});

export const DEAD_LETTERS = defineTable<DeadLetter>({
  name: 'dead_letters',
  partitionBy: 'MONTH',
  ts: 'setAsideAtMs',
  keys: ['id'],
  columns: {
    id: 'VARCHAR',
    feed: 'SYMBOL',
    stage: 'SYMBOL',
    reason: 'VARCHAR',
    payload: 'VARCHAR',
    truncated: 'BOOLEAN',
    resolvedAtMs: 'TIMESTAMP',
    account: 'VARCHAR',
    tradeId: 'VARCHAR',
  },
});

export const INSTRUMENTS = defineTable<InstrumentRecord>({
  name: 'instruments',
  partitionBy: 'YEAR',
  ts: 'seenAtMs',
  keys: [],
  columns: { base: 'SYMBOL', quote: 'SYMBOL', priceIncrement: PRICE, quantityIncrement: PRICE, status: 'SYMBOL' },
});
