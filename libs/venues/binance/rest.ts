// Binance's HTTP calls, and its limit on their weight.
import { MINUTE_MS, SECOND_MS } from '../../market/time.js';
import type { HttpResponse } from '../../runtime/http.js';
import type { Connection } from '../contract.js';
import { fieldsOf, membersOf, textOf } from '../json.js';
import type { ExchangeConfig } from '../public-trades.js';
import { getJson, HttpRefused, listIn, type Query } from '../rest.js';

export interface BinanceConfig extends ExchangeConfig {
  readonly credentials?: { readonly apiKey: string };
}

type Limit = Record<'rateLimitType' | 'interval' | 'intervalNum' | 'limit', unknown>;

/** A page of trades has a weight of 25, and counts as one request. */
const COSTS = { exchangeInfo: 1, historicalTrades: 1, trades: 1, aggTrades: 0.2, klines: 0.2 };
export const PAGE_ROWS = 1000;

export class Rest {
  /** @param learned What the answers have shown of the venue. All of its sessions share it. */
  constructor(
    private readonly config: BinanceConfig,
    private readonly connection: Connection,
    readonly learned: { weightPerMinute: number; lacksKey: boolean },
  ) {}

  /** Permission sets make up most of the answer. Binance.US may not know the parameter that leaves them out. */
  async symbols(): Promise<unknown[]> {
    const reply = await this.#get('exchangeInfo', { showPermissionSets: 'false' }).catch((error: unknown) => {
      if (!(error instanceof HttpRefused) || error.status !== 400) throw error;
      return this.#get('exchangeInfo', {});
    });
    const { symbols, rateLimits } = fieldsOf<Record<'symbols' | 'rateLimits', unknown>>(reply);
    for (const { rateLimitType, interval, intervalNum, limit } of membersOf(rateLimits).map(fieldsOf<Limit>)) {
      const isPerMinute = rateLimitType === 'REQUEST_WEIGHT' && interval === 'MINUTE' && textOf(intervalNum) === '1';
      if (isPerMinute) this.learned.weightPerMinute = Number(textOf(limit));
    }
    return listIn('exchangeInfo', symbols);
  }

  /** Where history needs a key and none is set, this gives the newest trades, whatever `fromId` is. */
  async trades(symbol: string, limit: number, fromId?: bigint): Promise<unknown[]> {
    if (this.learned.lacksKey) return this.list('trades', { symbol, limit });
    return this.list('historicalTrades', { symbol, fromId, limit }).catch((error: unknown) => {
      const needsKey = error instanceof HttpRefused && (error.status === 401 || error.message.includes('API-key'));
      if (!needsKey || this.config.credentials) throw error;
      this.learned.lacksKey = true;
      return this.trades(symbol, limit);
    });
  }

  async list(name: keyof typeof COSTS, query: Query): Promise<unknown[]> {
    return listIn(name, await this.#get(name, query));
  }

  #get(name: keyof typeof COSTS, query: Query): Promise<unknown> {
    const { restUrl, credentials } = this.config;
    return getJson(this.connection, {
      name,
      url: `${restUrl}/api/v3/${name}`,
      query,
      headers: credentials && name === 'historicalTrades' ? { 'x-mbx-apikey': credentials.apiKey } : undefined,
      cost: COSTS[name],
      maxResponseBytes: 64 * 2 ** 20,
      isRateLimited: ({ status }) => status === 403,
      pauseAfterMs: (response) => this.#pauseAfterMs(response),
      reasonIn: (reply) => fieldsOf<{ msg: string }>(reply).msg,
    });
  }

  /** The used weight is that of every program on this address. The venue resets it when its minute ends. */
  #pauseAfterMs({ headers }: HttpResponse): number {
    const isNearLimit = Number(headers['x-mbx-used-weight-1m']) >= 0.9 * this.learned.weightPerMinute;
    return isNearLimit ? MINUTE_MS - ((Date.parse(headers.date ?? '') || Date.now()) % MINUTE_MS) + SECOND_MS : 0;
  }
}
