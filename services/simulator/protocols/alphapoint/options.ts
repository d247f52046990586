import type { CommonOptions } from '../../exchange/options.js';

export interface AlphaPointOptions extends CommonOptions {
  readonly protocol: 'alphapoint';
  readonly credentials?: { readonly apiKey: string; readonly apiSecret: string; readonly userId: string };
  /** Puts trades and candles behind the login. */
  readonly requireLogin?: boolean;
  /** Default 1. */
  readonly omsId?: number;
  /** Captures show arrays (the default), the documentation objects with numeric keys. */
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
  /** False leaves out the push that repeats a snapshot's last trade. */
  readonly repeatLastTrade?: boolean;
  /** So many failed logins in a row lock the user. Default 5. */
  readonly lockAfterFailures?: number;
  /** Most rows from `GetTradesHistory`. Default 1,000. */
  readonly tradesHistoryCap?: number;
  /** `OrderTradeEvent` as documented (the default), without fee or execution id, or as a full history row. */
  readonly tradeEventFormat?: 'documented' | 'full';
  /** How a fill's side, direction and `IsQuote` are written. Default `text`. */
  readonly enumFormat?: 'text' | 'number';
  /** The unit of `StartTimestamp` and `EndTimestamp`, on which clients disagree. Default `s`. */
  readonly timestampUnit?: 's' | 'ms' | 'ticks' | 'ignored';
  /** The name of a push of public trades. Captures show the default, and the vendor's page the other. */
  readonly tradeEventName?: 'TradeDataUpdateEvent' | 'OrderTradeEvent';
  /** Subscribes every open socket to an instrument the moment that it is listed. */
  readonly pushesNewListings?: boolean;
  /** False makes `OrderOriginator` 0, as in the vendor's sample. */
  readonly namesOriginator?: boolean;
  /** Requests of all sockets together, pings included. Those beyond it in any minute fail. Default unlimited. */
  readonly requestsPerMinute?: number;
}
