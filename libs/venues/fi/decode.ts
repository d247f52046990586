// Decodes FI's public rows: trades, instruments and candles.
import type { VenueBar } from '../../market/records/trades.js';
import type { Market } from '../../market/topics.js';
import { BadInput } from '../../market/validation/bad-input.js';
import { readRecord } from '../../market/validation/read-record.js';
import type { Instrument, Item } from '../contract.js';
import { asText, asTimeMs, decimalOf, fieldsOf, isRecord, nameOf, textOf } from '../json.js';
import { readableRows } from '../malformed.js';
import { incrementOf, toTick, type TradeContext } from '../records.js';
import type { CandleRow, SymbolRow, TradePush, TradeRow } from './messages.js';
import { decodeRow } from './privacy.js';

/** Decodes a pushed trade or a row of history. The context's symbol is used for a row that does not name its own. */
export function decodeTrade(
  row: unknown,
  { venue, symbol: asked, origin, nowMs }: TradeContext & { readonly symbol?: string },
): Item {
  const fields = fieldsOf<TradePush & TradeRow>(row);
  const symbol = textOf(fields.security) ?? asked;
  return decodeRow(row, { feed: 'ticks', symbol, id: textOf(fields.matchid) }, () => {
    if (!isRecord(row)) throw new BadInput('a trade must be an object');
    return toTick(
      {
        venue,
        symbol,
        tradeId: asText(fields.matchid),
        price: asText(fields.price ?? fields.execprice),
        quantity: asText(fields.qty ?? fields.execqty),
        tradedAtMs: asTimeMs(fields.time),
        receivedAtMs: nowMs,
        origin,
        source: nameOf(fields.src),
        status: nameOf(fields.status),
      },
      nowMs,
    );
  });
}

export function decodeInstruments(rows: readonly unknown[]): Instrument[] {
  return rows.map(fieldsOf<SymbolRow>).flatMap((fields) => {
    const { security, tradingsymbol, pair_first: base, pair_second: quote, fractionbase } = fields;
    const symbol = nameOf(security);
    if (symbol === undefined || tradingsymbol !== true) return [];
    return {
      symbol,
      handle: symbol,
      base: nameOf(base),
      quote: nameOf(quote),
      quantityIncrement: stepOf(fractionbase),
    };
  });
}

/** A fraction base of 1000 means steps of 0.001. Any base but a power of ten is left out. */
function stepOf(fractionBase: unknown): string | undefined {
  const [, zeros] = /^1(0*)$/.exec(incrementOf(fractionBase) ?? '') ?? [];
  return zeros === undefined ? undefined : incrementOf(`1e-${zeros.length}`);
}

export function decodeCandles(rows: readonly unknown[], market: Market, nowMs: number): VenueBar[] {
  return readableRows(rows, (row) => {
    const fields = fieldsOf<CandleRow>(row);
    const candle = {
      ...market,
      startMs: asTimeMs(fields.blocktime),
      open: decimalOf('startprice', fields.startprice),
      high: decimalOf('highprice', fields.highprice),
      low: decimalOf('lowprice', fields.lowprice),
      close: decimalOf('lastprice', fields.lastprice),
      volume: decimalOf('volume', fields.volume),
      trades: fields.numoftrades === undefined ? undefined : Number(textOf(fields.numoftrades)),
      ownClock: true,
    };
    return readRecord('venue-bars', candle, nowMs);
  });
}
