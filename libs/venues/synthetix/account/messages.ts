// Synthetix's signed reads of an account. See the pages authentication, getTrades and getOrderHistory at
// https://developers.synthetix.io. Every sample here is made up.

/** The actions that Tickwell can post to /trade, with their parameters. Both only read. */
export interface SignedParams {
  /** The response is a FillPage. */
  getTrades: {
    startTime?: number;
    endTime?: number;
    limit: number;
    offset?: number;
    symbol?: string;
    orderId?: string;
  };
  /** The response is a list of OrderRows. */
  getOrderHistory: { startTime: number; endTime: number; limit: number; clientOrderId?: string };
}

/**
 *     {"signature":{"v":27,"r":"0x5a…","s":"0x1c…"},"nonce":1767225600000,"expiresAfter":1767225660000,
 *      "params":{"action":"getTrades","subaccountId":"58","walletAddress":"0x3F…","limit":1000}}
 */
export interface SignedRequest {
  signature: Signature;
  nonce?: number;
  expiresAfter: number;
  params: { action: keyof SignedParams } & Identity;
}

/** The official SDK uses the first spelling, with a nonce. The documentation uses the second, without one. */
export type Identity = { subaccountId: string; walletAddress: string } | { subAccountId: string };

export interface Signature {
  v: number;
  r: string;
  s: string;
}

/** `{"trades":[…],"hasMore":true}` */
export interface FillPage {
  trades: FillRow[] | null;
  hasMore: boolean;
}

/** `{"venueId":"88007","clientId":"hedge-12"}` */
export interface OrderIds {
  venueId: string;
  clientId?: string;
}

/** The fields that fills and orders share. */
export interface AccountRow {
  symbol: string;
  order: OrderIds;
  /** Deprecated in favour of `order.venueId`. */
  orderId?: string;
  side: string;
  reduceOnly: boolean;
  postOnly: boolean;
  triggeredByLiquidation: boolean;
}

/**
 * A fill. It does not name the currency of its fee.
 *
 *     {"tradeId":"70412","order":{"venueId":"88007"},"symbol":"SOL-USDT","side":"buy","price":"141.30",
 *      "quantity":"0.25","fee":"0.02","maker":false,"timestamp":1767225601250}
 */
export interface FillRow extends AccountRow {
  tradeId: string;
  timestamp: number;
  price: string;
  quantity: string;
  fee: string;
  feeRate: string;
  maker: boolean;
  direction: string;
  orderType: string;
  realizedPnl: string;
  markPrice: string;
  entryPrice: string;
}

/**
 * The state of an order. The vendor's pages and code spell several fields in two ways, and the decoder reads both.
 *
 *     {"order":{"venueId":"88007"},"symbol":"SOL-USDT","side":"buy","type":"LIMIT","status":"PARTIALLY_FILLED",
 *      "price":"141.30","quantity":"1","filledQuantity":"0.25","createdTime":1767225600000,"updateTime":1767225601250}
 */
export interface OrderRow extends AccountRow {
  status: string;
  type: string;
  timeInForce: string;
  price: string;
  quantity: string;
  filledQuantity: string;
  cumulative_filled_quantity?: string;
  cumulative_filled_value?: string;
  /** The average price of its fills. */
  filledPrice: string;
  createdTime: number;
  updateTime?: number;
  updatedTime?: number;
  cancelledAt?: number;
  cancelReason?: string;
  expiresAt?: number | string;
  triggerPrice?: string;
  triggerPriceType?: string;
  closePosition?: boolean;
  position_id?: string;
  takeProfitOrder?: OrderIds;
  tpOrder?: OrderIds;
  takeProfitOrderId?: string;
  stopLossOrder?: OrderIds;
  slOrder?: OrderIds;
  stopLossOrderId?: string;
}
