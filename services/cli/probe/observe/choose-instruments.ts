import { isSelected } from '../../../../libs/capture/subscriptions/selection.js';
import type { VenueConfig } from '../../../../libs/config/types.js';
import type { Instrument } from '../../../../libs/venues/contract.js';

/** This is more than the lowest known limit of subscriptions on a socket, which is ten. */
const MAX_MARKETS = 12;
const IS_TRADING = /^(trading|online|running|open|active)$/i;
const BUSY_BASES = ['BTC', 'ETH', 'SOL', 'XRP'];
const BUSY_QUOTES = ['USD', 'USDT', 'USDC'];

/**
 * Picks the configured instruments that are likeliest to trade during a probe, as many as one socket may carry beside
 * an account. If no symbols are configured, it picks from all.
 */
export function chooseInstruments(config: VenueConfig, listed: readonly Instrument[]): Instrument[] {
  const room = config.subscriptionsPerSocket - Math.min(1, config.accounts.length);
  return listed
    .filter((instrument) => isSelected(config.symbols.length === 0 ? { symbols: '*' } : config, instrument))
    .sort((a, b) => likelihood(b) - likelihood(a))
    .slice(0, Math.max(1, Math.min(MAX_MARKETS, room)));
}

function likelihood({ status, base = '', quote = '' }: Instrument): number {
  const isTrading = status === undefined || IS_TRADING.test(status);
  return (isTrading ? 4 : 0) + (BUSY_BASES.includes(base) ? 2 : 0) + (BUSY_QUOTES.includes(quote) ? 1 : 0);
}
