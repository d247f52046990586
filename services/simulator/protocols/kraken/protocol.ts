import type { SimulatedProtocol } from '../../protocol.js';
import { SPOT_TRAITS } from '../../spot/traits.js';
import type { KrakenOptions } from './options.js';

export const kraken: SimulatedProtocol<KrakenOptions> = {
  name: 'kraken',
  title: 'Kraken',
  demo: {
    options: { protocol: 'kraken', symbols: ['BTC/USD'], listings: { 'BTC/USD': { tick: '0.01' } } },
    settings: ({ restUrl }) => ({ restUrl }),
    tradesPerSecond: 3,
    rateLimits: { requestsPerSecond: 1 },
  },
  ...SPOT_TRAITS,
  start: async (options) => (await import('./feed.js')).startKraken(options),
};
