import type { CommonOptions } from '../../exchange/options.js';

export interface AlphaPointOptions extends CommonOptions {
  readonly protocol: 'alphapoint';
  readonly credentials?: { readonly apiKey: string; readonly apiSecret: string; readonly userId: string };
  /** Serves trades and candles only after a login. */
  readonly requireLogin?: boolean;
  /** Default 1. */
  readonly omsId?: number;
  /** Captured traffic has trades as arrays, the default. The documentation has objects with numeric keys. */
  readonly rowFormat?: 'array' | 'keyed';
  /** Most rows in a snapshot of `SubscribeTrades`. Default 1,000. */
  readonly snapshotCap?: number;
  /** Most rows from `GetLastTrades`. Default 1,000. */
  readonly lastTradesCap?: number;
  /** Most bars in one answer. Default 5,000. */
  readonly candleCap?: number;
  /** False makes `GetLastTrades` an unknown endpoint, as on older gateways. */
  readonly getLastTrades?: boolean;
  /** Makes `GetTickerHistory` answer with an empty `o`, as NDAX's does. */
  readonly emptyTickerHistory?: boolean;
  /**
   * By default the first push after a snapshot repeats its last trade, as in captured traffic. False turns that off.
   */
  readonly repeatLastTrade?: boolean;
  /** This many failed logins in a row lock the user. Default 5. */
  readonly lockAfterFailures?: number;
  /** Most rows from `GetTradesHistory`. Default 1,000. */
  readonly tradesHistoryCap?: number;
  /** By default an `OrderTradeEvent` has no fee or execution id, as documented. `full` sends a whole history row. */
  readonly tradeEventFormat?: 'documented' | 'full';
  /** How a fill's side, direction and `IsQuote` are written. Default `text`. */
  readonly enumFormat?: 'text' | 'number';
  /** The unit of `StartTimestamp` and `EndTimestamp`, on which clients disagree. Default `s`. */
  readonly timestampUnit?: 's' | 'ms' | 'ticks' | 'ignored';
  /** The event name of public trades. Captured traffic has the first, the default. The documentation has the second. */
  readonly tradeEventName?: 'TradeDataUpdateEvent' | 'OrderTradeEvent';
  /** Subscribes every open socket to an instrument the moment that it is listed. */
  readonly pushesNewListings?: boolean;
  /** False makes `OrderOriginator` 0, as in the vendor's sample. */
  readonly namesOriginator?: boolean;
  /** Limits the requests of all sockets together, pings included, in any minute. Default unlimited. */
  readonly requestsPerMinute?: number;
}
