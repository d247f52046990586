// FI's messages for logins, instruments, subscriptions, trades and candles. The other messages are in account/, quotes/
// and stats/. Every sample is made up. FI sends a number as a string in some messages and bare in others, so the
// decoders accept both everywhere. The vendor's reference is
// https://fundamental-interactions-inc.gitbook.io/websocket-api.

/**
 * What all replies share. A reply has its request's `type`, and no request id. `result` is `OK` or free text.
 *
 *     {"result":"no permission","type":"lshistory"}
 */
export interface Reply {
  type: string;
  result: string;
}

/**
 * One frame of a list. Frames of up to 100 rows keep coming until `total_rec` rows have arrived. An empty list has no
 * `data`.
 *
 *     {"result":"OK","data":[…],"total_rec":240,"type":"lshistory"}
 */
export interface ListReply extends Reply {
  data?: unknown[];
  total_rec?: number;
}

// Login: https://fundamental-interactions-inc.gitbook.io/websocket-api/login

/** `{"type":"challenge"}` */
export interface ChallengeQuery {
  type: 'challenge';
}

/** `{"result":"OK","key":"MIIBIj…","type":"challenge"}`. The key is an RSA public key, as DER in base64. */
export interface ChallengeReply extends Reply {
  key: string;
}

/** `{"type":"login","userid":"desk4","pass":"Qm9n…"}`. `pass` is the password, encrypted with the challenge's key. */
export interface LoginQuery {
  type: 'login';
  userid: string;
  pass: string;
}

/** `{"result":"OK","need2FA":false,"type":"login"}` */
export interface LoginReply extends Reply {
  need2FA?: boolean;
}

// Instruments: https://fundamental-interactions-inc.gitbook.io/websocket-api/symbols

/** `{"type":"getsymbols"}`. The reply is a list of SymbolRows. */
export interface SymbolsQuery {
  type: 'getsymbols';
  security?: string;
}

/** `{"security":"SOLEUR","tradingsymbol":true,"pair_first":"SOL","pair_second":"EUR","fractionbase":1000}` */
export interface SymbolRow {
  security: string;
  /** False for an asset, such as EUR, which the list holds too. */
  tradingsymbol: boolean;
  pair_first?: string;
  pair_second?: string;
  /** Into how many parts one unit of the security can be divided. */
  fractionbase?: number;
}

// Subscriptions: https://fundamental-interactions-inc.gitbook.io/websocket-api/market-data

/** `{"type":"subscribe","request":[{"security":"SOLEUR","msg":"itrade"}]}` */
export interface SubscribeRequest {
  type: 'subscribe';
  request: readonly SubscribeEntry[];
}

export interface SubscribeEntry {
  security: string;
  /** `itrade` and `ibook` are the venue's own market. `trade` and `book` are the market that `dest` names. */
  msg: 'itrade' | 'ibook' | 'trade' | 'book';
  dest?: string;
}

/**
 * The acknowledgement, which follows the first data. It has a `result` of its own only if the whole request failed.
 *
 *     {"request":[{"security":"SOLEUR","msg":"itrade","result":"OK"}],"type":"subscribe"}
 */
export interface SubscribeReply extends Partial<Reply> {
  request?: SubscribeResult[];
}

export interface SubscribeResult extends SubscribeEntry {
  result: string;
}

/**
 * A pushed trade. It has no side and no sequence number.
 *
 *     {"security":"SOLEUR","matchid":"7KD2M0QX41AB","price":"141.3","qty":"0.25","time":"1767225601250","src":"CROX",
 *      "type":"trade"}
 */
export interface TradePush {
  type: 'trade';
  security: string;
  matchid: string;
  price: string;
  qty: string;
  time: string;
  src: string;
}

// History: the page "Query Orders & Trades" of the vendor's reference.

/** `{"type":"lshistory","security":"SOLEUR","starttime":1767225600000,"endtime":1767225660000}` */
export interface TradeHistoryQuery {
  type: 'lshistory';
  security: string;
  starttime: number;
  endtime: number;
}

/**
 * A row of the list that answers `lshistory`.
 *
 *     {"security":"SOLEUR","matchid":"7KD2M0QX41AB","execprice":"141.3","execqty":"0.25","time":"1767225601250",
 *      "status":"Open"}
 */
export interface TradeRow {
  security: string;
  matchid: string;
  execprice: string;
  execqty: string;
  time: string;
  status: string;
}

/** `{"type":"tradehistory","security":"SOLEUR","extradays":"2"}`. Despite its name, this call lists CandleRows. */
export interface CandlesQuery {
  type: 'tradehistory';
  security: string;
  extradays?: string;
}

/**
 * A one-minute candle, which starts at `blocktime`.
 *
 *     {"blocktime":"1767225600000","startprice":"141.3","highprice":"141.9","lowprice":"141.1","lastprice":"141.6",
 *      "volume":"12.5","numoftrades":"6"}
 */
export interface CandleRow {
  blocktime: string;
  startprice: string;
  highprice: string;
  lowprice: string;
  lastprice: string;
  volume: string;
  numoftrades: string;
}
