// Decodes Binance's trades, symbols and candles. See https://github.com/binance/binance-spot-api-docs.
import type { VenueBar } from '../../market/records/trades.js';
import type { Instrument, Item } from '../contract.js';
import { asText, asTimeMs, fieldsOf, membersOf, nameOf, textOf } from '../json.js';
import { decodeRow } from '../malformed.js';
import type { SymbolContext } from '../public-trades.js';
import { incrementOf, toCandle, toTick } from '../records.js';

/** `{"e":"trade","s":"SOLUSDT","t":5012,"p":"141.30000000","q":"0.25000000","T":1767225601250,"m":true}` */
type PushedTrade = Record<'s' | 't' | 'p' | 'q' | 'T' | 'm', unknown>;
type HistoryRow = Record<'id' | 'price' | 'qty' | 'time' | 'isBuyerMaker', unknown>;
type SymbolRow = Record<'symbol' | 'status' | 'baseAsset' | 'quoteAsset' | 'filters', unknown>;
type Filter = Record<'filterType' | 'tickSize' | 'stepSize', unknown>;

export function decodeTrade(row: unknown, context: SymbolContext): Item {
  const { venue, origin, nowMs } = context;
  const fields = fieldsOf<PushedTrade & HistoryRow>(row);
  const { s, t, p, q, T, m } = fields;
  const { id = t, price = p, qty = q, time = T, isBuyerMaker = m } = fields;
  const [symbol, tradeId] = [textOf(s) ?? context.symbol, textOf(id)];
  return decodeRow(row, { feed: 'ticks', symbol, id: tradeId }, () => {
    const side = isBuyerMaker === true ? 'sell' : isBuyerMaker === false ? 'buy' : undefined;
    return toTick(
      {
        venue,
        symbol,
        tradeId,
        price: asText(price),
        quantity: asText(qty),
        side,
        tradedAtMs: asTimeMs(time),
        receivedAtMs: nowMs,
        origin,
      },
      nowMs,
    );
  });
}

export function decodeInstrument(row: unknown): Instrument | [] {
  const fields = fieldsOf<SymbolRow>(row);
  const filters = membersOf(fields.filters).map((filter) => fieldsOf<Filter>(filter));
  const symbol = nameOf(fields.symbol);
  if (symbol === undefined) return [];
  return {
    symbol,
    handle: symbol,
    base: nameOf(fields.baseAsset),
    quote: nameOf(fields.quoteAsset),
    priceIncrement: incrementOf(filters.find(({ filterType }) => filterType === 'PRICE_FILTER')?.tickSize),
    quantityIncrement: incrementOf(filters.find(({ filterType }) => filterType === 'LOT_SIZE')?.stepSize),
    status: nameOf(fields.status),
    // Pairs that ended years ago are still listed, with the same status as one that is paused or about to open.
    ...(fields.status === 'BREAK' && { isDormant: true }),
  };
}

export function decodeCandle(row: unknown, venue: string, instrument: Instrument): VenueBar {
  const { symbol, priceIncrement, quantityIncrement } = instrument;
  const [start, open, high, low, close, volume, , value, trades] = membersOf(row);
  // A value with fewer places than a price times a quantity has been rounded, and would contradict an exact bar.
  const isExact = placesOf(value) >= placesOf(priceIncrement) + placesOf(quantityIncrement);
  const figures = { open, high, low, close, volume, quoteVolume: isExact ? value : undefined, trades };
  return toCandle({ venue, symbol, startMs: asTimeMs(start), ...figures }, Date.now());
}

function placesOf(decimal: unknown): number {
  return textOf(decimal)?.split('.')[1]?.length ?? 0;
}
