// Decodes Synthetix's public rows: trades, markets and candles.
import type { VenueBar } from '../../market/records/trades.js';
import type { Market } from '../../market/topics.js';
import { BadInput } from '../../market/validation/bad-input.js';
import { readRecord } from '../../market/validation/read-record.js';
import type { Instrument, Item } from '../contract.js';
import { asText, asTimeMs, decimalOf, fieldsOf, isRecord, nameOf, textOf } from '../json.js';
import { readableRows } from '../malformed.js';
import { incrementOf, optionalCount, optionalDecimal, sideOf, toTick, type TradeContext } from '../records.js';
import type { CandleRow, MarketRow, TradeRow } from './messages.js';
import { decodeRow } from './privacy.js';

const ISO_TIME = /^\d{4}-\d\d-\d\dT[\d:.]+(Z|[+-]\d\d:\d\d)$/;

export function decodeTrade(row: unknown, { venue, origin, nowMs }: TradeContext): Item {
  const fields = fieldsOf<TradeRow>(row);
  const symbol = textOf(fields.symbol);
  return decodeRow(row, { feed: 'ticks', symbol, id: textOf(fields.tradeId) }, () => {
    if (!isRecord(row)) throw new BadInput('a trade must be an object');
    return toTick(
      {
        venue,
        symbol,
        tradeId: asText(fields.tradeId),
        price: asText(fields.price),
        quantity: asText(fields.quantity),
        side: sideOf(textOf(fields.side)),
        tradedAtMs: timeOf(fields.timestamp),
        receivedAtMs: nowMs,
        origin,
      },
      nowMs,
    );
  });
}

export function decodeInstruments(rows: readonly unknown[]): Instrument[] {
  return rows.map(fieldsOf<MarketRow>).flatMap((fields) => {
    const symbol = nameOf(fields.symbol);
    if (symbol === undefined) return [];
    const status = fields.isOpen === false ? 'closed' : fields.isCloseOnly === true ? 'close only' : 'open';
    return {
      symbol,
      handle: symbol,
      base: nameOf(fields.baseAsset),
      quote: nameOf(fields.quoteAsset),
      priceIncrement: incrementOf(fields.priceIncrement),
      quantityIncrement: incrementOf(fields.orderSizeIncrement),
      status,
    };
  });
}

export function decodeCandles(rows: readonly unknown[], market: Market, nowMs: number): VenueBar[] {
  return readableRows(rows, (row) => {
    const fields = fieldsOf<CandleRow>(row);
    const candle = {
      ...market,
      startMs: timeOf(fields.openTime),
      open: decimalOf('openPrice', fields.openPrice),
      high: decimalOf('highPrice', fields.highPrice),
      low: decimalOf('lowPrice', fields.lowPrice),
      close: decimalOf('closePrice', fields.closePrice),
      volume: decimalOf('volume', fields.volume),
      quoteVolume: optionalDecimal('quoteVolume', fields.quoteVolume),
      trades: optionalCount(fields.tradeCount),
    };
    return readRecord('venue-bars', candle, nowMs);
  });
}

/** The venue sends times as milliseconds, but its documentation shows ISO text, so both are read. */
export function timeOf(value: unknown): unknown {
  return typeof value === 'string' && ISO_TIME.test(value) ? Date.parse(value) : asTimeMs(value ?? undefined);
}
