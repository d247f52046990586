import type { Tick } from '../../market/records/trades.js';
import { DAY_MS } from '../../market/time.js';
import { EARLIEST_TRADE_MS, TICK_DIGITS } from '../../market/validation/tick.js';
import type { Item } from '../contract.js';
import { DIRECTIONS, SIDES } from './decode.js';

const ID = String.raw`(0|[1-9]\d{0,19})`;
const WHOLE = String.raw`[1-9]\d{0,${TICK_DIGITS - 1}}`;
/** Matches an amount without its trailing zeros. The first group captures a fraction, and the second a whole number. */
const AMOUNT = String.raw`(?:((?:0|${WHOLE})\.\d{0,${TICK_DIGITS - 1}}[1-9])0*|(${WHOLE})(?:\.0+)?)`;
/** The cells of a TradeRow (see messages.ts). Each amount takes two groups, so later groups shift by two. */
const CELLS = [ID, ID, AMOUNT, AMOUNT, ID, ID, String.raw`([1-9]\d{12})`, '([012])', '([01])', '([01])', ID];
const HEAD = /\{"m":3,"i":(?:0|[1-9]\d*),"n":"TradeDataUpdateEvent","o":"\[/y;
const KEYED_CELLS = CELLS.map((cell, at) => String.raw`\\"${at}\\":${cell}`);
const AFTER_ROW = String.raw`(?:,|(\]"\}$))`;
const ARRAY_ROW = new RegExp(String.raw`\[${CELLS.join()}\]${AFTER_ROW}`, 'y');
const KEYED_ROW = new RegExp(String.raw`\{${KEYED_CELLS.join()}\}${AFTER_ROW}`, 'y');

/**
 * The fast path for pushed trades. It reads a frame with one regular expression, instead of parsing JSON inside JSON.
 * It accepts only a compact frame whose rows are all valid and hold bare numbers, either in arrays or under the keys 0
 * to 10. For any other frame it returns undefined, and the general decoder reads the whole frame.
 */
export function scanTrades(
  frame: string,
  venue: string,
  symbols: ReadonlyMap<string, string>,
  nowMs: number,
): Item[] | undefined {
  HEAD.lastIndex = 0;
  if (!HEAD.test(frame)) return undefined;
  const row = frame[HEAD.lastIndex] === '{' ? KEYED_ROW : ARRAY_ROW;
  row.lastIndex = HEAD.lastIndex;
  const items: Item[] = [];
  for (let cells = row.exec(frame); cells; cells = row.exec(frame)) {
    const symbol = symbols.get(cells[2] as string);
    const timeMs = Number(cells[9]);
    if (symbol === undefined || timeMs < EARLIEST_TRADE_MS || timeMs > nowMs + DAY_MS) return undefined;
    const record: Tick = {
      venue,
      symbol,
      tradeId: cells[1] as string,
      price: (cells[5] ?? cells[6]) as string,
      quantity: (cells[3] ?? cells[4]) as string,
      side: SIDES[Number(cells[11])],
      tradedAtMs: timeMs,
      receivedAtMs: nowMs,
      origin: 'live',
      direction: DIRECTIONS[Number(cells[10])],
      order1: cells[7],
      order2: cells[8],
    };
    if (cells[12] === '1') record.blockTrade = true;
    if (cells[13] !== '0') record.clientOrderId = cells[13];
    items.push({ kind: 'record', feed: 'ticks', symbol, id: record.tradeId, timeMs, record });
    if (cells[14] !== undefined) return items;
  }
  return undefined;
}
