import * as format from '../../config/formats.js';
import { optionalSection, required, SECRET } from '../../config/schema/setting.js';
import type { Protocol } from '../contract.js';
import { checkExchange, exchangeSchema, publicTradesAdapter } from '../public-trades.js';
import { decodeTrade } from './decode.js';
import { type BinanceConfig, Rest } from './rest.js';
import { BinanceSession } from './session.js';

export const binance: Protocol<BinanceConfig> = {
  name: 'binance',
  accountIds: 'names',
  schema: {
    ...exchangeSchema({
      url: 'wss://stream.binance.com:9443/stream',
      restUrl: 'https://api.binance.com',
      requestsPerSecond: '3',
    }),
    credentials: optionalSection({ apiKey: required(format.matching(/^[!-~]+$/, 'ASCII, without spaces'), SECRET) }),
  },
  resolve: (venue, checks) => checkExchange(venue, checks, /\.binance\.us$|\btestnet\.binance\./),
  createAdapter(config) {
    const learned = { weightPerMinute: Infinity, lacksKey: false };
    return {
      ...publicTradesAdapter(config, decodeTrade),
      // The venue closes the socket on a sixth message in a second, and counts the pongs that answer its pings.
      pushSocket: { messagesPerSecond: 3 },
      open: (connection) => new BinanceSession(config, connection, new Rest(config, connection, learned)),
    };
  },
};
