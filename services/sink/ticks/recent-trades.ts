import type { Trade } from '../../../libs/market/bar.js';
import { type KeptTrade, standingTrade } from '../../../libs/market/repeats.js';
import { compareIds, SAME_TRADE_WITHIN_MS } from '../../../libs/market/tick.js';
import { getOrCreate } from '../../../libs/runtime/collections.js';

/** Trades by their ids. Ids mostly ascend, and those cost a comparison each instead of a hash. */
class Generation {
  readonly #ascendingIds: string[] = [];
  readonly #ascendingTimesMs: number[] = [];
  readonly #ascendingPrices: bigint[] = [];
  readonly #ascendingQuantities: bigint[] = [];
  readonly #others = new Map<string, KeptTrade[]>();
  size = 0;
  newestMs = 0;

  add({ tradeId, tradedAtMs, price, quantity }: Trade): void {
    this.size++;
    if (this.#isBeyond(tradeId)) {
      this.#ascendingIds.push(tradeId);
      this.#ascendingTimesMs.push(tradedAtMs);
      this.#ascendingPrices.push(price);
      this.#ascendingQuantities.push(quantity);
    } else {
      getOrCreate(this.#others, tradeId, () => []).push({ tradedAtMs, price, quantity });
    }
  }

  find(tick: Trade): KeptTrade | undefined {
    if (this.#isBeyond(tick.tradeId)) return undefined;
    return standingTrade(tick, [
      this.#findAscending(tick.tradeId),
      standingTrade(tick, this.#others.get(tick.tradeId) ?? []),
    ]);
  }

  #findAscending(id: string): KeptTrade | undefined {
    let [low, high] = [0, this.#ascendingIds.length - 1];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (compareIds(this.#ascendingIds[middle] ?? '', id) < 0) low = middle + 1;
      else high = middle;
    }
    if (this.#ascendingIds[low] !== id) return undefined;
    return {
      tradedAtMs: this.#ascendingTimesMs[low] ?? 0,
      price: this.#ascendingPrices[low] ?? 0n,
      quantity: this.#ascendingQuantities[low] ?? 0n,
    };
  }

  get highestId(): string {
    return this.#ascendingIds.at(-1) ?? '';
  }

  #isBeyond(id: string): boolean {
    return compareIds(id, this.highestId) > 0;
  }
}

// Enough for the five seconds around a tick that is itself some seconds late.
const REMEMBER_MS = 15_000;
const SMALLEST_GENERATION = 256;

/** The trades of one market that this sink has lately stored, and the times for which it knows them all. */
export class RecentTrades {
  #previous = new Generation();
  #current = new Generation();
  #highestForgottenId = '';
  #forgottenUntilMs = 0;

  /** @param ownFromMs Any tick stored at this time or later has been added here. */
  constructor(private ownFromMs: number) {}

  get size(): number {
    return this.#previous.size + this.#current.size;
  }

  /** The remembered trade that the tick repeats or contradicts. */
  find(tick: Trade): KeptTrade | undefined {
    const current = this.#current.find(tick);
    const previous = this.#previous.find(tick);
    return current && previous ? standingTrade(tick, [current, previous]) : (current ?? previous);
  }

  /** Whether every stored trade that a tick with this id and time could repeat is remembered. */
  covers(id: string, timeMs: number): boolean {
    const earliestMs = timeMs - SAME_TRADE_WITHIN_MS;
    if (earliestMs < this.ownFromMs) return false;
    return earliestMs > this.#forgottenUntilMs || compareIds(id, this.#highestForgottenId) > 0;
  }

  /** A tick ahead of the clock is remembered, but forgetting it must not make the present look forgotten. */
  add(tick: Trade, isAhead: boolean): void {
    this.#current.add(tick);
    if (!isAhead && tick.tradedAtMs > this.#current.newestMs) this.#current.newestMs = tick.tradedAtMs;
  }

  /** Says that others may have stored ticks up to this time. */
  disown(untilMs: number): void {
    this.ownFromMs = Math.max(this.ownFromMs, untilMs + 1);
  }

  /** Forgets the older half once it is old enough, or at once if memory is short. */
  trim(memoryIsShort: boolean): void {
    const oldEnough = this.#current.newestMs - this.#previous.newestMs > REMEMBER_MS;
    if (!memoryIsShort && (!oldEnough || this.#current.size < SMALLEST_GENERATION)) return;
    this.#forgottenUntilMs = Math.max(this.#forgottenUntilMs, this.#previous.newestMs);
    if (compareIds(this.#previous.highestId, this.#highestForgottenId) > 0) {
      this.#highestForgottenId = this.#previous.highestId;
    }
    [this.#previous, this.#current] = [this.#current, new Generation()];
  }
}
