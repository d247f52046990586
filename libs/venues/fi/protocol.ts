import { BadInput } from '../../market/validation/bad-input.js';
import type { Adapter, Feed, Protocol } from '../contract.js';
import { parseExactly } from '../json.js';
import { decodeFill, decodeOrder } from './account/decode.js';
import { decodeTrade } from './decode.js';
import { classifyFrame, privateFields } from './privacy.js';
import { FiSession, type VenueState } from './session.js';
import { type FiConfig, settings } from './settings.js';

const DECODERS: { readonly [Name in Feed]?: typeof decodeFill } = {
  ticks: decodeTrade,
  fills: decodeFill,
  orders: decodeOrder,
};

export const fi: Protocol<FiConfig> = { ...settings, createAdapter };

function createAdapter(config: FiConfig): Adapter {
  const state: VenueState = { answeredTypes: new Set(), lastHighLow: new Map(), hasListed: false };
  return {
    consecutiveIds: false,
    marketFeeds: config.feeds,
    accountFeeds: ['fills', 'orders'],
    rereadNeedsInstruments: false,
    hasReports: true,
    orderLookup: { accounts: config.credentials ? [config.credentials.username] : [], searchesSpan: false },
    classifyFrame,
    privateFields,
    open: (connection) => new FiSession(config, connection, state),
    reread: ({ feed, symbol, account = '', payload }, nowMs) => {
      const context = { venue: config.name, symbol, account, origin: 'backfill', nowMs } as const;
      const decode = DECODERS[feed as Feed];
      if (!decode) throw new BadInput(`a part of the ${feed} means nothing by itself`);
      return decode(parseExactly(payload), context);
    },
  };
}
