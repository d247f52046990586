// What Binance, Coinbase and Kraken share in the simulator. ccxt.test.js checks their ordinary answers.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { burst, longTradeHistory, startMarket } from '../../../dist/services/simulator/index.js';
import { get, NOON, range, until, venueFor } from './clients.js';

const DAY_MS = 86_400_000;
const BINANCE = { protocol: 'binance', symbols: ['BTCUSDT'] };
const HISTORY = '/api/v3/historicalTrades?symbol=BTCUSDT';

for (const [protocol, symbol, path, idsOf] of [
  ['binance', 'BTCUSDT', HISTORY, (rows) => rows.map(({ id }) => id)],
  ['coinbase', 'BTC-USD', '/products/BTC-USD/trades', (rows) => rows.map((row) => row.trade_id).reverse()],
  ['kraken', 'BTC/USD', '/0/public/Trades?pair=XBTUSD', ({ result }) => result.XXBTZUSD.map((row) => row[6])],
]) {
  test(`${protocol} has past trades, trades on from them, and cuts a page at its cap`, async (t) => {
    const venue = await venueFor(t, { protocol, symbols: [symbol], pastTrades: 500, pageCap: 4 });
    burst(venue, symbol, { count: 2 });
    assert.deepEqual(idsOf((await get(venue, path)).body), [499, 500, 501, 502]);
    const market = startMarket(venue, { seed: 1, tradesPerSecond: 1000 });
    t.after(market.stop);
    await until(() => Number(venue.lastTrade(symbol).id) > 502);
  });
}

test('a burst has consecutive ids, ends now, and crowds one millisecond', async (t) => {
  const venue = await venueFor(t, { ...BINANCE, now: () => NOON });
  const trades = burst(venue, 'BTCUSDT');
  const times = trades.map(({ timeMs }) => timeMs);
  assert.deepEqual(
    trades.map(({ id }) => Number(id - trades[0].id)),
    range(5000, 0),
  );
  assert.deepEqual(times, times.toSorted());
  assert.equal(times.at(-1), NOON);
  assert.ok(times[0] < times[2500] && times[2500] < NOON);
  assert.ok(times.filter((timeMs) => timeMs === times[2500]).length >= 1200);
});

test('a long history is served from any id, and its candles count every trade', async (t) => {
  const venue = await venueFor(t, { ...BINANCE, historyLimit: 10 });
  const history = longTradeHistory({ count: 14_400, fromMs: NOON - DAY_MS, toMs: NOON, firstId: 101 });
  venue.setTradeHistory('BTCUSDT', history);
  const [row] = (await get(venue, `${HISTORY}&fromId=7301&limit=1`)).body;
  assert.deepEqual([row.id, row.time], [7301, NOON - DAY_MS / 2]);
  assert.deepEqual(
    venue.candles('BTCUSDT', 0, NOON).map(({ trades }) => trades),
    Array(1440).fill(10),
  );
  assert.throws(() => venue.setTradeHistory('BTCUSDT', history), /has traded already/);
});

test('a rate limit begins at the chosen request, covers every call, and becomes a ban if it is ignored', async (t) => {
  const venue = await venueFor(t, BINANCE);
  venue.rateLimit({ name: 'historicalTrades', nth: 2, forMs: 90_000 });
  const answers = [];
  for (const path of [HISTORY, '/api/v3/time', HISTORY, ...Array(6).fill('/api/v3/time')]) {
    answers.push(await get(venue, path));
  }
  assert.equal(answers.map(({ status }) => status).join(), '200,200,429,429,429,429,429,429,418');
  assert.deepEqual(
    [answers[2], answers[8]].map(({ headers, body }) => `${headers.get('retry-after')} ${body.code}`),
    ['90 -1003', '120 -1003'],
  );
  assert.deepEqual([venue.rateLimitAnswers, venue.requestsWhileLimited], [7, 6]);
});

test('a ban ends when its time is up', async (t) => {
  const venue = await venueFor(t, BINANCE);
  venue.rateLimit({ ban: true, forMs: 20 });
  assert.equal((await get(venue, HISTORY)).status, 418);
  const endMs = Date.now() + 20;
  await until(() => Date.now() >= endMs);
  assert.equal((await get(venue, HISTORY)).status, 200);
});

test('answers break in each way in turn, or as a test chooses', async (t) => {
  const venue = await venueFor(t, { ...BINANCE, breakAnswerEvery: 1, now: () => NOON });
  const read = async () => {
    const response = await fetch(`${venue.restUrl}/api/v3/time`);
    return `${response.status} ${await response.text()}`;
  };
  await assert.rejects(read, /fetch failed/);
  await assert.rejects(read, /terminated/);
  assert.equal(await read(), '200 {"serverTime":');
  assert.equal(await read(), '200 ');
  assert.match(await read(), /^200 <html>/);
  assert.match(await read(), /^502 <html>/);
  const stalled = (await fetch(`${venue.restUrl}/api/v3/time`)).body.getReader();
  assert.equal(Buffer.from((await stalled.read()).value).toString(), '{"serverTime":');
  await stalled.cancel();

  const other = await venueFor(t, BINANCE);
  other.breakAnswer('bad-gateway', { nth: 2, count: 2 });
  for (const status of [200, 502, 502, 200]) assert.equal((await fetch(other.restUrl + HISTORY)).status, status);
});
