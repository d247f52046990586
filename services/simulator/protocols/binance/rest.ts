import type { OutgoingHttpHeaders } from 'node:http';
import { floorTo, MINUTE_MS, toText } from '../../exchange/candles.js';
import type { Exchange } from '../../exchange/exchange.js';
import { assetsOf, type Instrument } from '../../exchange/instrument.js';
import type { Trade } from '../../exchange/records.js';
import { indexWhere, MAX_PAGE, page, pageSize } from '../../spot/history.js';
import { listingOf } from '../../spot/options.js';
import { type Answer, type Call, Refused, type RestCalls } from '../../spot/rest-api.js';
import { formatAmount, multiply, padded, toAmount } from '../../support/amounts.js';
import { compareIds } from '../../support/time-series.js';
import type { BinanceOptions } from './options.js';

export const PLACES = 8;
const DEFAULT_PAGE = 500;
const WEIGHTS = new Map(
  Object.entries({ exchangeInfo: 20, trades: 25, historicalTrades: 25, aggTrades: 4, klines: 2 }),
);
const US_WEIGHTS = new Map(Object.entries({ exchangeInfo: 10, historicalTrades: 5 }));
const INTERVAL_MINUTES = new Map<unknown, number>(
  Object.entries({ '1m': 1, '3m': 3, '5m': 5, '15m': 15, '30m': 30, '1h': 60, '4h': 240, '1d': 1440 }),
);
/** An aggregate's id is that of its first trade plus this, so that a client which confuses the two is found out. */
const AGGREGATE_ID_OFFSET = 500_000_000n;

type Query = Call['query'];

/** Binance's calls under `/api/v3`. */
export class BinanceRest implements RestCalls {
  readonly banMs = 2 * MINUTE_MS;
  private readonly weightPerMinute: number;
  private used = { minuteMs: 0, weight: 0 };

  constructor(private readonly exchange: Exchange<BinanceOptions>) {
    const { credentials, weightPerMinute = credentials ? 1200 : 6000 } = exchange.options;
    this.weightPerMinute = weightPerMinute;
  }

  route(path: string): { name: string } {
    return { name: /^\/api\/v3\/(\w+)$/.exec(path)?.[1] ?? path };
  }

  charge({ name }: Call): number | undefined {
    const nowMs = Date.now();
    const minuteMs = floorTo(nowMs, MINUTE_MS);
    if (minuteMs !== this.used.minuteMs) this.used = { minuteMs, weight: 0 };
    this.used.weight += (this.exchange.options.credentials ? US_WEIGHTS : WEIGHTS).get(name) ?? 1;
    return this.used.weight > this.weightPerMinute ? minuteMs + MINUTE_MS - nowMs : undefined;
  }

  headers(): OutgoingHttpHeaders {
    return { 'X-MBX-USED-WEIGHT-1M': this.used.weight };
  }

  tooManyRequests(forMs: number, isBan: boolean): Answer {
    const msg = isBan
      ? `Way too much request weight used; IP banned until ${this.exchange.now() + forMs}.`
      : `Too much request weight used; current limit is ${this.weightPerMinute} request weight per 1 MINUTE.`;
    const headers = { 'Retry-After': Math.ceil(forMs / 1000) };
    return { status: isBan ? 418 : 429, headers, body: { code: -1003, msg } };
  }

  answer({ name, query, headers }: Call): Answer {
    switch (name) {
      case 'time':
        return { body: { serverTime: this.exchange.now() } };
      case 'exchangeInfo':
        return { body: this.exchangeInfo(query) };
      case 'trades':
        return { body: this.trades(query) };
      case 'historicalTrades':
        this.requireKey(headers['x-mbx-apikey']);
        return { body: this.trades(query, digits(query, 'fromId')) };
      case 'aggTrades':
        return { body: this.aggTrades(query) };
      case 'klines':
        return { body: this.klines(query) };
      default:
        return { status: 404, body: '' };
    }
  }

