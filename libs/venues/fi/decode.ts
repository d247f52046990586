import { BadInput } from '../../market/bad-input.js';
import { readRecord } from '../../market/read-record.js';
import type { Tick, VenueBar } from '../../market/records.js';
import { readTick } from '../../market/tick.js';
import type { Market } from '../../market/topics.js';
import type { Instrument, Item } from '../contract.js';
import { asText, asTimeMs, decimalOf, isRecord, nameOf, textOf } from '../json.js';
import { decodeRow, readableRows } from '../malformed.js';

export interface TradeContext {
  readonly venue: string;
  /** For a row that does not name its own. */
  readonly symbol?: string;
  readonly origin: Tick['origin'];
  readonly nowMs: number;
}

/** A pushed trade has `price` and `qty`; a row of `lshistory` has `execprice` and `execqty`. Neither has a side. */
export function decodeTrade(row: unknown, { venue, symbol: asked, origin, nowMs }: TradeContext): Item {
  const fields = isRecord(row) ? row : {};
  const symbol = textOf(fields.security) ?? asked;
  return decodeRow(row, { feed: 'ticks', symbol, id: textOf(fields.matchid) }, () => {
    if (!isRecord(row)) throw new BadInput('a trade must be an object');
    const record = readTick(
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
    return { kind: 'record', feed: 'ticks', symbol, id: record.tradeId, timeMs: record.tradedAtMs, record };
  });
}

/** The list holds assets such as USD too. */
export function decodeInstruments(rows: readonly unknown[]): Instrument[] {
  return rows.filter(isRecord).flatMap(({ security, tradingsymbol, pair_first: base, pair_second: quote }) => {
    const symbol = nameOf(security);
    if (symbol === undefined || tradingsymbol !== true) return [];
    return { symbol, handle: symbol, base: nameOf(base), quote: nameOf(quote) };
  });
}

export function decodeCandles(rows: readonly unknown[], market: Market, nowMs: number): VenueBar[] {
  return readableRows(rows, (row) => {
    const fields = isRecord(row) ? row : {};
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
