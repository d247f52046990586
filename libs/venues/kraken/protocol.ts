import type { Protocol } from '../contract.js';
import { checkExchange, type ExchangeConfig, exchangeSchema, publicTradesAdapter } from '../public-trades.js';
import { decodeTrade } from './decode.js';
import { KrakenSession } from './session.js';

export const kraken: Protocol<ExchangeConfig> = {
  name: 'kraken',
  accountIds: 'names',
  schema: exchangeSchema({
    url: 'wss://ws.kraken.com/v2',
    restUrl: 'https://api.kraken.com',
    requestsPerSecond: '0.8',
  }),
  resolve: checkExchange,
  createAdapter(config) {
    const restKeys = new Map<string, string>();
    return {
      ...publicTradesAdapter(config, decodeTrade),
      // About 150 attempts to connect within ten minutes earn a ban.
      pushSocket: { messagesPerSecond: 5, minRetryMs: 5000 },
      open: (connection) => new KrakenSession(config, connection, restKeys),
    };
  },
};
