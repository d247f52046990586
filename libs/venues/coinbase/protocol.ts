import type { Protocol } from '../contract.js';
import { checkExchange, type ExchangeConfig, exchangeSchema, publicTradesAdapter } from '../public-trades.js';
import { decodeTrade } from './decode.js';
import { CoinbaseSession } from './session.js';

export const coinbase: Protocol<ExchangeConfig> = {
  name: 'coinbase',
  accountIds: 'names',
  schema: exchangeSchema({
    url: 'wss://ws-feed.exchange.coinbase.com',
    restUrl: 'https://api.exchange.coinbase.com',
    requestsPerSecond: '8',
  }),
  resolve: (venue, checks) => checkExchange(venue, checks, /\.sandbox\.exchange\.coinbase\.com$/),
  createAdapter(config) {
    const refusals = new Map<string, Error>();
    return {
      ...publicTradesAdapter(config, decodeTrade),
      pushSocket: { messagesPerSecond: 5 },
      open: (connection) => new CoinbaseSession(config, connection, refusals),
    };
  },
};
