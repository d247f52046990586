import { timeBasedIds } from '../../market/ids.js';
import type { SimulatedProtocol } from '../../protocol.js';
import type { FiOptions } from './options.js';

export const fi: SimulatedProtocol<FiOptions> = {
  name: 'fi',
  title: 'FI',
  demo: {
    options: {
      protocol: 'fi',
      symbols: ['BTCUSD', 'ETHUSD'],
      credentials: { username: 'trader', password: 'simulated-password' },
      accounts: ['trader'],
    },
    settings: () => ({ feeds: ['ticks', 'quotes', 'stats'] }),
    tradesPerSecond: 10,
  },
  reportsTakerSide: false,
  numericTradeIds: false,
  tradeIds: () => timeBasedIds(formatId),
  accountIds: () => ({
    nextOrderId: timeBasedIds((timeMs, sequence) => `${formatId(timeMs, sequence)}A0`),
    nextFillId: (_timeMs, orderId, tradeId) => `${orderId}2_${tradeId}`,
  }),
  start: async (options) => (await import('./venue.js')).startFi(options),
};

/** FI's ids are twelve digits of base 36. */
function formatId(timeMs: number, sequence: number): string {
  return (timeMs.toString(36).padStart(8, '0') + sequence.toString(36).padStart(4, '0')).toUpperCase();
}
