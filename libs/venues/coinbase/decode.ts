// Decodes Coinbase Exchange's trades, products and candles. See https://docs.cdp.coinbase.com/exchange/.
import { roundTo } from '../../market/decimal.js';
import type { VenueBar } from '../../market/records/trades.js';
import type { Instrument, Item } from '../contract.js';
import { asText, decimalOf, fieldsOf, membersOf, nameOf, textOf } from '../json.js';
import { decodeRow } from '../malformed.js';
import { timeOfIso, timeOfSeconds } from '../microseconds.js';
import type { SymbolContext } from '../public-trades.js';
import { incrementOf, toCandle, toTick } from '../records.js';

/** `{"product_id":"SOL-USD","trade_id":5012,"side":"buy","size":"0.25","price":"141.3","time":"2026-01-01T…Z"}` */
type TradeRow = Record<'product_id' | 'trade_id' | 'side' | 'size' | 'price' | 'time', unknown>;
type Product = Record<'id' | 'status' | `${'base' | 'quote'}_${'currency' | 'increment'}`, unknown>;

/** A product can be `online` and still have one of these flags, which then says more. The strictest comes first. */
const RESTRICTIONS = ['trading_disabled', 'cancel_only', 'auction_mode', 'post_only', 'limit_only'] as const;
/** The largest share of a candle's volume that can be an error of the venue's floating-point sum. */
const MOST_NOISE = 1e-11;

export function decodeTrade(row: unknown, context: SymbolContext): Item {
  const { venue, origin, nowMs } = context;
  const { product_id, trade_id, side: makerSide, size, price, time } = fieldsOf<TradeRow>(row);
  const [symbol, tradeId] = [textOf(product_id) ?? context.symbol, textOf(trade_id)];
  return decodeRow(row, { feed: 'ticks', symbol, id: tradeId }, () => {
    const side = makerSide === 'buy' ? 'sell' : makerSide === 'sell' ? 'buy' : undefined;
    const { tradedAtMs, venueTimeUs } = timeOfIso('time', time);
    return toTick(
      {
        venue,
        symbol,
        tradeId,
        price: asText(price),
        quantity: asText(size),
        side,
        tradedAtMs,
        venueTimeUs,
        receivedAtMs: nowMs,
        origin,
      },
      nowMs,
    );
  });
}

export function decodeInstrument(row: unknown): Instrument | [] {
  const fields = fieldsOf<Product & Record<(typeof RESTRICTIONS)[number], boolean>>(row);
  const symbol = nameOf(fields.id);
  if (symbol === undefined) return [];
  const restriction = fields.status === 'online' ? RESTRICTIONS.find((flag) => fields[flag] === true) : undefined;
  return {
    symbol,
    handle: symbol,
    base: nameOf(fields.base_currency),
    quote: nameOf(fields.quote_currency),
    priceIncrement: incrementOf(fields.quote_increment),
    quantityIncrement: incrementOf(fields.base_increment),
    status: restriction ?? nameOf(fields.status),
  };
}

export function decodeCandle(row: unknown, venue: string, { symbol, quantityIncrement }: Instrument): VenueBar {
  const [start, low, high, open, close, volume] = membersOf(row);
  const figures = { open, high, low, close, volume: withoutNoise(decimalOf('volume', volume), quantityIncrement) };
  return toCandle({ venue, symbol, startMs: timeOfSeconds('time', start).tradedAtMs, ...figures }, Date.now());
}

/** A volume can read `14.697630010000001`. One that is further from a whole lot dates from a time of smaller lots. */
function withoutNoise(volume: string, lot: string = '0.00000001'): string {
  const rounded = roundTo(volume, lot);
  return Math.abs(Number(rounded) / Number(volume) - 1) < MOST_NOISE ? rounded : volume;
}
