import type { SimulatedProtocol } from '../../protocol.js';
import { SPOT_TRAITS } from '../../spot/traits.js';
import type { BinanceOptions } from './options.js';

export const binance: SimulatedProtocol<BinanceOptions> = {
  name: 'binance',
  title: 'Binance',
  demo: {
    options: { protocol: 'binance', symbols: ['BTCUSDT'], listings: { BTCUSDT: { tick: '0.01' } } },
    settings: ({ restUrl }) => ({ restUrl }),
    tradesPerSecond: 10,
    rateLimits: { requestsPerSecond: 3 },
  },
  ...SPOT_TRAITS,
  start: async (options) => (await import('./feed.js')).startBinance(options),
};
