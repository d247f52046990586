import type { Adapter, Protocol } from '../contract.js';
import { parseExactly } from '../json.js';
import { decodeFill, decodeOrder } from './account/decode.js';
import { decodeTrade } from './decode.js';
import { classifyFrame, privateFields } from './privacy.js';
import { SynthetixSession } from './session.js';
import { settings, type SynthetixConfig } from './settings.js';

export const synthetix: Protocol<SynthetixConfig> = { ...settings, createAdapter };

function createAdapter(config: SynthetixConfig): Adapter {
  return {
    consecutiveIds: false,
    marketFeeds: ['ticks'],
    accountFeeds: ['fills', 'orders'],
    rereadNeedsInstruments: false,
    orderLookup: { accounts: config.accounts, searchesSpan: true },
    classifyFrame,
    privateFields,
    open: (connection) => new SynthetixSession(config, connection),
    reread: ({ feed, account = '', payload }, nowMs) => {
      const decode = feed === 'fills' ? decodeFill : feed === 'orders' ? decodeOrder : decodeTrade;
      return decode(parseExactly(payload), { venue: config.name, account, origin: 'backfill', nowMs });
    },
  };
}
