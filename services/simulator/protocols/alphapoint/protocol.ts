import { choice } from '../../../../libs/config/formats.js';
import { consecutiveIds, snowflakeIds } from '../../market/ids.js';
import type { SimulatedProtocol } from '../../protocol.js';
import type { AlphaPointOptions } from './options.js';

export const alphaPoint: SimulatedProtocol<AlphaPointOptions> = {
  name: 'alphapoint',
  title: 'AlphaPoint',
  demo: {
    options: {
      protocol: 'alphapoint',
      symbols: ['BTCCAD', 'ETHCAD', 'SOLCAD'],
      credentials: { apiKey: 'simulated-api-key', apiSecret: 'simulated-api-secret', userId: '42' },
      accounts: ['7'],
    },
    tradesPerSecond: 30,
  },
  flags: [
    {
      usage: '--row-format <format>',
      description: "AlphaPoint's trade rows: array or keyed",
      parse: choice('array', 'keyed'),
      defaultValue: 'array',
    },
  ],
  reportsTakerSide: true,
  numericTradeIds: true,
  tradeIds: consecutiveIds,
  accountIds: () => ({ nextOrderId: snowflakeIds(), nextFillId: consecutiveIds() }),
  start: async (options) => (await import('./server.js')).startAlphaPoint(options),
};
