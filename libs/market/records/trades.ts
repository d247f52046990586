// The schemas of ticks, bars, gaps and dead letters.
import { type Static, Type } from '@sinclair/typebox';
import {
  count,
  decimal,
  describeFields,
  type FieldInfo,
  flag,
  id,
  name,
  oneOf,
  optional,
  symbol,
  timeMs,
  timeUs,
  venue,
} from './fields.js';

/**
 * This is the only list of a tick's fields. `readTick`, the `ticks` table and the sink's `TickScanner` are all derived
 * from it. A new field must be optional and come last, and it needs a migration that adds its column to existing
 * tables.
 */
export const TickSchema = Type.Object(
  {
    venue,
    symbol,
    tradeId: id("The venue's id of the trade"),
    price: decimal('In the quote currency'),
    quantity: decimal('In the base currency'),
    side: optional(oneOf(['buy', 'sell'], "The taker's side")),
    tradedAtMs: timeMs("The venue's time of the trade"),
    receivedAtMs: optional(timeMs('When a subscriber read it')),
    origin: optional(oneOf(['live', 'backfill'], 'Whether the venue pushed it, or it was read from its history')),
    direction: optional(oneOf(['up', 'down', 'unchanged'], 'AlphaPoint: how the price moved')),
    order1: optional(id('AlphaPoint: one of the two orders')),
    order2: optional(id('AlphaPoint: the other order')),
    blockTrade: optional(flag('AlphaPoint: negotiated privately and reported')),
    clientOrderId: optional(id("AlphaPoint: a client's id of one of the orders")),
    source: optional(name('FI: the market that matched it')),
    status: optional(name("FI: the history row's status, verbatim")),
    venueTimeUs: optional(timeUs("The venue's time of the trade where it is finer than tradedAtMs, which cuts it")),
  },
  { title: 'Tick', description: 'A public trade. It may be delivered more than once.' },
);
export type Tick = Static<typeof TickSchema>;
export const TICK_FIELDS: readonly FieldInfo[] = describeFields(TickSchema);

const candle = {
  venue,
  symbol,
  startMs: timeMs('The start of the minute'),
  open: decimal('The first price'),
  high: decimal('The highest price'),
  low: decimal('The lowest price'),
  close: decimal('The last price'),
  volume: decimal('The sum of the quantities'),
  quoteVolume: optional(decimal('The sum of price times quantity')),
};

export const BarSchema = Type.Object(
  {
    ...candle,
    buyVolume: optional(decimal('What takers bought; left out if any side is unknown')),
    trades: count('The number of ticks'),
    closed: flag('Whether the minute had ended. A late tick can still correct it'),
  },
  { title: 'Bar', description: 'A minute of ticks. The message with the most trades wins, and then the latest.' },
);
export type Bar = Static<typeof BarSchema>;

export const VenueBarSchema = Type.Object(
  {
    ...candle,
    trades: optional(count('The number of trades')),
    opensAtPreviousClose: optional(flag('The open is the close before it, and may count towards the high and the low')),
    ownClock: optional(flag('Timed by another clock than the stream, so trades near its edges may move')),
  },
  { title: 'VenueBar', description: "A venue's own one-minute candle." },
);
export type VenueBar = Static<typeof VenueBarSchema>;

export const GapSchema = Type.Object(
  {
    venue,
    symbol: name('The instrument, or * for all of an account'),
    feed: name('The kind of record that may be missing'),
    account: optional(id('The account, for fills and orders')),
    fromMs: timeMs('The start of the gap: usually the time of the record before it'),
    untilMs: optional(timeMs('The end of the gap; left out while it lasts')),
    firstId: optional(id('The first missing id, where ids are consecutive')),
    lastId: optional(id('The last missing id, once it is known')),
    status: oneOf(['open', 'filled', 'lost'], 'Suspected, recovered, or not recovered so far'),
    reason: name('What caused it'),
    openedAtMs: optional(timeMs('When it was first suspected')),
    accountedFromMs: optional(
      timeMs("On the message that fills a stream's last gap in time: the start of what the subscriber has verified"),
    ),
    accountedUntilMs: optional(timeMs('The end of what the subscriber has verified')),
  },
  {
    title: 'Gap',
    description: 'What a subscriber knew of a stretch that may be missing. The table has the final status.',
  },
);
export type Gap = Static<typeof GapSchema>;

export const DeadLetterSchema = Type.Object(
  {
    id: id('A hash of the source and the payload'),
    venue: optional(venue),
    symbol: optional(symbol),
    account: optional(id('For fills and orders')),
    tradeId: optional(id('The id of the trade, if it could be read')),
    feed: name('The kind of record, or the topic that held it'),
    stage: oneOf(
      ['decode', 'validate', 'store'],
      'Whether it could not be decoded, failed validation, or could not be published or stored',
    ),
    reason: Type.String({ description: 'What is wrong with it' }),
    payload: Type.String({ description: 'Its first 64 KiB, without secrets' }),
    truncated: flag('Whether there was more'),
    setAsideAtMs: timeMs('When it was set aside'),
    resolvedAtMs: optional(timeMs('When a retry succeeded, or it was dismissed')),
  },
  { title: 'DeadLetter', description: 'Input that was set aside.' },
);
export type DeadLetter = Static<typeof DeadLetterSchema>;
