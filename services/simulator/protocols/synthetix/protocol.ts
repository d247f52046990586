import { snowflakeIds } from '../../market/ids.js';
import type { SimulatedProtocol } from '../../protocol.js';
import type { SynthetixOptions } from './options.js';

export const synthetix: SimulatedProtocol<SynthetixOptions> = {
  name: 'synthetix',
  title: 'Synthetix',
  demo: {
    options: {
      protocol: 'synthetix',
      symbols: ['BTC-USDT', 'ETH-USDT'],
      credentials: { privateKey: `0x${'51'.repeat(32)}` },
      accounts: ['1867542890123456789'],
    },
    settings: ({ restUrl }) => ({ restUrl }),
    tradesPerSecond: 5,
    rateLimits: { accountTokensPerSecond: 70 },
  },
  reportsTakerSide: true,
  numericTradeIds: false,
  tradeIds: snowflakeIds,
  accountIds() {
    // Orders and fills share one generator, so that a fill never has the same id as its order.
    const nextId = snowflakeIds();
    return { nextOrderId: nextId, nextFillId: nextId };
  },
  // This import also loads ethers, which is slow to load and which no other protocol needs.
  start: async (options) => (await import('./venue.js')).startSynthetix(options),
};
