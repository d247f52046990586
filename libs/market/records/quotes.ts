// The schemas of quotes and of a venue's statistics.
import { type Static, Type } from '@sinclair/typebox';
import { count, decimal, name, oneOf, optional, symbol, timeMs, venue } from './fields.js';

export const QuoteSchema = Type.Object(
  {
    venue,
    symbol,
    quotedAtMs: timeMs("When the subscriber saw the change: not all of a book's updates carry a time"),
    venueTimeMs: optional(timeMs("The latest of the venue's own times in the update")),
    bid: optional(decimal('The highest price bid; left out if there is none')),
    bidSize: optional(decimal('All that is bid at that price')),
    ask: optional(decimal('The lowest price asked; left out if there is none')),
    askSize: optional(decimal('All that is offered at that price')),
    bookQuantity: decimal('The quantity of the whole book, both sides'),
  },
  { title: 'Quote', description: 'The top of a book after it changed. Indications of interest do not count.' },
);
export type Quote = Static<typeof QuoteSchema>;

export const StatSchema = Type.Object(
  {
    venue,
    symbol: name('The instrument, the asset, or * for the whole venue'),
    kind: oneOf(['highlow', 'auction', 'market_day', 'asset_day', 'venue_day'], 'Which figures it has'),
    atMs: timeMs("When a high and low were received, an auction's own time, or the start of the day's date in UTC"),
    open: optional(decimal('highlow, market_day: the opening price. auction: the price at which it would open')),
    high: optional(decimal('highlow, market_day')),
    low: optional(decimal('highlow, market_day')),
    close: optional(decimal('market_day')),
    previousClose: optional(decimal('highlow')),
    changePercent: optional(decimal('highlow: from the previous close to the open, rounded to 18 places')),
    volume: optional(decimal('market_day: the quantity traded. auction: the quantity that would cross')),
    quoteVolume: optional(decimal('market_day: the amount traded')),
    openAtMs: optional(timeMs('market_day: the time of the open')),
    highAtMs: optional(timeMs('market_day: the time of the high')),
    lowAtMs: optional(timeMs('market_day: the time of the low')),
    closeAtMs: optional(timeMs('market_day: the time of the close')),
    imbalance: optional(decimal('auction: the quantity that would be left')),
    imbalanceSide: optional(oneOf(['buy', 'sell'], 'auction: whose it is')),
    netChange: optional(decimal('auction: the change of price')),
    deposits: optional(decimal('asset_day: the amount deposited')),
    withdrawals: optional(decimal('asset_day: the amount withdrawn')),
    commission: optional(decimal('asset_day: the commission taken')),
    trades: optional(count('venue_day')),
    commissionTrades: optional(count('venue_day: trades that paid commission')),
    depositCount: optional(count('venue_day')),
    withdrawalCount: optional(count('venue_day')),
  },
  { title: 'Stat', description: "A venue's statistics. A day's figures are sent again as they change." },
);
export type Stat = Static<typeof StatSchema>;
