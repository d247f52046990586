import { unescape } from 'node:querystring';
import { toText } from '../../exchange/candles.js';
import type { Exchange } from '../../exchange/exchange.js';
import { assetsOf, type Instrument } from '../../exchange/instrument.js';
import type { Side, Trade } from '../../exchange/records.js';
import { indexWhere, isoMicros, MAX_PAGE, page, pageSize } from '../../spot/history.js';
import { listingOf } from '../../spot/options.js';
import { type Answer, type Call, Refused, type RestCalls } from '../../spot/rest-api.js';
import { padded } from '../../support/amounts.js';
import { compareIds } from '../../support/time-series.js';
import { TokenBucket } from '../../support/token-bucket.js';
import type { CoinbaseOptions } from './options.js';

const PLACES = 8;
const MAX_CANDLES = 300;
const GRANULARITIES = ['60', '300', '900', '3600', '21600', '86400'];
const BURST_SECONDS = 1.5;

type Query = Call['query'];

/** Coinbase names the maker's side, on the feed and in history. */
export function makerSide({ side }: Trade): Side {
  return side === 'sell' ? 'buy' : 'sell';
}

/** Coinbase Exchange's calls: `products`, `product`, `trades`, `candles`, `currencies` and `time`. */
export class CoinbaseRest implements RestCalls {
  private readonly bucket: TokenBucket;

  constructor(private readonly exchange: Exchange<CoinbaseOptions>) {
    const { requestsPerSecond = 10 } = exchange.options;
    this.bucket = new TokenBucket(requestsPerSecond * BURST_SECONDS, BURST_SECONDS * 1000, Date.now);
  }

  route(path: string): ReturnType<RestCalls['route']> {
    const [, product, name = 'product'] = /^\/products\/([^/]+)(?:\/(trades|candles))?$/.exec(path) ?? [];
    if (product === undefined) return { name: /^\/(products|currencies|time)$/.exec(path)?.[1] ?? path };
    return { name, query: { product_id: unescape(product) } };
  }

  /** An excess has no penalty: the next request passes as soon as the bucket holds a token. */
  charge(): number | undefined {
    return this.bucket.take(1) ? undefined : 0;
  }

  /** No ban and no `Retry-After` is known of Coinbase. */
  tooManyRequests(): Answer {
    return { status: 429, body: { message: 'Public rate limit exceeded' } };
  }

  answer({ name, query, headers }: Call): Answer {
    if (!headers['user-agent']) throw refused('User-Agent header is required.');
    const { exchange } = this;
    switch (name) {
      case 'time':
        return { body: { iso: new Date(exchange.now()).toISOString(), epoch: exchange.now() / 1000 } };
      case 'currencies':
        return { body: this.currencies() };
      case 'products':
        return { body: exchange.listed().map((instrument) => this.describe(instrument)) };
      case 'product':
        return { body: this.describe(this.instrument(query)) };
      case 'trades':
        return this.trades(query);
      case 'candles':
        return { body: this.candles(query) };
      default:
        throw refused('NotFound', 404);
    }
  }

  private instrument(query: Query): Instrument {
    const instrument = this.exchange.findListed(query.product_id);
    if (!instrument) throw refused('NotFound', 404);
    return instrument;
  }

  private currencies(): object {
    const ids = new Set(this.exchange.listed().flatMap(({ symbol }) => Object.values(assetsOf(symbol))));
    return [...ids].map((id) => ({ id, name: id, status: 'online', max_precision: '0.00000001', details: {} }));
  }

  private describe({ symbol }: Instrument): object {
    const { base, quote } = assetsOf(symbol);
    const { tick, lot, status = 'online' } = listingOf(this.exchange.options, symbol);
    return {
      id: symbol,
      base_currency: base,
      quote_currency: quote,
      quote_increment: tick,
      base_increment: lot,
      display_name: `${base}/${quote}`,
      margin_enabled: false,
      post_only: false,
      limit_only: false,
      cancel_only: false,
      trading_disabled: status !== 'online',
      auction_mode: false,
      status,
      status_message: '',
    };
  }

  /** Newest first. `after` means older than that id, and `before` newer. Either way the newest such rows are sent. */
  private trades(query: Query): Answer {
    const { history } = this.instrument(query);
    const { options } = this.exchange;
    const [after, before, limit = MAX_PAGE] = ['after', 'before', 'limit'].map((key) => positive(query, key));
    const to = after === undefined ? history.count : indexWhere(history, ({ id }) => compareIds(id, after) >= 0);
    const oldest = before === undefined ? 0 : indexWhere(history, ({ id }) => compareIds(id, before) > 0);
    const trades = page(history, Math.max(oldest, to - pageSize(Number(limit), options)), to).reverse();
    const rows = trades.map((trade) => {
      const time = options.shortTimes ? new Date(trade.timeMs).toISOString().replace(/\.?0*Z/, 'Z') : isoMicros(trade);
      return (
        `{"trade_id":${trade.id},"side":"${makerSide(trade)}","size":"${padded(trade.quantity, PLACES)}",` +
        `"price":"${padded(trade.price, PLACES)}","time":"${time}"}`
      );
    });
    const headers = trades[0] && { 'CB-BEFORE': trades[0].id, 'CB-AFTER': trades.at(-1)?.id };
    return { headers, body: `[${rows.join()}]` };
  }

  /** Newest first, as JSON numbers, without idle minutes. One bound alone is ignored. */
  private candles(query: Query): string {
    const { candles } = this.instrument(query);
    const { granularity = '60', start, end } = query;
    if (!GRANULARITIES.includes(granularity)) throw refused('Unsupported granularity');
    const intervalMs = Number(granularity) * 1000;
    const hasBounds = start !== undefined && end !== undefined;
    const toMs = hasBounds ? timeOf(end) : this.exchange.now();
    const fromMs = hasBounds ? timeOf(start) : toMs - MAX_CANDLES * intervalMs + 1;
    if (fromMs > toMs) throw refused('start must be before end');
    if (toMs - fromMs > MAX_CANDLES * intervalMs) {
      throw refused('granularity too small for the requested time range. Count of aggregations requested exceeds 300');
    }
    const { noisyVolumes, earlyCandles = 0 } = this.exchange.options;
    const found = candles.between(fromMs - earlyCandles * intervalMs, toMs, intervalMs).reverse();
    const rows = found.map(toText).map(({ timeMs, low, high, open, close, volume }) => {
      const sent = noisyVolumes ? Number(volume) * (1 + Number.EPSILON) : volume;
      return `[${timeMs / 1000},${low},${high},${open},${close},${sent}]`;
    });
    return `[${rows.join()}]`;
  }
}

function positive(query: Query, key: string): string | undefined {
  const text = query[key];
  if (text !== undefined && !/^[1-9]\d*$/.test(text)) throw refused(`Invalid ${key}`);
  return text;
}

/** Reads ISO 8601, or Unix seconds. */
function timeOf(text: string): number {
  const timeMs = /^\d+$/.test(text) ? Number(text) * 1000 : Date.parse(text);
  if (Number.isNaN(timeMs)) throw refused('Invalid start or end');
  return timeMs;
}

function refused(message: string, status = 400): Refused {
  return new Refused({ status, body: { message } });
}
