// What the protocols share that collect one exchange's public trades, pushed on a socket and numbered consecutively.
import * as format from '../config/formats.js';
import { type Checks, defaulted, type Setting, URL_WITH_LOGIN } from '../config/schema/setting.js';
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
}

interface ExchangeSchema {
  readonly url: Setting<string>;
  readonly restUrl: Setting<string>;
  readonly requestsPerSecond: Setting<number>;
}

/** The settings whose defaults are the exchange's own. */
export function exchangeSchema(defaults: Record<keyof ExchangeSchema, string>): Readonly<ExchangeSchema> {
  return {
    url: defaulted(format.url('ws'), defaults.url, URL_WITH_LOGIN),
    restUrl: defaulted(format.baseUrl, defaults.restUrl, URL_WITH_LOGIN),
    requestsPerSecond: defaulted(requestsPerSecond, defaults.requestsPerSecond),
  };
}

export function rejectAccounts<Config extends VenueConfig>(venue: Config, checks: Checks): Config {
  if (checks.isValid('accounts') && venue.accounts.length > 0) {
    checks.reject('accounts', `cannot be collected: the ${venue.protocol} protocol has only public trades`);
  }
  return venue;
}

export function publicTradesAdapter(
  { name: venue }: VenueConfig,
  decodeTrade: (row: unknown, context: SymbolContext) => Item,
): Omit<Adapter, 'open'> {
  return {
    consecutiveIds: true,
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
