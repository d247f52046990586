import type { SimulatedProtocol } from '../../protocol.js';
import { SPOT_TRAITS } from '../../spot/traits.js';
import type { CoinbaseOptions } from './options.js';

export const coinbase: SimulatedProtocol<CoinbaseOptions> = {
  name: 'coinbase',
  title: 'Coinbase',
  demo: {
    options: { protocol: 'coinbase', symbols: ['BTC-USD'], listings: { 'BTC-USD': { tick: '0.01' } } },
    settings: ({ restUrl }) => ({ restUrl }),
    tradesPerSecond: 5,
    rateLimits: { requestsPerSecond: 8 },
  },
  ...SPOT_TRAITS,
  start: async (options) => (await import('./feed.js')).startCoinbase(options),
};
