// Synthetix's public messages. The vendor's reference, https://developers.synthetix.io, has a page for each call. Every
// sample here is made up. Prices, sizes and ids are strings, and times are milliseconds.

// The socket. See the pages tradeUpdates and timeouts-heartbeats.

/** Everything that Tickwell can send on the socket, with its parameters. */
export interface SocketParams {
  ping: Record<string, never>;
  subscribe: { type: 'trades'; symbol: string };
  unsubscribe: SocketParams['subscribe'];
}

/** `{"id":"3","method":"subscribe","params":{"type":"trades","symbol":"SOL-USDT"}}`. The id must be a string. */
export interface SocketRequest {
  id: string;
  method: keyof SocketParams;
  params: SocketParams[keyof SocketParams];
}

/** `{"id":"3","status":200}` */
export interface SocketReply {
  id: string;
  status: number;
  error?: Failure;
}

/** `{"method":"trade","channel":"trade","data":{…}}` */
export interface TradePush {
  method: 'trade';
  channel: 'trade';
  data: TradeRow;
}

// HTTP. See the pages getMarkets, getLastTrades, getCandles and error-handling.

/**
 * The actions that Tickwell can post to /info, with their parameters.
 *
 *     {"params":{"action":"getLastTrades","symbol":"SOL-USDT","limit":100}}
 */
export interface InfoParams {
  /** The response is a list of MarketRows. */
  getMarkets: Record<string, never>;
  getLastTrades: { symbol: string; limit: number };
  getCandles: { symbol: string; interval: '1m'; startTime: number; endTime: number; limit: number };
}

/** `{"status":"ok","response":{…},"timestamp":1767225602000}` */
export interface HttpReply {
  status: 'ok' | 'error';
  response?: unknown;
  error?: Failure;
  timestamp?: number;
}

/**
 * On the socket, `code` is a number and the word is in `errorCode`. During a deployment, a Failure is the whole body of
 * an HTTP answer.
 *
 *     {"code":"INVALID_VALUE","message":"limit is too high","retryable":false}
 */
export interface Failure {
  code: string | number;
  errorCode?: string;
  message: string;
  retryable?: boolean;
}

/** The response to getLastTrades, newest first: `{"trades":[…]}` */
export interface LastTrades {
  trades: TradeRow[] | null;
}

/**
 * A public trade, pushed or read. The side is the taker's. The documentation shows the time as ISO text.
 *
 *     {"tradeId":"2006514000000000417","symbol":"SOL-USDT","side":"buy","price":"141.3","quantity":"0.25",
 *      "timestamp":1767225601250}
 */
export interface TradeRow {
  tradeId: string;
  symbol: string;
  side: 'buy' | 'sell';
  price: string;
  quantity: string;
  timestamp: number | string;
}

/**
 *     {"symbol":"SOL-USDT","baseAsset":"SOL","quoteAsset":"USDT","isOpen":true,"isCloseOnly":false,
 *      "priceIncrement":"0.01","orderSizeIncrement":"0.001"}
 */
export interface MarketRow {
  symbol: string;
  baseAsset: string;
  quoteAsset: string;
  isOpen: boolean;
  isCloseOnly: boolean;
  priceIncrement: string;
  orderSizeIncrement: string;
}

/** The response to getCandles: `{"candles":[…]}` */
export interface Candles {
  candles: CandleRow[] | null;
}

/**
 *     {"openTime":1767225600000,"openPrice":"141.3","highPrice":"141.9","lowPrice":"141.1","closePrice":"141.6",
 *      "volume":"12.5","quoteVolume":"1768.75","tradeCount":6}
 */
export interface CandleRow {
  openTime: number;
  openPrice: string;
  highPrice: string;
  lowPrice: string;
  closePrice: string;
  volume: string;
  quoteVolume: string;
  tradeCount: number;
}