  private requireKey(key: unknown): void {
    const { credentials } = this.exchange.options;
    if (!credentials || key === credentials.apiKey) return;
    if (key === undefined) throw refused(-2014, 'API-key format invalid.', 401);
    throw refused(-2015, 'Invalid API-key, IP, or permissions for action.', 401);
  }

  /** A delisted symbol is still known, and keeps its history. */
  private instrument(symbol: string | undefined): Instrument {
    if (!symbol) throw refused(-1102, "Mandatory parameter 'symbol' was not sent, was empty/null, or malformed.");
    const instrument = this.exchange.instruments.get(symbol);
    if (!instrument) throw refused(-1121, 'Invalid symbol.');
    return instrument;
  }

  private exchangeInfo({ symbol, symbols }: Query): object {
    if (symbols !== undefined && !/^\["[^",]+"(,"[^",]+")*\]$/.test(symbols)) throw illegal('symbols');
    const asked = symbols?.slice(2, -2).split('","') ?? (symbol === undefined ? undefined : [symbol]);
    const instruments = asked?.map((each) => this.instrument(each)) ?? [...this.exchange.instruments.values()];
    return {
      timezone: 'UTC',
      serverTime: this.exchange.now(),
      rateLimits: [
        { rateLimitType: 'REQUEST_WEIGHT', interval: 'MINUTE', intervalNum: 1, limit: this.weightPerMinute },
        { rateLimitType: 'ORDERS', interval: 'SECOND', intervalNum: 10, limit: 100 },
      ],
      exchangeFilters: [],
      symbols: instruments.map((instrument) => this.describe(instrument)),
    };
  }

  private describe({ symbol, listed }: Instrument): object {
    const { base, quote } = assetsOf(symbol);
    const { tick, lot, status = 'TRADING' } = listingOf(this.exchange.options, symbol);
    const [tickSize, stepSize] = [padded(tick, PLACES), padded(lot, PLACES)];
    return {
      symbol,
      status: listed ? status : 'BREAK',
      baseAsset: base,
      baseAssetPrecision: PLACES,
      quoteAsset: quote,
      quotePrecision: PLACES,
      quoteAssetPrecision: PLACES,
      orderTypes: ['LIMIT', 'MARKET'],
      isSpotTradingAllowed: true,
      isMarginTradingAllowed: false,
      filters: [
        { filterType: 'PRICE_FILTER', minPrice: tickSize, maxPrice: '1000000.00000000', tickSize },
        { filterType: 'LOT_SIZE', minQty: stepSize, maxQty: '9000.00000000', stepSize },
        { filterType: 'MARKET_LOT_SIZE', minQty: '0.00000000', maxQty: '100.00000000', stepSize: '0.00000000' },
      ],
    };
  }

  /** If history does not reach back to `fromId`, the page begins at the oldest trade without notice. */
  private trades(query: Query, fromId?: bigint): string {
    const { history } = this.instrument(query.symbol);
    const size = pageSize(limitOf(query), this.exchange.options);
    const from =
      fromId === undefined ? history.count - size : indexWhere(history, ({ id }) => compareIds(id, `${fromId}`) >= 0);
    const rows = page(history, from, from + size).map(
      ({ id, timeMs, price, quantity, side }) =>
        `{"id":${id},"price":"${padded(price, PLACES)}","qty":"${padded(quantity, PLACES)}",` +
        `"quoteQty":"${toPlaces(multiply(price, quantity))}","time":${timeMs},` +
        `"isBuyerMaker":${side === 'sell'},"isBestMatch":true}`,
    );
    return `[${rows.join()}]`;
  }

  /** Merges neighbouring trades of the same time, price and side. Without a start, the newest are sent. */
  private aggTrades(query: Query): string {
    const { history } = this.instrument(query.symbol);
    const size = pageSize(limitOf(query), this.exchange.options);
    const [fromId, startMs, endMs] = ['fromId', 'startTime', 'endTime'].map((key) => digits(query, key));
    const isForward = fromId !== undefined || startMs !== undefined;
    const from = indexWhere(
      history,
      ({ id, timeMs }) => timeMs >= (startMs ?? 0) && BigInt(id) + AGGREGATE_ID_OFFSET >= (fromId ?? 0),
    );
    const to = indexWhere(history, ({ timeMs }) => timeMs > (endMs ?? Infinity));
    const groups: Trade[][] = [];
    for (let step = 0; step < to - from; step++) {
      const trade = history.at(isForward ? from + step : to - 1 - step);
      const group = groups.at(-1);
      const [other] = group ?? [];
      if (other?.timeMs === trade.timeMs && other.price === trade.price && other.side === trade.side)
        group?.push(trade);
      else if (groups.length < size) groups.push([trade]);
      else break;
    }
    const oldestFirst = isForward ? groups : groups.reverse().map((group) => group.reverse());
    return `[${oldestFirst.map(aggregateRow).join()}]`;
  }

  /** The simulator keeps no volumes of the takers' purchases, and sends 0 for both. */
  private klines(query: Query): object {
    const { candles } = this.instrument(query.symbol);
    const intervalMs = (INTERVAL_MINUTES.get(query.interval) ?? 0) * MINUTE_MS;
    if (intervalMs === 0) throw refused(-1120, 'Invalid interval.');
    const { candleCap = MAX_PAGE, idleCandles = true } = this.exchange.options;
    const limit = Math.min(limitOf(query), candleCap);
    const toMs = Math.min(Number(digits(query, 'endTime') ?? Infinity), this.exchange.now());
    const fromMs = Number(digits(query, 'startTime') ?? floorTo(toMs, intervalMs) - (limit - 1) * intervalMs);
    const found = idleCandles
      ? candles.withIdleBetween(fromMs, toMs, intervalMs, limit)
      : candles.between(fromMs, toMs, intervalMs).slice(0, limit);
    return found.map(toText).map(({ timeMs, open, high, low, close, volume, quoteVolume, trades }) => {
      const values = [open, high, low, close, volume].map((value) => padded(value, PLACES));
      const zero = padded('0', PLACES);
      return [timeMs, ...values, timeMs + intervalMs - 1, toPlaces(quoteVolume), trades, zero, zero, '0'];
    });
  }
}

