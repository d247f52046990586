import { type Candle, floorTo, MINUTE_MS } from '../../exchange/candles.js';
import type { Exchange } from '../../exchange/exchange.js';
import { assetsOf, type Instrument } from '../../exchange/instrument.js';
import type { Trade } from '../../exchange/records.js';
import { indexWhere, MAX_PAGE, page, pageSize } from '../../spot/history.js';
import { listingOf } from '../../spot/options.js';
import { type Answer, type Call, Refused, type RestCalls } from '../../spot/rest-api.js';
import { formatAmount, padded, placesOf, toAmount } from '../../support/amounts.js';
import { TokenBucket } from '../../support/token-bucket.js';
import { assetNames, pairNames } from './names.js';
import type { KrakenOptions } from './options.js';

const INTERVALS = ['1', '5', '15', '30', '60', '240', '1440'];
const BURST_SECONDS = 5;
const PENALTY_MS = 3000;
const NANOS_PER_SECOND = 1_000_000_000n;
/** A smaller `since` is in seconds, and a larger one in nanoseconds. */
const MAX_SECONDS = 10_000_000_000n;
const MIN_PRICE_PLACES = 5;
const VOLUME_PLACES = 8;

type Query = Call['query'];

/** Kraken's calls under `/0/public`. Every error comes with status 200. */
export class KrakenRest implements RestCalls {
  readonly banMs = 30_000;
  private readonly buckets = new Map<Instrument | undefined, TokenBucket>();

  constructor(private readonly exchange: Exchange<KrakenOptions>) {}

  route(path: string): { name: string } {
    return { name: /^\/0\/public\/(\w+)$/.exec(path)?.[1] ?? path };
  }

  charge({ name, query }: Call): number | undefined {
    const { requestsPerSecond = 1 } = this.exchange.options;
    const pair = name === 'Trades' || name === 'OHLC' ? this.find(query.pair) : undefined;
    const bucket =
      this.buckets.get(pair) ?? new TokenBucket(requestsPerSecond * BURST_SECONDS, BURST_SECONDS * 1000, Date.now);
    this.buckets.set(pair, bucket);
    return bucket.take(1) ? undefined : PENALTY_MS;
  }

  tooManyRequests(forMs: number, isBan: boolean): Answer {
    const untilSeconds = Math.ceil((this.exchange.now() + forMs) / 1000);
    return { body: { error: [isBan ? `EService: Throttled: ${untilSeconds}` : 'EGeneral:Too many requests'] } };
  }

  answer({ name, query }: Call): Answer {
    return { body: `{"error":[],"result":${this.result(name, query)}}` };
  }

  private result(name: string, query: Query): string {
    switch (name) {
      case 'Time':
        return JSON.stringify({
          unixtime: Math.floor(this.exchange.now() / 1000),
          rfc1123: new Date(this.exchange.now()).toUTCString(),
        });
      case 'Assets':
        return JSON.stringify(this.assets());
      case 'AssetPairs':
        return JSON.stringify(this.assetPairs(query));
      case 'Trades':
        return this.trades(query);
      case 'OHLC':
        return JSON.stringify(this.ohlc(query));
      default:
        throw new Refused({ status: 404, body: { error: ['EGeneral:Unknown method'] } });
    }
  }

  /** The feed's spelling is not accepted, because only `AssetPairs` is known to take it. */
  private find(pair: string | undefined): Instrument | undefined {
    return this.exchange.listed().find(({ symbol }) => {
      const { key, altname } = pairNames(symbol);
      return pair === key || pair === altname;
    });
  }

  private instrument(pair: string | undefined): Instrument {
    const instrument = this.find(pair);
    if (!instrument) throw refused(pair === undefined ? 'EGeneral:Invalid arguments' : 'EQuery:Unknown asset pair');
    return instrument;
  }

  private assets(): object {
    const assets = this.exchange.listed().flatMap(({ symbol }) => Object.values(assetsOf(symbol)).map(assetNames));
    return Object.fromEntries(
      assets.map(({ key, altname }) => [key, { aclass: 'currency', altname, decimals: 10, status: 'enabled' }]),
    );
  }

