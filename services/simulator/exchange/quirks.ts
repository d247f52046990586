// Ways in which any venue can contradict what a client assumes of its trades. `tickwell probe` finds each of them.
import { formatAmount, toAmount } from '../support/amounts.js';
import type { Trade } from './records.js';

export const ID_QUIRKS = ['skipping', 'shared', 'constant', 'unordered'] as const;
export const PUSH_QUIRKS = ['id', 'time', 'price', 'quantity', 'side'] as const;

export interface QuirkOptions {
  /**
   * Replaces the ids of recorded trades. They can rise by two, come from one counter for all symbols, be all the same,
   * or be unique but in no order.
   */
  readonly tradeIds?: (typeof ID_QUIRKS)[number];
  /** The field in which a pushed trade differs from the same trade in history. */
  readonly pushDiffers?: (typeof PUSH_QUIRKS)[number];
  /** Makes a candle's volume count both sides of each trade. */
  readonly doubleVolume?: boolean;
}

const IDS_PER_MS = 1000n;
/** Multiplying by a number that is coprime to the modulus puts a count into another order, without repeats. */
const SHUFFLE = { factor: 618_033_989n, modulus: 1_000_000_007n };
const PUSH_TIME_OFFSET_MS = 250;
const PUSH_ID_OFFSET = 1_000_000_000_000n;

/** Gives trades the ids of `tradeIds`. */
export class Renumberer {
  readonly #counts = new Map<string, bigint>();
  /** Derived from the clock, so that a new run does not repeat the ids of an earlier one. */
  #firstId: bigint | undefined;

  constructor(private readonly quirk: NonNullable<QuirkOptions['tradeIds']>) {}

  renumber(symbol: string, trade: Trade): Trade {
    const counter = this.quirk === 'shared' ? '' : symbol;
    const count = this.#counts.get(counter) ?? 0n;
    this.#counts.set(counter, count + 1n);
    const step = {
      skipping: 2n * count,
      shared: count,
      constant: 0n,
      unordered: (count * SHUFFLE.factor) % SHUFFLE.modulus,
    }[this.quirk];
    this.#firstId ??= BigInt(trade.timeMs) * IDS_PER_MS;
    return { ...trade, id: String(this.#firstId + step) };
  }
}

/** Returns the trade with that one field changed. */
export function withOther<T extends Trade>(field: NonNullable<QuirkOptions['pushDiffers']>, trade: T): T {
  switch (field) {
    case 'id':
      return { ...trade, id: /^\d+$/.test(trade.id) ? String(BigInt(trade.id) + PUSH_ID_OFFSET) : `P${trade.id}` };
    case 'time':
      return { ...trade, timeMs: trade.timeMs + PUSH_TIME_OFFSET_MS };
    case 'side':
      return { ...trade, side: trade.side === 'sell' ? 'buy' : 'sell' };
    default:
      return { ...trade, [field]: formatAmount(2n * toAmount(trade[field])) };
  }
}