function aggregateRow(trades: readonly Trade[]): string {
  const [{ id, timeMs, price, side }] = trades as [Trade];
  const quantity = formatAmount(trades.reduce((sum, trade) => sum + toAmount(trade.quantity), 0n));
  return (
    `{"a":${BigInt(id) + AGGREGATE_ID_OFFSET},"p":"${padded(price, PLACES)}","q":"${padded(quantity, PLACES)}",` +
    `"f":${id},"l":${trades.at(-1)?.id ?? id},"T":${timeMs},"m":${side === 'sell'},"M":true}`
  );
}

/** Pads or cuts a value in the quote asset. */
function toPlaces(decimal: string): string {
  const long = padded(decimal, PLACES);
  return long.slice(0, long.indexOf('.') + 1 + PLACES);
}

function digits(query: Query, key: string): bigint | undefined {
  const text = query[key];
  if (text === undefined) return undefined;
  if (!/^\d{1,20}$/.test(text)) throw illegal(key);
  return BigInt(text);
}

function limitOf(query: Query): number {
  const limit = Number(digits(query, 'limit') ?? DEFAULT_PAGE);
  if (limit === 0) throw illegal('limit');
  return Math.min(limit, MAX_PAGE);
}

function illegal(key: string): Refused {
  return refused(-1100, `Illegal characters found in parameter '${key}'.`);
}

function refused(code: number, msg: string, status = 400): Refused {
  return new Refused({ status, body: { code, msg } });
}
