import type { JsonObject } from '../support/json.js';

// The records that a test or the generator gives a venue. A protocol leaves out any field that its messages lack.

export type Side = 'buy' | 'sell';

/** A public trade. */
export interface Trade {
  readonly id: string;
  readonly timeMs: number;
  /** Nanoseconds past `timeMs`, up to 999,999. By default they rise from trade to trade within a millisecond. */
  readonly nanos?: number;
  readonly price: string;
  readonly quantity: string;
  /** The taker's side. If it is missing, a protocol that must send a side sends `buy`. */
  readonly side?: Side;
  readonly blockTrade?: boolean;
  readonly clientOrderId?: string;
  /** The trade's status in history, in the protocol's own words. The default is that of an ordinary trade. */
  readonly status?: string;
}

/** An execution of one of an account's own orders. */
export interface Fill {
  readonly id: string;
  readonly orderId: string;
  readonly symbol: string;
  readonly timeMs: number;
  readonly side: Side;
  readonly price: string;
  readonly quantity: string;
  /** In the quote asset. Default 0. */
  readonly fee?: string;
  readonly maker?: boolean;
  readonly clientOrderId?: string;
  /** Default `limit`. */
  readonly orderType?: 'limit' | 'market';
  /** Default 0. */
  readonly remainingQuantity?: string;
  /** Tells the two sides of one trade apart. By default it is derived from the id and the side. */
  readonly executionId?: string;
  /** The best ask at the time of the fill. If it is missing, the ask side of the book was empty. */
  readonly insideAsk?: string;
  /** Fields to add to the message, or to replace in it, under the protocol's own names. */
  readonly wire?: JsonObject;
}

/** One state of one of an account's own orders. */
export interface Order {
  readonly id: string;
  readonly symbol: string;
  /** When the order reached this state. */
  readonly timeMs: number;
  /** The default is the time of the order's first state. */
  readonly createdMs?: number;
  readonly side: Side;
  readonly status: 'open' | 'partially_filled' | 'filled' | 'cancelled' | 'rejected';
  /** A market order has no price. */
  readonly price?: string;
  readonly quantity: string;
  /** The cash that a market buy spends. A protocol that has this field sends it in place of the quantity. */
  readonly amount?: string;
  /** Default 0. */
  readonly filledQuantity?: string;
  /** The average price of the order's fills. The default is the order's price. */
  readonly averagePrice?: string;
  readonly clientOrderId?: string;
  /** Fields to add to the message, or to replace in it, under the protocol's own names. */
  readonly wire?: JsonObject;
}
