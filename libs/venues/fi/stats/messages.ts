// FI's statistics. Every sample is made up. See "Query Orders & Trades" and "Auctions" at
// https://fundamental-interactions-inc.gitbook.io/websocket-api.

/** `{"type":"subscribehighlow","security":"SOLEUR"}`. The two types start HighLowPushes and AuctionPushes. */
export interface StatsQuery {
  type: 'subscribehighlow' | 'subscribeonopen';
  security: string;
}

/**
 * The day's prices so far. The message has no time.
 *
 *     {"security":"SOLEUR","openingprice":"140","highprice":"143","lowprice":"139","prevcloseprice":"138",
 *      "type":"highlow"}
 */
export interface HighLowPush {
  type: 'highlow';
  security: string;
  openingprice: string;
  highprice: string;
  lowprice: string;
  prevcloseprice: string;
}

/**
 * What would trade if the opening auction ended now. It is not a trade.
 *
 *     {"security":"SOLEUR","time":1767225601250,"openingprice":"140","execqty":"60","imbalance":"15",
 *      "imbalance_side":"S","netchange":"2","type":"onopen"}
 */
export interface AuctionPush {
  type: 'onopen';
  security: string;
  time: number;
  openingprice: string;
  execqty: string;
  imbalance: string;
  imbalance_side?: 'B' | 'S';
  netchange: string;
}

/** `{"type":"querytradesummary","date":"20260101"}`. The reply is a list of SummaryRows. */
export interface SummaryQuery {
  type: 'querytradesummary';
  date?: string;
}

/**
 * One day's totals, with a detail for each market and each asset.
 *
 *     {"date":"20260101","totaltrades":6,"totalcommtrades":12,"details":[{"security":"EUR","commamount":"3.5"},
 *      {"security":"SOLEUR","openprice":"141.3","openpricetime":1767225601250,"tradeqty":"12.5"}]}
 */
export interface SummaryRow {
  date?: string;
  totaltrades: number;
  totalcommtrades: number;
  totaldeposits?: number;
  totalwithdraws?: number;
  details: SummaryDetail[];
}

export interface SummaryDetail {
  security: string;
  openprice?: string;
  highprice?: string;
  lowprice?: string;
  closeprice?: string;
  openpricetime?: number;
  highpricetime?: number;
  lowpricetime?: number;
  closepricetime?: number;
  tradeqty?: string;
  tradeamount?: string;
  totaldeposit?: string;
  totalwithdraw?: string;
  commamount?: string;
}
