import type { MinuteBar } from '../../market/bar.js';
import type { DeadLetter, Gap, Tick, VenueBar } from '../../market/records.js';
import { defineTable } from './table.js';

// These definitions are part of the migrations that created them: a released one never changes.

export const PRICE = 'DECIMAL(38,18)';
export const VOLUME = 'DECIMAL(56,18)';

export const TICKS = defineTable<Tick>({
  name: 'ticks',
  // The settings can ask for other partitions, and a table that an earlier release made has hourly ones.
  partitionBy: 'DAY',
  ts: 'tradedAtMs',
  keys: ['tradeId'],
  columns: {
    tradeId: 'VARCHAR',
    price: PRICE,
    quantity: PRICE,
    side: 'SYMBOL',
    receivedAtMs: 'TIMESTAMP',
    origin: 'SYMBOL',
    direction: 'SYMBOL',
    blockTrade: 'BOOLEAN',
    order1: 'VARCHAR',
    order2: 'VARCHAR',
    clientOrderId: 'VARCHAR',
    source: 'SYMBOL',
    status: 'SYMBOL',
  },
});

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