  private assetPairs({ pair }: Query): object {
    const { exchange } = this;
    const asked = pair?.split(',').map((each) => exchange.findListed(each) ?? this.instrument(each));
    const entries = (asked ?? exchange.listed()).map(({ symbol }): [string, object] => {
      const { key, ...names } = pairNames(symbol);
      const { tick, lot, status = 'online' } = listingOf(exchange.options, symbol);
      const sizes = { pair_decimals: placesOf(tick), lot_decimals: placesOf(lot), ordermin: lot, tick_size: tick };
      return [key, { ...names, aclass_base: 'currency', aclass_quote: 'currency', lot: 'unit', ...sizes, status }];
    });
    return Object.fromEntries(entries);
  }

  /** Oldest first. A row's time is a float of seconds, which is coarser than the nanoseconds of `last`. */
  private trades(query: Query): string {
    const { symbol, history } = this.instrument(query.pair);
    const { options } = this.exchange;
    const { count = String(MAX_PAGE) } = query;
    if (!/^[1-9]\d*$/.test(count)) throw refused('EGeneral:Invalid arguments');
    const size = pageSize(Number(count), options);
    const since = sinceOf(query);
    const firstNs = (since ?? 0n) + (options.exclusiveSince ? 1n : 0n);
    const from = since === undefined ? history.count - size : indexWhere(history, (trade) => nanosOf(trade) >= firstNs);
    const trades = page(history, from, from + size);
    const places = Math.max(MIN_PRICE_PLACES, placesOf(listingOf(options, symbol).tick));
    const rows = trades.map(
      (trade) =>
        `["${padded(trade.price, places)}","${padded(trade.quantity, VOLUME_PLACES)}",${Number(`${nanosOf(trade)}e-9`)},` +
        `"${trade.side === 'sell' ? 's' : 'b'}","l","",${trade.id}]`,
    );
    const newest = trades.at(-1);
    const last = options.omitsLast ? '' : `,"last":"${newest ? nanosOf(newest) : (since ?? 0n)}"`;
    return `{${JSON.stringify(pairNames(symbol).key)}:[${rows.join()}]${last}}`;
  }

  /** `since` is exclusive. Idle intervals have rows, and the unfinished one is always sent. */
  private ohlc(query: Query): object {
    const { symbol, candles } = this.instrument(query.pair);
    const { interval = '1' } = query;
    if (!INTERVALS.includes(interval)) throw refused('EGeneral:Invalid arguments');
    const { options } = this.exchange;
    const { candleCap = 720 } = options;
    const intervalMs = Number(interval) * MINUTE_MS;
    const currentMs = floorTo(this.exchange.now(), intervalMs);
    const sinceMs = Number((sinceOf(query) ?? 0n) / 1_000_000n);
    const fromMs = Math.min(currentMs, Math.max(sinceMs + 1, currentMs - (candleCap - 1) * intervalMs));
    const { tick } = listingOf(options, symbol);
    const rows = candles.withIdleBetween(fromMs, currentMs, intervalMs, candleCap).map((each) => ohlcRow(each, tick));
    return { [pairNames(symbol).key]: rows, last: (currentMs - intervalMs) / 1000 };
  }
}

function ohlcRow({ timeMs, open, high, low, close, volume, quoteVolume, trades }: Candle, tick: string): unknown[] {
  const average = volume === 0n ? 0n : quoteVolume / volume;
  const vwap = average - (average % toAmount(tick));
  const prices = [open, high, low, close, vwap].map((price) => padded(formatAmount(price), placesOf(tick)));
  return [timeMs / 1000, ...prices, padded(formatAmount(volume), VOLUME_PLACES), trades];
}

function nanosOf({ timeMs, nanos = 0 }: Trade): bigint {
  return BigInt(timeMs) * 1_000_000n + BigInt(nanos);
}

/** Returns nanoseconds. A fraction of a second is ignored. */
function sinceOf({ since }: Query): bigint | undefined {
  if (since === undefined) return undefined;
  const whole = /^(\d+)(\.\d*)?$/.exec(since)?.[1];
  if (whole === undefined) throw refused('EGeneral:Invalid arguments');
  return BigInt(whole) * (BigInt(whole) < MAX_SECONDS ? NANOS_PER_SECOND : 1n);
}

function refused(error: string): Refused {
  return new Refused({ body: { error: [error] } });
}
