import * as format from '../../config/formats.js';
import { optionalSection, required, SECRET } from '../../config/schema/setting.js';
import type { Protocol } from '../contract.js';
import { exchangeSchema, publicTradesAdapter, rejectAccounts } from '../public-trades.js';
import { decodeTrade } from './decode.js';
import { type BinanceConfig, Rest } from './rest.js';
import { BinanceSession } from './session.js';

const isUs = (url: string): boolean => new URL(url).hostname.endsWith('.binance.us');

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
  resolve(venue, checks) {
    // The two exchanges have the same symbols, so a gap in one would be filled with the trades of the other.
    const unset = ['url', 'restUrl'].find((key) => !checks.isSet(key));
    if (unset && checks.isValid('url') && checks.isValid('restUrl') && isUs(venue.url) !== isUs(venue.restUrl)) {
      checks.reject(unset, "is required for Binance.US, because the default is binance.com's address");
    }
    return rejectAccounts(venue, checks);
  },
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
