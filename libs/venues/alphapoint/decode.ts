// Decodes AlphaPoint's public rows: trades, instruments and candles.
/* eslint-disable @typescript-eslint/no-generated-empty-object-type -- It takes a generic mapped type for `{}`. */
import type { Tick, VenueBar } from '../../market/records/trades.js';
import { MINUTE_MS } from '../../market/time.js';
import type { Market } from '../../market/topics.js';
import { BadInput, quote } from '../../market/validation/bad-input.js';
import { readRecord } from '../../market/validation/read-record.js';
import type { Instrument, Item } from '../contract.js';
import { asText, asTimeMs, decimalOf, isRecord, nameOf, textOf, type Unchecked } from '../json.js';
import { readableRows } from '../malformed.js';
import { incrementOf, toTick, type TradeContext } from '../records.js';
import type { CandleRow, InstrumentRow, TradeRow } from './messages.js';
import { decodeRow } from './privacy.js';

export interface SymbolLookup {
  readonly symbolOf: (instrumentId: string) => string | undefined;
}

export type LowerCased<Message> = { readonly [Field in keyof Message & string as Lowercase<Field>]?: unknown };

export const DIRECTIONS: readonly Tick['direction'][] = ['unchanged', 'up', 'down'];
export const SIDES: readonly Tick['side'][] = ['buy', 'sell'];
const SESSION_STATES = ['Unknown', 'Running', 'Paused', 'Stopped', 'Starting', 'RunningPostOnly'];

/** Gateways differ in the letter case of their keys, so they are read in lower case. */
export function lowerCaseFields<Message>(value: unknown): LowerCased<Message> {
  if (!isRecord(value)) return {};
  const entries = Object.entries(value).map(([key, field]) => [key.toLowerCase(), field]);
  return Object.fromEntries(entries) as LowerCased<Message>;
}

/** Gateways send a trade as an array, but the documentation shows an object keyed 0 to 10. Indexing reads both. */
export function decodeTrade(row: unknown, context: TradeContext & SymbolLookup): Item {
  const { venue, symbolOf, origin, nowMs } = context;
  const isRow = Array.isArray(row) || isRecord(row);
  const cells = cellsOf<TradeRow>(row);
  const { 0: tradeId, 1: instrumentId, 2: quantity, 3: price, 4: order1, 5: order2, 6: time } = cells;
  const { 7: direction, 8: takerSide, 9: blockTrade, 10: clientOrderId } = cells;
  const handle = textOf(instrumentId);
  const symbol = symbolOf(handle ?? '');
  const item = decodeRow(row, { feed: 'ticks', symbol, id: textOf(tradeId) }, () => {
    if (!isRow) throw new BadInput(`a trade must be an array or an object, not ${quote(asText(row))}`);
    if (symbol === undefined)
      throw new BadInput(`instrument ${quote(asText(instrumentId))} is not in the venue's list`);
    return toTick(
      {
        venue,
        symbol,
        tradeId: asText(tradeId),
        price: asText(price),
        quantity: asText(quantity),
        side: byCode(SIDES, takerSide),
        tradedAtMs: asTimeMs(time),
        receivedAtMs: nowMs,
        origin,
        direction: byCode(DIRECTIONS, direction),
        order1: nonEmpty(order1),
        order2: nonEmpty(order2),
        blockTrade: blockTrade === true || textOf(blockTrade) === '1' ? true : undefined,
        clientOrderId: textOf(clientOrderId) === '0' ? undefined : nonEmpty(clientOrderId),
      },
      nowMs,
    );
  });
  if (item.kind === 'record' || symbol !== undefined || handle === undefined) return item;
  return { ...item, unlisted: { handle, decodeAgain: () => decodeTrade(row, context) } };
}

/** Tells a public trade, which has plain values by position, from an account's fill, which has named fields. */
export function isPublicRow(row: unknown): boolean {
  const cells = Array.isArray(row) || isRecord(row) ? Object.entries<unknown>(row) : [];
  return cells.length > 0 && cells.every(([key, cell]) => /^\d+$/.test(key) && !Array.isArray(cell) && !isRecord(cell));
}

export function decodeInstruments(rows: readonly unknown[]): Instrument[] {
  return rows.flatMap((row) => {
    const {
      instrumentid,
      symbol: name,
      product1symbol,
      product2symbol,
      sessionstatus,
      priceincrement,
      quantityincrement,
    } = lowerCaseFields<InstrumentRow>(row);
    const [handle, symbol] = [textOf(instrumentid), nameOf(name)];
    if (handle === undefined || !/^(0|[1-9]\d*)$/.test(handle) || symbol === undefined) return [];
    const status = byCode(SESSION_STATES, sessionstatus) ?? nameOf(sessionstatus);
    return {
      symbol,
      handle,
      base: nameOf(product1symbol),
      quote: nameOf(product2symbol),
      priceIncrement: incrementOf(priceincrement),
      quantityIncrement: incrementOf(quantityincrement),
      status,
    };
  });
}

export function decodeCandles(rows: readonly unknown[], market: Market, nowMs: number): VenueBar[] {
  return readableRows(rows, (row) => {
    const [end, high, low, open, close, volume, , , , start] = Array.isArray(row) ? cellsOf<CandleRow>(row) : [];
    const startMs = start === undefined ? Number(textOf(end)) - MINUTE_MS : Number(textOf(start));
    const candle = {
      ...market,
      startMs: Math.round(startMs / MINUTE_MS) * MINUTE_MS,
      open: decimalOf('open', open),
      high: decimalOf('high', high),
      low: decimalOf('low', low),
      close: decimalOf('close', close),
      volume: decimalOf('volume', volume),
      opensAtPreviousClose: true,
    };
    return readRecord('venue-bars', candle, nowMs);
  });
}

/** Looks up a one-digit code. An unknown code gives undefined, because it is no reason to reject a trade. */
export function byCode<Value>(values: readonly Value[], code: unknown): Value | undefined {
  const text = textOf(code);
  return text?.length === 1 ? values[text.charCodeAt(0) - 48] : undefined;
}

function cellsOf<Row>(row: unknown): Unchecked<Row> {
  return (Array.isArray(row) || isRecord(row) ? row : []) as Unchecked<Row>;
}

function nonEmpty(value: unknown): unknown {
  return value === '' ? undefined : asText(value);
}
