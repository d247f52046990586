// What the protocols share that collect one exchange's public trades, pushed on a socket and numbered consecutively.
import * as format from '../config/formats.js';
import { type Checks, defaulted, type Schema, URL_WITH_LOGIN } from '../config/schema/setting.js';
import { requestsPerSecond, type VenueConfig } from '../config/settings/venue.js';
import type { Adapter, Item } from './contract.js';
import { parseExactly } from './json.js';
import type { TradeContext } from './records.js';

/** A row of history does not name its symbol, so its decoder is told it. */
export interface SymbolContext extends TradeContext {
  readonly symbol?: string;
}

export interface ExchangeConfig extends VenueConfig {
  readonly restUrl: string;
  readonly consecutiveIds: boolean;
}

const BARE_ADDRESS = /^(wss?:\/\/[^/?]+)\/?(?=\?|$)/;

/** The settings of every exchange, with this one's defaults. */
export function exchangeSchema(defaults: Record<'url' | 'restUrl' | 'requestsPerSecond', string>): Schema {
  // Without its path, Binance's address is no feed, and Kraken's is an older protocol.
  const { pathname } = new URL(defaults.url);
  const withPath = (url: string): string => (pathname === '/' ? url : url.replace(BARE_ADDRESS, `$1${pathname}`));
  return {
    url: defaulted((text) => withPath(format.url('ws')(text)), defaults.url, URL_WITH_LOGIN),
    restUrl: defaulted(format.baseUrl, defaults.restUrl, URL_WITH_LOGIN),
    requestsPerSecond: defaulted(requestsPerSecond, defaults.requestsPerSecond),
    consecutiveIds: defaulted(format.boolean, 'true'),
  };
}

/**
 * @param otherMarkets Matches the hosts that speak the protocol but have other trades under the same symbols. With one
 *   such address and one default, a gap would be filled with another market's trades.
 */
export function checkExchange<Config extends ExchangeConfig>(
  venue: Config,
  checks: Checks,
  otherMarkets?: RegExp,
): Config {
  const [given, unset] = checks.isSet('url') ? (['url', 'restUrl'] as const) : (['restUrl', 'url'] as const);
  const host = checks.isValid(given) && !checks.isSet(unset) ? new URL(venue[given]).hostname : '';
  if (otherMarkets?.test(host)) {
    checks.reject(unset, `is required with ${host}, because its default, ${venue[unset]}, has other trades`);
  }
  if (checks.isValid('accounts') && venue.accounts.length > 0) {
    checks.reject('accounts', `cannot be collected: the ${venue.protocol} protocol has only public trades`);
  }
  return venue;
}

export function publicTradesAdapter(
  { name: venue, consecutiveIds }: ExchangeConfig,
  decodeTrade: (row: unknown, context: SymbolContext) => Item,
): Omit<Adapter, 'open'> {
  return {
    consecutiveIds,
    marketFeeds: ['ticks'],
    accountFeeds: [],
    rereadNeedsInstruments: false,
    classifyFrame: (payload) => ({ isPublic: true, payload }),
    reread: ({ symbol, payload }, nowMs) =>
      decodeTrade(parseExactly(payload), { ...historyContext(venue, symbol), nowMs }),
  };
}

export function historyContext(venue: string, symbol: string | undefined): SymbolContext {
  return { venue, symbol, origin: 'backfill', nowMs: Date.now() };
}
