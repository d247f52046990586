// ccxt's clients were written against the real exchanges, so what they read checks the simulator's messages.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { ccxtFor } from './ccxt.js';
import { NOON, range, trade, until, venueFor } from './clients.js';

const MINUTE_MS = 60_000;
const PAGE = 100;
const API_KEY = 'test-key';

/** Four minutes of trades, in pairs that share a time. Quantities are eighths, so floats add them exactly. */
const tradeAt = (n) =>
  trade(
    6_715_234_000 + n,
    Math.floor(n / 2) * 1900 + 7,
    `${64_000 + ((n * 37) % 101)}.${1 + (n % 9)}`,
    String((1 + (n % 13)) / 8),
    n % 3 === 0 ? 'sell' : 'buy',
  );
const PAST = range(250, 0).map(tradeAt);
const LIVE = range(30, 250).map(tradeAt);

const asRead = (reads) => Array.from(reads, (read) => [read.id, read.timestamp, read.price, read.amount, read.side]);
const asSent = (trades) => trades.map((one) => [one.id, one.timeMs, Number(one.price), Number(one.quantity), one.side]);

function candleOf(startMs) {
  const trades = PAST.filter(({ timeMs }) => startMs <= timeMs && timeMs < startMs + MINUTE_MS);
  const prices = trades.map(({ price }) => Number(price));
  const volume = trades.reduce((sum, { quantity }) => sum + Number(quantity), 0);
  return [startMs, prices[0], Math.max(...prices), Math.min(...prices), prices.at(-1), volume];
}

const BINANCE = {
  id: 'binance',
  options: { protocol: 'binance', symbols: ['ETHUSDT', 'BTCUSDT'] },
  symbol: 'BTC/USDT',
  config: { apiKey: API_KEY, options: { fetchMarkets: { types: ['spot'] }, fetchMargins: false } },
  rateLimitError: 'DDoSProtection',
  nextPage: (client, symbol, read) =>
    client.fetchTrades(symbol, undefined, PAGE, {
      fetchTradesMethod: 'publicGetHistoricalTrades',
      fromId: Number(PAST[0].id) + read.length,
    }),
};

const CASES = {
  Binance: BINANCE,
  'Binance.US': { ...BINANCE, options: { ...BINANCE.options, credentials: { apiKey: API_KEY } } },
  Coinbase: {
    id: 'coinbaseexchange',
    options: { protocol: 'coinbase', symbols: ['ETH-USD', 'BTC-USD'] },
    symbol: 'BTC/USD',
    rateLimitError: 'RateLimitExceeded',
    nextPage: (client, symbol, read) => client.fetchTrades(symbol, undefined, PAGE, read[0] && { after: read[0].id }),
  },
  Kraken: {
    id: 'kraken',
    options: { protocol: 'kraken', symbols: ['DOGE/USD', 'BTC/USD'] },
    symbol: 'BTC/USD',
    rateLimitError: 'DDoSProtection',
    nextPage: (client, symbol, read) => client.fetchTrades(symbol, read.at(-1)?.timestamp ?? 0, PAGE),
  },
};

for (const [title, { id, options, symbol, config, nextPage, rateLimitError }] of Object.entries(CASES)) {
  const venueSymbol = options.symbols[1];

  async function start(t) {
    const listings = { [venueSymbol]: { tick: '0.1', lot: '0.001' } };
    const now = () => NOON + 4 * MINUTE_MS - 1;
    const venue = await venueFor(t, { ...options, listings, now, enforceRateLimits: false });
    venue.trade(venueSymbol, PAST);
    const client = await ccxtFor(t, id, venue, config);
    await client.loadMarkets();
    return { venue, client };
  }

  describe(`ccxt's ${id} client, on ${title}`, () => {
    test('reads the instruments, all of history, and the candles', async (t) => {
      const { client } = await start(t);
      const { precision, active } = client.market(symbol);
      assert.deepEqual([client.symbols.length, precision.price, precision.amount, active], [2, 0.1, 0.001, true]);

      const byId = new Map();
      const read = () => [...byId.values()].sort((a, b) => a.id - b.id);
      for (let page = 0; page < 3; page++) {
        for (const one of await nextPage(client, symbol, read())) byId.set(one.id, one);
      }
      assert.deepEqual(asRead(read()), asSent(PAST));

      const candles = range(4, 0).map((minute) => candleOf(NOON + minute * MINUTE_MS));
      assert.deepEqual(await client.fetchOHLCV(symbol, '1m', NOON), candles);
      assert.deepEqual(await client.fetchOHLCV(symbol, '1m', NOON + MINUTE_MS, 2), candles.slice(1, 3));
    });

    test('reads the trades that are pushed', async (t) => {
      const { venue, client } = await start(t);
      const watching = client.watchTrades(symbol);
      await Promise.race([watching, until(() => venue.subscribers(venueSymbol) === 1)]);
      venue.trade(venueSymbol, LIVE);
      await watching;
      await until(() => client.trades[symbol].at(-1).id === LIVE.at(-1).id);
      assert.deepEqual(asRead(client.trades[symbol]).slice(-LIVE.length), asSent(LIVE));
    });

    test('knows the rate-limit answer for one', async (t) => {
      const { venue, client } = await start(t);
      venue.rateLimit();
      await assert.rejects(client.fetchTrades(symbol), { name: rateLimitError });
    });
  });
}

test('the guard stops a request or a socket to any address but the venue', async (t) => {
  const [venue, other] = [await venueFor(t, BINANCE.options), await venueFor(t, BINANCE.options)];
  const client = await ccxtFor(t, 'binance', venue, BINANCE.config);
  await client.loadMarkets();
  client.urls.api.public = `${other.restUrl}/api/v3`;
  client.urls.api.ws.spot = other.url;
  await assert.rejects(client.fetchTrades('BTC/USDT'), /about to contact/);
  await assert.rejects(client.watchTrades('BTC/USDT'), /about to contact/);
  assert.deepEqual([client.strays.splice(0).length, other.requests, other.connectionCount], [2, [], 0]);
});
