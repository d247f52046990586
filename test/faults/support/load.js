import { scramble } from './random.js';

/** After a longer pause of this process the rate is not made up for. */
const LONGEST_CATCH_UP_MS = 1000;

const digits = (value, count) => String(value % 10 ** count).padStart(count, '0');

/**
 * Every trade that one symbol has had. Only the times are kept, eight bytes a trade: the rest follows from the seed and
 * the trade's index.
 */
export class Market {
  count = 0;
  /** Trades from this index on have no excuse: a `lost` gap does not account for them. */
  wholeFrom = 0;
  /** The trades that a load has yet to make, with their fraction. */
  owed = 0;
  /** How many trades a pause has kept from a subscriber that was listening. */
  withheld = 0;
  /** Once set, the next trades are not pushed. Where ids are consecutive, that makes subscribers read history. */
  skipsNextPush = false;
  #times = new Float64Array(1024);
  /** The indexes of the trades of each pause: `from` is the first, and `until` the one after the last. */
  #pauses = [];
  #salt;

  /**
   * `share` is its part of a load's rate, up to `mostPerSecond`. FI's and Synthetix's ids are in no order, and the
   * others' count from `firstId`. The two offsets are those that the venue was started with.
   */
  constructor(venue, symbol, options = {}) {
    const { seed = 1, share = 1, mostPerSecond = Infinity, firstId = 99_900n } = options;
    const { clockOffsetMs = 0, historyClockOffsetMs = 0 } = options;
    Object.assign(this, { venue, symbol, share, mostPerSecond, firstId, clockOffsetMs, historyClockOffsetMs });
    this.name = `${venue.protocol}:${symbol}`;
    this.hasConsecutiveIds = !['fi', 'synthetix'].includes(venue.protocol);
    this.#salt = [...this.name].reduce((salt, letter) => scramble(salt + letter.charCodeAt(0)), seed);
  }

  /** Prices have 22 digits, which no float holds. */
  at(index) {
    const a = scramble(this.#salt + index);
    const b = scramble(a + 1);
    const c = scramble(b + 1);
    return {
      id: this.hasConsecutiveIds ? String(this.firstId + BigInt(index)) : `${a % 1000}-${index}`,
      timeMs: this.#times[index],
      price: `${1000 + (a % 9000)}.${digits(b, 9)}${digits(c, 9)}`,
      quantity: `${b % 3}.${digits(1 + (c % 99_999_999), 8)}`,
      side: this.venue.protocol === 'fi' ? undefined : c & 1024 ? 'buy' : 'sell',
    };
  }

  /** Where a trade with this id would be. It may be out of range, or NaN. */
  indexOf(id) {
    if (!this.hasConsecutiveIds) return Number(id.split('-')[1]);
    return /^\d+$/.test(id) ? Number(BigInt(id) - this.firstId) : NaN;
  }

  /** The load makes a trade at its next step, so that even a quiet market misses one. */
  pausePushes() {
    this.owed = Math.max(this.owed, 1);
    this.#pauses.push({ from: this.count, until: Infinity });
    this.venue.pausePushes(this.symbol);
  }

  resumePushes() {
    this.#pauses.at(-1).until = this.count;
    this.venue.resumePushes(this.symbol);
  }

  wasDroppedByPause(index) {
    return this.#pauses.some(({ from, until }) => from <= index && index < until);
  }

  /** Makes trades on the venue, spread evenly over a span of the venue's time. */
  trade(count, fromMs = this.venue.now(), untilMs = fromMs) {
    while (this.#times.length < this.count + count) {
      const larger = new Float64Array(this.#times.length * 2);
      larger.set(this.#times);
      this.#times = larger;
    }
    const trades = Array.from({ length: count }, (_, made) => {
      this.#times[this.count] = fromMs + Math.ceil(((untilMs - fromMs) * (made + 1)) / count);
      return this.at(this.count++);
    });
    if (this.#pauses.at(-1)?.until === Infinity && this.venue.subscribers(this.symbol) > 0) this.withheld += count;
    this.venue.trade(this.symbol, trades, { push: !this.skipsNextPush });
    this.skipsNextPush = false;
  }
}

export const countTrades = (markets) => markets.reduce((sum, { count }) => sum + count, 0);

/** Trades at a steady rate, whether or not anyone listens. Gives the function that stops it. */
export function startLoad(markets, tradesPerSecond, stepMs = 25) {
  const shares = markets.reduce((sum, { share }) => sum + share, 0);
  let lastMs = Date.now();
  const timer = setInterval(() => {
    const nowMs = Math.max(lastMs, Date.now());
    const fromMs = Math.max(lastMs, nowMs - LONGEST_CATCH_UP_MS);
    for (const market of markets) {
      const rate = Math.min(market.mostPerSecond, tradesPerSecond * (market.share / shares));
      market.owed += (rate * (nowMs - fromMs)) / 1000;
      const count = Math.floor(market.owed);
      market.owed -= count;
      if (count > 0) market.trade(count, fromMs + market.clockOffsetMs, nowMs + market.clockOffsetMs);
    }
    lastMs = nowMs;
  }, stepMs).unref();
  return () => clearInterval(timer);
}
