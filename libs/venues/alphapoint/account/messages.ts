// AlphaPoint's messages about an account. See SubscribeAccountEvents, GetAccountTrades and GetTradesHistory at
// https://alphapoint.github.io/slate/. Every sample here is made up.

/** `{"OMSId":1,"AccountId":58}`. SubscribeAccountEvents answers it with `{"Subscribed":true}`. */
export interface AccountRequest {
  OMSId: number;
  AccountId: bigint;
}

/** The fields that narrow a read of fills. Gateways disagree on the unit of the two times. */
export type FillFilter =
  'InstrumentId' | 'OrderId' | 'TradeId' | 'ExecutionId' | 'UserId' | `${'Start' | 'End'}Timestamp`;

/**
 * Requests a page of FillRows, where index 0 is the newest fill. Some gateways read the page size from `Depth` and
 * others from `Count`, so both are sent.
 *
 *     {"OMSId":1,"AccountId":58,"StartIndex":200,"Depth":1000,"Count":1000,"InstrumentId":4}
 */
export type FillHistoryRequest = Partial<
  Record<keyof AccountRequest | 'StartIndex' | 'Depth' | 'Count' | FillFilter, bigint>
>;

/**
 * A fill, in history or as the payload of an OrderTradeEvent. The event has fewer fields, and no fee. History also has
 * `UserName` and `AccountName`, which are never read because they can be an e-mail address.
 *
 *     {"OMSId":1,"TradeId":70412,"OrderId":88007,"AccountId":58,"InstrumentId":4,"Side":"Buy","Quantity":0.25,
 *      "Price":141.30,"Fee":0.0005,"FeeProductId":12,"MakerTaker":"Taker","TradeTime":639028224012500000}
 */
export interface FillRow {
  OMSId: number;
  AccountId: number;
  SubAccountId?: number;
  InstrumentId: number;
  TradeId: number;
  ExecutionId?: number;
  AdapterTradeId?: number;
  OrderId: number;
  ClientOrderId: number;
  OrderOriginator?: number;
  OrderTradeRevision: number;
  /** In .NET ticks: units of 100 ns since the year 1. */
  TradeTime: number;
  TradeTimeMS?: number;
  Side: string | number;
  OrderType?: string | number;
  Direction: string | number;
  MakerTaker?: string | number;
  Price: number;
  Quantity: number;
  RemainingQuantity?: number;
  Value: number;
  Fee?: number;
  FeeProductId?: number;
  CounterParty?: string;
  /** The event's name for `CounterParty`. */
  ContraAcctId?: number;
  CounterPartyClientUserId?: number;
  IsBlockTrade?: boolean;
  IsQuote?: boolean | number;
  TradeFlag?: string;
  InsideBid?: number;
  InsideBidSize?: number;
  InsideAsk?: number;
  InsideAskSize?: number;
  NotionalProductId?: number;
  NotionalRate?: number;
  NotionalValue?: number;
  NotionalHoldAmount?: number;
}
