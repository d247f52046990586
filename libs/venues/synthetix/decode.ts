import { BadInput } from '../../market/bad-input.js';
import { readRecord } from '../../market/read-record.js';
import type { Tick, VenueBar } from '../../market/records.js';
import { readTick } from '../../market/tick.js';
import type { Market } from '../../market/topics.js';
import type { Instrument, Item } from '../contract.js';
import { asText, asTimeMs, decimalOf, isRecord, nameOf, textOf } from '../json.js';
import { decodeRow, readableRows } from '../malformed.js';
import { optionalCount, optionalDecimal, sideOf } from '../records.js';

export interface TradeContext {
  readonly venue: string;
  readonly origin: Tick['origin'];
  readonly nowMs: number;
}

const ISO_TIME = /^\d{4}-\d\d-\d\dT[\d:.]+(Z|[+-]\d\d:\d\d)$/;

/** The `data` of a push, or a row of getLastTrades. The side is the taker's in both. */
export function decodeTrade(row: unknown, { venue, origin, nowMs }: TradeContext): Item {
  const fields = isRecord(row) ? row : {};
  const symbol = textOf(fields.symbol);
  return decodeRow(row, { feed: 'ticks', symbol, id: textOf(fields.tradeId) }, () => {
    if (!isRecord(row)) throw new BadInput('a trade must be an object');
    const record = readTick(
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
    return { kind: 'record', feed: 'ticks', symbol, id: record.tradeId, timeMs: record.tradedAtMs, record };
  });
}

export function decodeInstruments(rows: readonly unknown[]): Instrument[] {
  return rows.filter(isRecord).flatMap((fields) => {
    const symbol = nameOf(fields.symbol);
    if (symbol === undefined) return [];
    const status = fields.isOpen === false ? 'closed' : fields.isCloseOnly === true ? 'close only' : 'open';
    return { symbol, handle: symbol, base: nameOf(fields.baseAsset), quote: nameOf(fields.quoteAsset), status };
  });
}

export function decodeCandles(rows: readonly unknown[], market: Market, nowMs: number): VenueBar[] {
  return readableRows(rows, (row) => {
    const fields = isRecord(row) ? row : {};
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

/** Milliseconds in production, and ISO text in the documentation. */
export function timeOf(value: unknown): unknown {
  return typeof value === 'string' && ISO_TIME.test(value) ? Date.parse(value) : asTimeMs(value ?? undefined);
}
