import type { Adapter, Protocol } from '../contract.js';
import { parseExactly } from '../json.js';
import { decodeFill } from './account/decode.js';
import { Catalogue } from './catalogue.js';
import { decodeTrade } from './decode.js';
import { classifyFrame, privateFields } from './privacy.js';
import { AlphaPointSession } from './session.js';
import { type AlphaPointConfig, settings } from './settings.js';

export const alphaPoint: Protocol<AlphaPointConfig> = { ...settings, createAdapter };

function createAdapter(config: AlphaPointConfig): Adapter {
  const catalogue = new Catalogue();
  return {
    consecutiveIds: config.consecutiveIds,
    marketFeeds: ['ticks'],
    accountFeeds: ['fills'],
    rereadNeedsInstruments: true,
    candlesNeedSubscription: true,
    classifyFrame,
    privateFields,
    open: (connection) => new AlphaPointSession(config, connection, catalogue),
    reread: ({ feed, symbol, account = '', payload }, nowMs) => {
      const symbolOf = (id: string): string | undefined => symbol ?? catalogue.symbols.get(id);
      const context = { venue: config.name, symbolOf, origin: 'backfill', nowMs } as const;
      if (feed === 'ticks') return decodeTrade(parseExactly(payload), context);
      return decodeFill(parseExactly(payload), { ...context, account, currencyOf: () => undefined });
    },
  };
}
