import { Random } from './random.js';

const DOLLAR_PRICES = new Map(
  Object.entries({ BTC: 65_000, ETH: 3200, SOL: 150, LTC: 85, XRP: 0.6, ADA: 0.45, DOGE: 0.12 }).concat(
    Object.entries({ USD: 1, USDT: 1, USDC: 1, CAD: 0.73, EUR: 1.08, GBP: 1.27, AED: 0.27, BRL: 0.18, THB: 0.03 }),
  ),
);

/** A plausible price of the asset. An unknown asset gets one from its name. */
export function dollarPrice(asset: string): number {
  return DOLLAR_PRICES.get(asset.toUpperCase()) ?? 20 + new Random(asset).below(400);
}
