import type { Random } from './random.js';

/** The current prices and the typical sizes of one symbol. */
export interface PriceModel {
  /** Returns the price that lies this many ticks from the current one. */
  priceAt(ticks: number): string;
  /** Draws a size from the caller's random numbers, so that the generated trades do not depend on this call. */
  drawQuantity(random: Random): string;
}

/** Produces a venue's market data other than trades. `startMarket` calls it after each round of trades. */
export interface Quoter {
  quote(symbol: string, prices: PriceModel, nowMs: number): void;
  /** Updates the statistics that cover the whole venue. */
  summarise(nowMs: number): void;
}
