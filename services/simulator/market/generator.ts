import { assetsOf } from '../exchange/instrument.js';
import type { Side, Trade } from '../exchange/records.js';
import { protocolNamed } from '../registry.js';
import type { IdGenerator } from './ids.js';
import { dollarPrice } from './prices.js';
import type { PriceModel } from './quoter.js';
import { Random } from './random.js';

const PRICE_DIGITS = 6;
const MAX_PLACES = 8;
const MEDIAN_TRADE_DOLLARS = 250;
const SIZE_SKEW = 1.5;
/** The standard deviation of the price over one second, as a fraction of the price. */
const VOLATILITY = 0.0001;
const SWEEP_CHANCE = 0.2;
const SWEEP_CONTINUES = 0.6;
/**
 * Trading alternates between bursts and lulls, which multiply the wait between trades by these factors. Both last
 * equally many trades on average, and the factors average 1, so the overall rate is the one asked for.
 */
const BURST_PACE = 0.2;
const LULL_PACE = 1.8;
const PACE_SWITCH_CHANCE = 0.05;

export interface GeneratorOptions {
  readonly protocol: string;
  readonly symbol: string;
  readonly seed: number;
  /** The time at which trading starts. */
  readonly startMs: number;
  /** The long-run average. Default 10. */
  readonly tradesPerSecond?: number;
  /** The first id, if the protocol's ids are consecutive. By default it is derived from the time. */
  readonly firstId?: string;
  /** The trade whose price and time the generator continues from. Consecutive ids continue from its id. */
  readonly after?: Trade;
}

/**
 * Generates an endless series of trades for one symbol. The same options give the same trades. Prices are whole numbers
 * of ticks and sizes are whole numbers of lots, so both are exact decimals.
 */
export class TradeGenerator implements PriceModel {
  tradesPerSecond: number;
  private readonly random: Random;
  private readonly nextId: IdGenerator;
  private readonly pricePlaces: number;
  private readonly sizePlaces: number;
  private readonly medianLots: number;
  private priceTicks: number;
  private clockMs: number;
  private pace = BURST_PACE;
  private side: Side = 'buy';
  private leftInSweep = 0;

  constructor({ protocol, symbol, seed, startMs, tradesPerSecond = 10, firstId, after }: GeneratorOptions) {
    this.tradesPerSecond = tradesPerSecond;
    this.random = new Random(seed, symbol);
    const followingId = after && /^\d+$/.test(after.id) ? String(BigInt(after.id) + 1n) : undefined;
    this.nextId = protocolNamed(protocol).tradeIds(followingId ?? firstId);
    const { base, quote } = assetsOf(symbol);
    const usualPrice = dollarPrice(base) / dollarPrice(quote);
    this.pricePlaces = clamp(PRICE_DIGITS - Math.ceil(Math.log10(usualPrice)), 2, MAX_PLACES);
    this.sizePlaces = clamp(Math.ceil(Math.log10(dollarPrice(base))) + 3, 0, MAX_PLACES);
    this.medianLots = (MEDIAN_TRADE_DOLLARS / dollarPrice(base)) * 10 ** this.sizePlaces;
    this.priceTicks = Math.max(1, Math.round((after ? Number(after.price) : usualPrice) * 10 ** this.pricePlaces));
    this.clockMs = Math.max(startMs, after ? after.timeMs + 1 : 0);
    this.planSweep();
  }

  /** When the next trade happens. */
  get nextTimeMs(): number {
    return Math.floor(this.clockMs);
  }

  next(): Trade {
    const { random, nextTimeMs: timeMs, side } = this;
    const trade = {
      id: this.nextId(timeMs),
      timeMs,
      price: this.priceAt(0),
      quantity: this.drawQuantity(random),
      side,
    };
    if (--this.leftInSweep > 0) this.movePrice(random.below(3) * (side === 'buy' ? 1 : -1));
    else this.planSweep();
    return trade;
  }

  take(count: number): Trade[] {
    return Array.from({ length: count }, () => this.next());
  }

  priceAt(ticks: number): string {
    return decimal(Math.max(1, this.priceTicks + ticks), this.pricePlaces);
  }

  drawQuantity(random: Random): string {
    return decimal(Math.ceil(this.medianLots * Math.exp(SIZE_SKEW * random.normal())), this.sizePlaces);
  }

  /** Advances the clock to that time without producing trades. */
  skipTo(timeMs: number): void {
    this.clockMs = Math.max(this.clockMs, timeMs);
  }

  /** A sweep is one taker's order: its trades share a millisecond and walk the book in one direction. */
  private planSweep(): void {
    const { random } = this;
    this.leftInSweep = 1;
    for (let chance = SWEEP_CHANCE; random.chance(chance); chance = SWEEP_CONTINUES) this.leftInSweep++;
    if (random.chance(PACE_SWITCH_CHANCE)) this.pace = this.pace === BURST_PACE ? LULL_PACE : BURST_PACE;
    const waitSeconds = (this.leftInSweep * this.pace * random.exponential()) / this.tradesPerSecond;
    this.clockMs += waitSeconds * 1000;
    const drift = this.priceTicks * VOLATILITY * Math.sqrt(waitSeconds) * random.normal();
    this.movePrice(Math.round(drift + random.normal()));
    this.side = random.chance(drift > 0 ? 0.7 : 0.3) ? 'buy' : 'sell';
  }

  private movePrice(ticks: number): void {
    this.priceTicks = Math.max(1, this.priceTicks + ticks);
  }
}

function clamp(value: number, low: number, high: number): number {
  return Math.min(high, Math.max(low, value));
}

/** Formats `units` × 10^-places as a decimal without trailing zeros. `units` must be a positive whole number. */
function decimal(units: number, places: number): string {
  let digits = units;
  let scale = places;
  for (; scale > 0 && digits % 10 === 0; scale--) digits /= 10;
  const text = String(digits).padStart(scale + 1, '0');
  return scale === 0 ? text : `${text.slice(0, -scale)}.${text.slice(-scale)}`;
}
