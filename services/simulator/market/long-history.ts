import type { FillList } from '../exchange/account.js';
import type { Trade } from '../exchange/records.js';
import type { List } from '../support/list.js';

const FIRST_ORDER_ID = 1_958_787_130_134_106_113n;
const FILLS_PER_ORDER = 3;

export interface LongHistoryOptions {
  readonly symbols: readonly string[];
  readonly count: number;
  /** The fills are spread evenly from `fromMs` to just before `toMs`. */
  readonly fromMs: number;
  readonly toMs: number;
}

/** Makes fills for `setFillHistory`. They take no memory, because each is computed from its index. Ids count from 1. */
export function longFillHistory({ symbols, count, fromMs, toMs }: LongHistoryOptions): FillList {
  const stepMs = (toMs - fromMs) / count;
  return {
    count,
    at(index) {
      const order = Math.floor(index / FILLS_PER_ORDER);
      const price = `${60_000 + ((order * 7919) % 10_000)}.${1 + (index % 9)}`;
      const quantity = `0.0${1 + ((index * 104_729) % 9999)}1`;
      return {
        id: String(index + 1),
        orderId: String(FIRST_ORDER_ID + BigInt(order)),
        symbol: symbols[order % symbols.length] ?? '',
        timeMs: fromMs + Math.floor(index * stepMs),
        side: order % 5 < 3 ? 'buy' : 'sell',
        price,
        quantity,
        fee: `0.${1 + (index % 997)}3`,
        maker: order % 4 === 0,
        insideAsk: index % 50 === 0 ? undefined : price,
      };
    },
  };
}

export interface LongTradeHistoryOptions extends Omit<LongHistoryOptions, 'symbols'> {
  /** Default 1. */
  readonly firstId?: number;
  /** Prices stay within one percent above this. Default 60,000. */
  readonly price?: number;
}

/** Makes trades with consecutive ids for `setTradeHistory`. Like the fills, each is computed from its index. */
export function longTradeHistory(options: LongTradeHistoryOptions): List<Trade> {
  const { count, fromMs, toMs, firstId = 1, price = 60_000 } = options;
  const stepMs = (toMs - fromMs) / count;
  return {
    count,
    at(index) {
      const offsetMs = index * stepMs;
      return {
        id: String(firstId + index),
        timeMs: fromMs + Math.floor(offsetMs),
        // The last microsecond is avoided, because a time in seconds that is sent as a float rounds up from there.
        nanos: Math.floor((offsetMs % 1) * 999_000),
        price: (price * (1 + ((index * 7919) % 1000) / 100_000)).toFixed(price < 100 ? 8 : 2),
        quantity: `0.0${1 + ((index * 104_729) % 9999)}1`,
        side: index % 5 < 3 ? 'buy' : 'sell',
      };
    },
  };
}
