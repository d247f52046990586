// The page's address names the chosen market and interval, so that it can be shared.
import { type Interval, isInterval, type Market } from './api.js';

export interface Choice {
  readonly market?: Market;
  readonly interval: Interval;
}

export function readAddress(): Choice {
  const parameters = new URLSearchParams(location.search);
  const [venue, symbol, interval] = [parameters.get('venue'), parameters.get('symbol'), parameters.get('interval')];
  return { market: venue && symbol ? { venue, symbol } : undefined, interval: isInterval(interval) ? interval : '1m' };
}

export function addressOf({ market, interval }: Choice): string {
  const names = market && { venue: market.venue, symbol: market.symbol };
  return `?${new URLSearchParams({ ...names, interval }).toString()}`;
}

export function isSameMarket(a: Market | undefined, b: Market | undefined): boolean {
  return a?.venue === b?.venue && a?.symbol === b?.symbol;
}
