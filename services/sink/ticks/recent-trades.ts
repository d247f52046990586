import type { Trade } from '../../../libs/market/bar.js';
import { findMatchingTrade, type StoredTrade } from '../../../libs/market/repeats.js';
import { compareIds, SAME_TRADE_WITHIN_MS } from '../../../libs/market/validation/tick.js';
import { getOrCreate } from '../../../libs/runtime/collections.js';

/**
 * A list of prices or quantities, which are positive and have at most 38 digits. Each is kept as two halves of 64 bits,
 * because the garbage collector would visit every bigint in an array again and again.
 */
class Amounts {
  #halves = new BigUint64Array(8);
  #used = 0;

  push(amount: bigint): void {
    if (this.#used === this.#halves.length) {
      const larger = new BigUint64Array(2 * this.#used);
      larger.set(this.#halves);
      this.#halves = larger;
    }
    this.#halves[this.#used++] = amount >> 64n;
    this.#halves[this.#used++] = BigInt.asUintN(64, amount);
  }

  at(index: number): bigint {
    return ((this.#halves[2 * index] ?? 0n) << 64n) | (this.#halves[2 * index + 1] ?? 0n);
  }
}

/**
 * A set of trades that is forgotten as a whole. Most ids arrive in ascending order, and those go into sorted arrays,
 * because one comparison is cheaper than hashing the id.
 */
class Generation {
  readonly #ascendingIds: string[] = [];
  readonly #ascendingTimesMs: number[] = [];
  readonly #ascendingPrices = new Amounts();
  readonly #ascendingQuantities = new Amounts();
  readonly #outOfOrder = new Map<string, StoredTrade[]>();
  size = 0;
  newestMs = 0;

  add({ tradeId, tradedAtMs, price, quantity }: Trade): void {
    this.size++;
    if (this.#isAboveHighest(tradeId)) {
      this.#ascendingIds.push(tradeId);
      this.#ascendingTimesMs.push(tradedAtMs);
      this.#ascendingPrices.push(price);
      this.#ascendingQuantities.push(quantity);
    } else {
      getOrCreate(this.#outOfOrder, tradeId, () => []).push({ tradedAtMs, price, quantity });
    }
  }

  find(tick: Trade): StoredTrade | undefined {
    if (this.#isAboveHighest(tick.tradeId)) return undefined;
    return findMatchingTrade(tick, [
      this.#findAscending(tick.tradeId),
      findMatchingTrade(tick, this.#outOfOrder.get(tick.tradeId) ?? []),
    ]);
  }

  #findAscending(id: string): StoredTrade | undefined {
    let [low, high] = [0, this.#ascendingIds.length - 1];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (compareIds(this.#ascendingIds[middle] ?? '', id) < 0) low = middle + 1;
      else high = middle;
    }
    if (this.#ascendingIds[low] !== id) return undefined;
    return {
      tradedAtMs: this.#ascendingTimesMs[low] ?? 0,
      price: this.#ascendingPrices.at(low),
      quantity: this.#ascendingQuantities.at(low),
    };
  }

  get highestId(): string {
    return this.#ascendingIds.at(-1) ?? '';
  }

  #isAboveHighest(id: string): boolean {
    return compareIds(id, this.highestId) > 0;
  }
}

// This covers the five seconds in which a repeat can lie, even for a tick that is itself some seconds late.
const REMEMBER_MS = 15_000;
const MIN_GENERATION_SIZE = 256;

/**
 * The trades of one market that this sink has stored in the last 15 seconds or more. They let the sink recognise most
 * repeats, and most new trades, without a query.
 */
export class RecentTrades {
  #previous = new Generation();
  #current = new Generation();
  #highestForgottenId = '';
  #forgottenUntilMs = 0;

  /** @param completeFromMs Every stored tick with this time or a later one is added here. */
  constructor(private completeFromMs: number) {}

  get size(): number {
    return this.#previous.size + this.#current.size;
  }

  /** The remembered trade that the tick repeats or contradicts. */
  find(tick: Trade): StoredTrade | undefined {
    const current = this.#current.find(tick);
    const previous = this.#previous.find(tick);
    return current && previous ? findMatchingTrade(tick, [current, previous]) : (current ?? previous);
  }

  /** Whether every stored trade that a tick with this id and time could repeat is remembered. */
  covers(id: string, timeMs: number): boolean {
    const earliestMs = timeMs - SAME_TRADE_WITHIN_MS;
    if (earliestMs < this.completeFromMs) return false;
    return earliestMs > this.#forgottenUntilMs || compareIds(id, this.#highestForgottenId) > 0;
  }

  /**
   * A tick that is dated ahead of the clock does not advance `newestMs`. Otherwise dropping its generation would move
   * `#forgottenUntilMs` into the future, and current ticks would need a query.
   */
  add(tick: Trade, isInFuture: boolean): void {
    this.#current.add(tick);
    if (!isInFuture && tick.tradedAtMs > this.#current.newestMs) this.#current.newestMs = tick.tradedAtMs;
  }

  /** Records that the table may have ticks up to this time that were never added here. */
  markIncompleteUntil(untilMs: number): void {
    this.completeFromMs = Math.max(this.completeFromMs, untilMs + 1);
  }

  /** Forgets the previous generation once it is old enough, or at once if memory is short. */
  trim(isMemoryShort: boolean): void {
    const isOldEnough = this.#current.newestMs - this.#previous.newestMs > REMEMBER_MS;
    if (!isMemoryShort && (!isOldEnough || this.#current.size < MIN_GENERATION_SIZE)) return;
    this.#forgottenUntilMs = Math.max(this.#forgottenUntilMs, this.#previous.newestMs);
    if (compareIds(this.#previous.highestId, this.#highestForgottenId) > 0) {
      this.#highestForgottenId = this.#previous.highestId;
    }
    [this.#previous, this.#current] = [this.#current, new Generation()];
  }
}
