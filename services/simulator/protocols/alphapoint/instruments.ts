import { LosslessNumber, stringify } from 'lossless-json';
import { assetsOf, type Instrument } from '../../exchange/instrument.js';
import { asCount } from '../../support/json.js';
import { type AlphaPointExchange, type Call, CallFailure, type Endpoints, padded } from './messages.js';

const INCREMENT = new LosslessNumber(padded('0.00000001'));

export function instrumentEndpoints(exchange: AlphaPointExchange): Endpoints {
  return {
    GetInstruments(call) {
      const omsId = requireOms(exchange, call);
      const products = productIds(exchange);
      call.reply(stringify(exchange.listed().map((instrument) => instrumentRow(omsId, instrument, products))) ?? '');
    },
  };
}

export function requireOms({ options: { omsId = 1 } }: AlphaPointExchange, { fields }: Call): number {
  if (fields.omsid === undefined) throw new CallFailure(100, 'Invalid Request', 'OMSId is required');
  if (asCount(fields.omsid) !== omsId) throw new CallFailure(104, 'Resource Not Found', 'OMS not Found');
  return omsId;
}

export function requireInstrument(exchange: AlphaPointExchange, call: Call): Instrument {
  requireOms(exchange, call);
  const id = asCount(call.fields.instrumentid);
  const instrument = exchange.listed().find((candidate) => candidate.id === id);
  if (!instrument) throw new CallFailure(104, 'Resource Not Found', 'Instrument not Found');
  return instrument;
}

/** Assets are numbered in the order in which instruments first name them. */
export function productIds(exchange: AlphaPointExchange): Map<string, number> {
  const assets = [...exchange.instruments.keys()].map(assetsOf).flatMap(({ base, quote }) => [base, quote]);
  return new Map([...new Set(assets)].map((asset, index) => [asset, index + 1]));
}

function instrumentRow(omsId: number, { id, symbol }: Instrument, products: Map<string, number>): object {
  const { base, quote } = assetsOf(symbol);
  return {
    OMSId: omsId,
    InstrumentId: id,
    Symbol: symbol,
    Product1: products.get(base),
    Product1Symbol: base,
    Product2: products.get(quote),
    Product2Symbol: quote,
    InstrumentType: 'Standard',
    // This differs from InstrumentId, as on real gateways, so that a client which confuses the two fails its tests.
    VenueInstrumentId: id + 1000,
    VenueId: 1,
    SortIndex: 0,
    SessionStatus: 'Running',
    PreviousSessionStatus: 'Stopped',
    SelfTradePrevention: true,
    QuantityIncrement: INCREMENT,
    PriceIncrement: INCREMENT,
    MinimumQuantity: INCREMENT,
    MinimumPrice: INCREMENT,
    VenueSymbol: symbol,
    IsDisable: false,
    OtcTradesPublic: true,
  };
}
