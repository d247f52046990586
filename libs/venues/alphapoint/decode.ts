import { BadInput, quote } from '../../market/bad-input.js';
import { readRecord } from '../../market/read-record.js';
import type { Tick, VenueBar } from '../../market/records.js';
import { readTick } from '../../market/tick.js';
import { MINUTE_MS } from '../../market/time.js';
import type { Market } from '../../market/topics.js';
import type { Instrument, Item } from '../contract.js';
import { asText, asTimeMs, decimalOf, isRecord, nameOf, textOf } from '../json.js';
import { decodeRow, readableRows } from '../malformed.js';

export interface TradeContext {
  readonly venue: string;
  readonly symbolOf: (instrumentId: string) => string | undefined;
  readonly origin: Tick['origin'];
  readonly nowMs: number;
}

export const DIRECTIONS: readonly Tick['direction'][] = ['unchanged', 'up', 'down'];
export const SIDES: readonly Tick['side'][] = ['buy', 'sell'];
const SESSION_STATES = ['Unknown', 'Running', 'Paused', 'Stopped', 'Starting', 'RunningPostOnly'];

/** Gateways differ in the letter case of their keys, so they are read in lower case. */
export function fieldsOf(value: unknown): Record<string, unknown> {
  if (!isRecord(value)) return {};
  return Object.fromEntries(Object.entries(value).map(([key, field]) => [key.toLowerCase(), field]));
}

/** A trade is an array in every capture, and an object keyed 0 to 10 in the documentation. Both are read by index. */
export function decodeTrade(row: unknown, context: TradeContext): Item {
  const { venue, symbolOf, origin, nowMs } = context;
  const isRow = Array.isArray(row) || isRecord(row);
  const cells = (isRow ? row : []) as Record<number, unknown>;
  const { 0: tradeId, 1: instrumentId, 2: quantity, 3: price, 4: order1, 5: order2, 6: time } = cells;
  const { 7: direction, 8: takerSide, 9: blockTrade, 10: clientOrderId } = cells;
  const handle = textOf(instrumentId);
  const symbol = symbolOf(handle ?? '');
  const item = decodeRow(row, { feed: 'ticks', symbol, id: textOf(tradeId) }, () => {
    if (!isRow) throw new BadInput(`a trade must be an array or an object, not ${quote(asText(row))}`);
    if (symbol === undefined)
      throw new BadInput(`instrument ${quote(asText(instrumentId))} is not in the venue's list`);
    const record = readTick(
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
    return { kind: 'record', feed: 'ticks', symbol, id: record.tradeId, timeMs: record.tradedAtMs, record };
  });
  if (item.kind === 'record' || symbol !== undefined || handle === undefined) return item;
  return { ...item, unlisted: { handle, decodeAgain: () => decodeTrade(row, context) } };
}

/** Whether the row has the form of a public trade: plain cells by position. An account's rows have named fields. */
export function isPublicRow(row: unknown): boolean {
  const cells = Array.isArray(row) || isRecord(row) ? Object.entries<unknown>(row) : [];
  return cells.length > 0 && cells.every(([key, cell]) => /^\d+$/.test(key) && !Array.isArray(cell) && !isRecord(cell));
}

export function decodeInstruments(rows: readonly unknown[]): Instrument[] {
  return rows.flatMap((row) => {
    const { instrumentid, symbol: name, product1symbol, product2symbol, sessionstatus } = fieldsOf(row);
    const [handle, symbol] = [textOf(instrumentid), nameOf(name)];
    if (handle === undefined || !/^(0|[1-9]\d*)$/.test(handle) || symbol === undefined) return [];
    const status = byCode(SESSION_STATES, sessionstatus) ?? nameOf(sessionstatus);
    return { symbol, handle, base: nameOf(product1symbol), quote: nameOf(product2symbol), status };
  });
}

/** A candle starts with its end, and has the high and the low before the open. Old gateways leave out its start. */
export function decodeCandles(rows: readonly unknown[], market: Market, nowMs: number): VenueBar[] {
  return readableRows(rows, (row) => {
    const [end, high, low, open, close, volume, , , , start] = Array.isArray(row) ? (row as unknown[]) : [];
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

/** A code that is not in the list is left unknown: it is no reason to lose a trade. */
export function byCode<Value>(values: readonly Value[], code: unknown): Value | undefined {
  const text = textOf(code);
  return text?.length === 1 ? values[text.charCodeAt(0) - 48] : undefined;
}

function nonEmpty(value: unknown): unknown {
  return value === '' ? undefined : asText(value);
}
