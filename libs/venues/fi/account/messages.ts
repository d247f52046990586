// FI's messages about a user's fills, orders and reports. Every sample is made up. See "Query Orders & Trades" at
// https://fundamental-interactions-inc.gitbook.io/websocket-api.
import type { Reply } from '../messages.js';

/**
 * `querytrade` lists FillRows, and `querymultiorders` lists OrderRows. Only an administrator may give a `userid`.
 *
 *     {"type":"querytrade","fromtime":"1767225600000","security":"SOLEUR"}
 */
export interface AccountHistoryQuery {
  type: 'querytrade' | 'querymultiorders';
  fromtime: string;
  security?: string;
  userid?: string;
}

/** The fields that fills and orders share. After a login, FI also pushes each such row as a frame of its own. */
export interface AccountRow {
  type: 'sale' | 'order';
  security: string;
  /** The order's id. */
  refno: string;
  side: string;
  category: string;
  clientorderid?: string;
  userid?: string;
}

/**
 * A fill. FI does not report its fee.
 *
 *     {"traderefno":"7KD2M0R1_7KD2M0QX","refno":"7KD2M0R1","security":"SOLEUR","side":"B","category":"CROX",
 *      "execprice":"141.3","execqty":"0.25","trdtime":"1767225601250","type":"sale"}
 */
export interface FillRow extends AccountRow {
  traderefno: string;
  execprice: string;
  execqty: string;
  trdtime: string;
}

/**
 * The state of an order. A market buy has an `amount` to spend, instead of a `qty` and a `price`.
 *
 *     {"refno":"7KD2M0R1","security":"SOLEUR","side":"B","category":"CROX","price":"141.3","qty":"1","liveqty":"0.75",
 *      "execqty":"0.25","execamount":"35.325","tif":"GTC","updtime":"1767225601250","type":"order"}
 */
export interface OrderRow extends AccountRow {
  price?: string;
  qty?: string;
  amount?: string;
  liveqty: string;
  execqty: string;
  execamount: string;
  tif?: string;
  updtime: string;
}

/** `{"type":"queryorder","security":"SOLEUR","refno":"7KD2M0R1"}` */
export interface OrderQuery {
  type: 'queryorder';
  security: string;
  refno: string;
}

/** `{"result":"OK","data":{…},"type":"queryorder"}`, or the result `order not found`. */
export interface OrderReply extends Reply {
  data?: OrderRow;
}

/** `{"type":"getavailablereports"}` */
export interface ReportListQuery {
  type: 'getavailablereports';
}

/** `{"result":"OK","list":["eod-20260101.csv"],"type":"getavailablereports"}` */
export interface ReportListReply extends Reply {
  list: string[];
}

/** `{"type":"getreportfile","filename":"eod-20260101.csv"}` */
export interface ReportQuery {
  type: 'getreportfile';
  filename: string;
}

/** `{"result":"OK","data":"aWQscXR5","moredata":true,"type":"getreportfile"}`. Parts come until `moredata` is false. */
export interface ReportPart extends Reply {
  data: string;
  moredata: boolean;
}
