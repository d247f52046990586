// Made-up messages in AlphaPoint's shape, and the records that they must give. See ../contract.js.
export const entry = { credentials: { apiKey: 'k3y', apiSecret: 's3cret', userId: '31' }, accounts: ['58'] };
export const instrument = {
  symbol: 'SOLEUR',
  handle: '4',
  base: 'SOL',
  quote: 'EUR',
  priceIncrement: '0.01',
  quantityIncrement: '0.001',
  status: 'Running',
};

const OLD_TRADE = '[5012,4,0.2500000000000000000000000000,141.30,88001,88007,1767225601250,1,0,0,0]';
const oldTrade = {
  ...{ symbol: 'SOLEUR', tradeId: '5012', price: '141.3', quantity: '0.25', side: 'buy', tradedAtMs: 1767225601250 },
  ...{ direction: 'up', order1: '88001', order2: '88007', origin: 'backfill' },
};
const LONG_TRADE = '[900719925474099317,4,3,141.300000000000000007,5,6,1767225602000,2,1,1,900719925474099319]';
const longTrade = {
  ...{ symbol: 'SOLEUR', tradeId: '900719925474099317', price: '141.300000000000000007', quantity: '3', side: 'sell' },
  ...{ tradedAtMs: 1767225602000, direction: 'down', order1: '5', order2: '6', origin: 'live' },
  ...{ blockTrade: true, clientOrderId: '900719925474099319' },
};
const liveTrade = { ...oldTrade, origin: 'live' };

const FILL =
  '"OMSId":1,"TradeId":70412,"OrderId":900719925474099321,"AccountId":58,"ClientOrderId":0,"InstrumentId":4,' +
  '"Side":"Sell","Quantity":0.25,"Price":141.300000000000000000000000,"Value":35.325,"Direction":"DownTick",' +
  '"TradeTime":639028224012496000,"OrderTradeRevision":1';
const fill = {
  ...{ symbol: 'SOLEUR', account: '58', omsId: '1', instrumentId: '4', fillId: '70412', orderId: '900719925474099321' },
  ...{ side: 'sell', rawSide: 'Sell', quantity: '0.25', price: '141.3', value: '35.325', direction: 'down' },
  ...{ filledAtMs: 1767225601250, tradeTimeTicks: '639028224012496000', revision: 1 },
};
const FILL_DETAILS =
  '"ExecutionId":140825,"SubAccountId":2,"OrderType":"Limit","RemainingQuantity":0.75,"Fee":0.07065,"FeeProductId":3,' +
  '"MakerTaker":"Maker","CounterParty":"61","CounterPartyClientUserId":33,"OrderOriginator":31,"AdapterTradeId":8,' +
  '"IsBlockTrade":false,"IsQuote":true,"InsideBid":141.2,"InsideBidSize":9,"InsideAskSize":0,"TradeFlag":"Normal",' +
  '"InsideAsk":79228162514264337593543950335,"NotionalProductId":5,"NotionalRate":1.1,"NotionalValue":38.8575,' +
  '"NotionalHoldAmount":0.5,"UserName":"ann@example.com","AccountName":"ann"';
const fillDetails = {
  ...{ executionId: '140825', subAccountId: '2', orderType: 'Limit', remainingQuantity: '0.75', liquidity: 'maker' },
  ...{ fee: '0.07065', feeProductId: '3', feeCurrency: 'EUR', counterParty: '61', counterPartyUserId: '33' },
  ...{ orderOriginator: '31', adapterTradeId: '8', blockTrade: false, isQuote: true, tradeFlag: 'Normal' },
  ...{ insideBid: '141.2', insideBidSize: '9', insideAskSize: '0', notionalProductId: '5', notionalRate: '1.1' },
  ...{ notionalValue: '38.8575', notionalHoldAmount: '0.5' },
};

const PAYLOADS = {
  Ping: '{"msg":"PONG"}',
  AuthenticateUser: '{"Authenticated":true,"SessionToken":"SECRET","Locked":false,"Requires2FA":false}',
  GetInstruments:
    '[{"InstrumentId":4,"Symbol":"SOLEUR","Product1":12,"Product1Symbol":"SOL","Product2":3,"Product2Symbol":"EUR",' +
    '"PriceIncrement":0.0100000000,"QuantityIncrement":0.0010000000,' +
    '"SessionStatus":"Running"}]',
  SubscribeTrades: `[${OLD_TRADE}]`,
  UnsubscribeTrades: '{"result":true}',
  GetLastTrades: `[${OLD_TRADE}]`,
  // An empty payload makes the session fall back on a ticker, so that both calls are covered.
  GetTickerHistory: '',
  SubscribeTicker: '[[1767225660000,141.9,141.10,141.3,141.6,12.5,141.5,141.7,4,1767225600000]]',
  UnsubscribeTicker: '{"result":true}',
  SubscribeAccountEvents: '{"Subscribed":true}',
  GetAccountTrades: `[{${FILL},${FILL_DETAILS}}]`,
  GetTradesHistory: '[]',
};

const reply = ({ i, n }, o) => [JSON.stringify({ m: 1, i, n, o })];
const event = (n, o) => JSON.stringify({ m: 3, i: 2, n, o });

export const nameOf = ({ n }) => n;
export const readOnlyCalls = Object.keys(PAYLOADS);
export const answer = (request) => reply(request, PAYLOADS[request.n]);
export const refuse = (request, errormsg) =>
  reply(request, JSON.stringify({ result: false, errorcode: 100, errormsg }));
export const refuseLogin = (request) => reply(request, '{"Authenticated":false,"errormsg":"Unknown key"}');

export const pushes = [
  { frame: event('TradeDataUpdateEvent', `[${LONG_TRADE},${OLD_TRADE}]`), records: [longTrade, liveTrade] },
  {
    frame: event('TradeDataUpdateEvent', '[[5012,4,"0.25","141.30",88001,88007,1767225601250,1,0,false,0]]'),
    records: [liveTrade],
  },
  { frame: event('TradeDataUpdateEvent', JSON.stringify([{ ...JSON.parse(OLD_TRADE) }])), records: [liveTrade] },
  { frame: event('Level2UpdateEvent', '[[7,1,1767225601250,0,141.3,1,141.2,4,9,0]]'), records: [] },
  {
    frame: event('OrderTradeEvent', `{${FILL},"ContraAcctId":61}`),
    records: [{ ...fill, counterParty: '61', origin: 'live' }],
  },
];
export const snapshot = [oldTrade];
export const history = { ticks: [oldTrade], fills: [{ ...fill, ...fillDetails, origin: 'backfill' }] };
export const candles = [
  {
    ...{ symbol: 'SOLEUR', startMs: 1767225600000, open: '141.3', high: '141.9', low: '141.1', close: '141.6' },
    ...{ volume: '12.5', opensAtPreviousClose: true },
  },
];

export const privateFrames = [...answer({ i: 2, n: 'GetAccountTrades' }), event('OrderStateEvent', '{"Side":"Buy"}')];
export const secretFrames = answer({ i: 2, n: 'AuthenticateUser' });
