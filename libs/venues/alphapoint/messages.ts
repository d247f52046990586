// AlphaPoint's public messages and its login. The vendor's reference, https://alphapoint.github.io/slate/, has a
// section for each call. Every sample here is made up. A request's ids are bigints, so that they are sent as exact bare
// numbers.
import type { AccountRequest, FillHistoryRequest } from './account/messages.js';

/**
 * The envelope of every message, in both directions. All other types here describe its payload.
 *
 *     {"m":0,"i":4,"n":"GetInstruments","o":"{\"OMSId\":1}"}
 */
export interface Frame {
  /** The kind of frame: one of the four constants below. */
  readonly m: number;
  /** A sequence number. A reply repeats that of its request. */
  readonly i: number;
  /** The name of the call or the event. */
  readonly n: string;
  /** The payload, which is JSON inside a string. */
  readonly o: string;
}

export const REQUEST = 0;
export const REPLY = 1;
export const EVENT = 3;
export const ERROR = 5;

/** Every call that Tickwell can make, with its payload. None of them trades or moves money. */
export interface Requests {
  /** `{}` */
  Ping: Record<string, never>;
  /** `{"APIKey":"k3y","Signature":"9f2c…","UserId":"31","Nonce":"1767225600000"}` */
  AuthenticateUser: { APIKey: string; Signature: string; UserId: string; Nonce: string };
  /** `{"OMSId":1,"InstrumentState":"Both"}`, where `Both` adds disabled ones. The reply has InstrumentRows. */
  GetInstruments: { OMSId: number; InstrumentState?: 'Both' };
  /** `{"OMSId":1,"InstrumentId":4,"IncludeLastCount":100}`. The reply is a snapshot of the newest TradeRows. */
  SubscribeTrades: InstrumentRequest & { IncludeLastCount: number };
  UnsubscribeTrades: InstrumentRequest;
  /** `{"OMSId":1,"InstrumentId":4,"Count":500}`. The reply has the newest TradeRows. */
  GetLastTrades: InstrumentRequest & { Count: number };
  /** `{"OMSId":1,"InstrumentId":4,"Interval":60,"FromDate":"2026-01-01 00:00:00","ToDate":"2026-01-01 08:00:00"}` */
  GetTickerHistory: InstrumentRequest & { Interval: number; FromDate: string; ToDate: string };
  /** `{"OMSId":1,"InstrumentId":4,"Interval":60,"IncludeLastCount":30}`. The reply has the newest CandleRows. */
  SubscribeTicker: InstrumentRequest & { Interval: number; IncludeLastCount: number };
  UnsubscribeTicker: InstrumentRequest;
  SubscribeAccountEvents: AccountRequest;
  GetAccountTrades: FillHistoryRequest;
  GetTradesHistory: FillHistoryRequest;
}

/** `{"OMSId":1,"InstrumentId":4}` */
export interface InstrumentRequest {
  OMSId: number;
  InstrumentId: bigint;
}

/**
 * The reply to a failed call. It usually arrives in a REPLY frame, not an ERROR frame.
 *
 *     {"result":false,"errormsg":"Invalid Request","errorcode":100,"detail":"Count is negative"}
 */
export interface FailureReply {
  result: false;
  errormsg: string;
  errorcode: number;
  detail: string | null;
}

/** `{"Authenticated":true,"Locked":false,"Requires2FA":false,"errormsg":null}` */
export interface LoginReply {
  Authenticated: boolean;
  Locked: boolean;
  Requires2FA: boolean;
  errormsg: string | null;
}

/**
 * An instrument. Product 1 is its base currency, and product 2 its quote currency.
 *
 *     {"InstrumentId":4,"Symbol":"SOLEUR","Product1":12,"Product1Symbol":"SOL","Product2":3,"Product2Symbol":"EUR",
 *      "SessionStatus":"Running","PriceIncrement":0.0100000000,"QuantityIncrement":0.0010000000}
 */
export interface InstrumentRow {
  InstrumentId: number;
  Symbol: string;
  Product1: number;
  Product1Symbol: string;
  Product2: number;
  Product2Symbol: string;
  SessionStatus: string | number;
  PriceIncrement: number;
  QuantityIncrement: number;
}

/**
 * A public trade. Snapshots, history and the TradeDataUpdateEvent push all hold a list of these, oldest first. Amounts
 * are bare numbers padded to as many as 28 places, or strings on some gateways.
 *
 *     [5012,4,0.2500000000,141.30,88001,88007,1767225601250,1,0,0,0]
 */
export type TradeRow = [
  tradeId: number,
  instrumentId: number,
  quantity: number | string,
  price: number | string,
  order1: number,
  order2: number,
  timeMs: number,
  direction: 0 | 1 | 2,
  takerSide: 0 | 1,
  blockTrade: 0 | 1 | boolean,
  clientOrderId: number,
];

/**
 * A candle. It begins with its end time, and old gateways leave out its start time.
 *
 *     [1767225660000,141.9,141.1,141.3,141.6,12.5,141.5,141.7,4,1767225600000]
 */
export type CandleRow = [
  endMs: number,
  high: number,
  low: number,
  open: number,
  close: number,
  volume: number,
  bid: number,
  ask: number,
  instrumentId: number,
  startMs?: number,
];
