import { DAY_MS, MINUTE_MS, toText } from '../../exchange/candles.js';
import { assetsOf } from '../../exchange/instrument.js';
import type { JsonObject } from '../../support/json.js';
import { optionalInteger, Rejection, requireMarket, type SynthetixExchange, tradeRow } from './messages.js';

const MAX_LAST_TRADES = 100;
const DEFAULT_LAST_TRADES = 50;
const DEFAULT_CANDLE_CAP = 1000;
/** The real API also has calendar months, which are longer than the candles kept here. */
const INTERVAL_MINUTES = new Map<unknown, number>(
  Object.entries({
    '1m': 1,
    '5m': 5,
    '15m': 15,
    '30m': 30,
    '1h': 60,
    '4h': 240,
    '8h': 480,
    '12h': 720,
    '1d': 1440,
    '3d': 4320,
    '1w': 10_080,
  }),
);

interface PublicAction {
  /** The rate-limit tokens that one call takes. */
  readonly cost: number;
  readonly run: (exchange: SynthetixExchange, params: JsonObject) => object;
}

export const PUBLIC_ACTIONS = new Map<string, PublicAction>([
  ['getMarkets', { cost: 50, run: getMarkets }],
  ['getLastTrades', { cost: 200, run: getLastTrades }],
  ['getCandles', { cost: 200, run: getCandles }],
]);

function getMarkets(exchange: SynthetixExchange): object {
  return exchange.listed().map(({ symbol }) => {
    const { base, quote } = assetsOf(symbol);
    return {
      symbol,
      description: base,
      baseAsset: base,
      quoteAsset: quote,
      settleAsset: quote,
      isOpen: true,
      isCloseOnly: false,
      priceExponent: 8,
      quantityExponent: 8,
      priceIncrement: '0.00000001',
      minOrderSize: '0.00000001',
      orderSizeIncrement: '0.00000001',
      contractSize: 1,
    };
  });
}

function getLastTrades(exchange: SynthetixExchange, params: JsonObject): object {
  const { symbol, trades } = requireMarket(exchange, params.symbol);
  const newest = trades.last(optionalInteger(params, 'limit', 1, MAX_LAST_TRADES) ?? DEFAULT_LAST_TRADES);
  return { trades: newest.reverse().map((trade) => tradeRow(symbol, trade)) };
}

/** Returns the candles newest first, including the unfinished one. If there are none, `candles` is `null`. */
function getCandles(exchange: SynthetixExchange, params: JsonObject): object {
  const { symbol, candles } = requireMarket(exchange, params.symbol);
  const minutes = INTERVAL_MINUTES.get(params.interval);
  if (minutes === undefined) throw new Rejection(400, 'Invalid interval');
  const endMs = optionalInteger(params, 'endTime') ?? exchange.now();
  const startMs = optionalInteger(params, 'startTime') ?? endMs - DAY_MS;
  if (startMs >= endMs) throw new Rejection(400, 'startTime must be before endTime');
  const limit = Math.min(
    optionalInteger(params, 'limit', 1) ?? Infinity,
    exchange.options.candleCap ?? DEFAULT_CANDLE_CAP,
  );
  const intervalMs = minutes * MINUTE_MS;
  const newestFirst = candles.between(startMs, endMs, intervalMs).reverse().slice(0, limit);
  const rows = newestFirst.map(toText).map((candle) => ({
    openTime: candle.timeMs,
    closeTime: candle.timeMs + intervalMs,
    openPrice: candle.open,
    highPrice: candle.high,
    lowPrice: candle.low,
    closePrice: candle.close,
    volume: candle.volume,
    quoteVolume: candle.quoteVolume,
    tradeCount: candle.trades,
  }));
  return { symbol, interval: params.interval, candles: rows.length > 0 ? rows : null };
}
