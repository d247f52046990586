import type { FillList } from '../exchange/account.js';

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
