// Decodes Kraken's trades, pairs and candles. See https://docs.kraken.com/api/.
import type { VenueBar } from '../../market/records/trades.js';
import type { Market } from '../../market/topics.js';
import { BadInput } from '../../market/validation/bad-input.js';
import type { Instrument, Item } from '../contract.js';
import { asText, fieldsOf, membersOf, nameOf, textOf, type Unchecked } from '../json.js';
import { decodeRow } from '../malformed.js';
import { timeOfIso, timeOfSeconds } from '../microseconds.js';
import type { SymbolContext } from '../public-trades.js';
import { incrementOf, sideOf, toCandle, toTick } from '../records.js';

/** `{"symbol":"SOL/USD","side":"buy","price":141.30,"qty":0.25,"trade_id":5012,"timestamp":"2026-01-01T…Z"}` */
type TradeRow = Record<'symbol' | 'side' | 'price' | 'qty' | 'trade_id' | 'timestamp', unknown>;
type Pair = Record<'wsname' | 'tick_size' | 'pair_decimals' | 'lot_decimals' | 'status', unknown>;

/** `wsname` has the spelling of the feed's first version, which the second refuses. */
const COMMON_NAMES = new Map(Object.entries({ XBT: 'BTC', XDG: 'DOGE' }));

export function decodeTrade(row: unknown, context: SymbolContext): Item {
  const { venue, origin, nowMs } = context;
  const isFromHistory = Array.isArray(row);
  const fields = isFromHistory ? fieldsOfHistory(row) : fieldsOf<TradeRow>(row);
  const symbol = textOf(fields.symbol) ?? context.symbol;
  const tradeId = textOf(fields.trade_id) === '0' ? undefined : textOf(fields.trade_id);
  return decodeRow(row, { feed: 'ticks', symbol, id: tradeId }, () => {
    if (tradeId === undefined) throw new BadInput('the venue gave the trade no id');
    const { tradedAtMs, venueTimeUs } = (isFromHistory ? timeOfSeconds : timeOfIso)('timestamp', fields.timestamp);
    return toTick(
      {
        venue,
        symbol,
        tradeId,
        price: asText(fields.price),
        quantity: asText(fields.qty),
        side: sideOf(textOf(fields.side)),
        tradedAtMs,
        venueTimeUs,
        receivedAtMs: nowMs,
        origin,
      },
      nowMs,
    );
  });
}

/** `["141.30000","0.25000000",1767225601.2500172,"b","l","",5012]` */
function fieldsOfHistory(row: unknown): Unchecked<TradeRow> {
  const [price, qty, timestamp, side, , , trade_id] = membersOf(row);
  return { price, qty, timestamp, side, trade_id };
}

/** Returns undefined for a pair that is not on the feed. */
export function decodeInstrument(row: unknown): Instrument | undefined {
  const { wsname, tick_size, pair_decimals, lot_decimals, status } = fieldsOf<Pair>(row);
  const [base, quote] = (nameOf(wsname) ?? '').split('/').map((asset) => COMMON_NAMES.get(asset) ?? asset);
  if (!base || !quote) return undefined;
  return {
    symbol: `${base}/${quote}`,
    handle: `${base}/${quote}`,
    base,
    quote,
    priceIncrement: incrementOf(tick_size ?? `1e-${textOf(pair_decimals)}`),
    quantityIncrement: incrementOf(`1e-${textOf(lot_decimals)}`),
    status: nameOf(status),
  };
}

export function decodeCandle(row: unknown, market: Market): VenueBar {
  const [start, open, high, low, close, , volume, trades] = membersOf(row);
  const startMs = timeOfSeconds('time', start).tradedAtMs;
  return toCandle({ ...market, startMs, open, high, low, close, volume, trades }, Date.now());
}
