import assert from 'node:assert/strict';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import WebSocket from 'ws';
import { startMarket, TradeGenerator } from '../../../dist/services/simulator/index.js';
import { connect, connectAlphaPoint, NOON, range, trade, until, venueFor } from './clients.js';

const ALPHAPOINT = { protocol: 'alphapoint', symbols: ['BTCCAD', 'ETHCAD'] };
const BTC = { InstrumentId: 1 };

async function runMarket(venue, count) {
  const trades = [];
  const onTrade = (symbol, one) => symbol === 'BTCCAD' && trades.push(one);
  const market = startMarket(venue, { seed: 1, tradesPerSecond: 4000, onTrade });
  await until(() => trades.length >= count);
  market.stop();
  return trades;
}

test('upgrades can be refused, closed at once and cut, and each is counted', async (t) => {
  const venue = await venueFor(t, ALPHAPOINT);
  venue.refuseUpgrades({ status: 503, retryAfter: 7, body: '<p>Later</p>' });
  const [, response] = await once(new WebSocket(venue.url), 'unexpected-response');
  assert.deepEqual(
    [response.statusCode, response.headers['retry-after'], await text(response)],
    [503, '7', '<p>Later</p>'],
  );
  venue.refuseUpgrades(undefined);
  venue.closeOnAccept(true);
  assert.equal(await (await connect(venue)).closed, 1000);
  venue.closeOnAccept(false);
  const client = await connectAlphaPoint(venue);
  await client.call('SubscribeTrades', BTC);
  venue.sendRaw('not JSON');
  assert.equal(await client.nextText(), 'not JSON');
  venue.cut();
  assert.equal(venue.subscribers('BTCCAD'), 0);
  assert.equal(await client.closed, 1006);
  assert.equal(venue.connections.map(({ outcome }) => outcome).join(), 'refused,closed,accepted');
  assert.equal(venue.connectionCount, 3);
});

test('an interceptor can replace or delay an answer', async (t) => {
  const venue = await venueFor(t, ALPHAPOINT);
  const client = await connectAlphaPoint(venue);
  venue.intercept('Ping', (request) => request.reply('Busy', 5));
  assert.deepEqual(await client.request('Ping'), { m: 5, i: 2, n: 'Ping', o: 'Busy' });
  let delayed;
  venue.intercept('Ping', (request) => (delayed = request).send('{"first":true}'));
  assert.deepEqual(await client.request('Ping'), { first: true });
  delayed.proceed();
  assert.equal((await client.next()).i, 4);
  venue.intercept('Ping', undefined);
  assert.deepEqual(await client.call('Ping'), { msg: 'PONG' });
  assert.equal(venue.requests.map(({ name, id }) => `${name} ${id}`).join(), 'Ping 2,Ping 4,Ping 6');
});

test('a client that stops reading is dropped', async (t) => {
  const venue = await venueFor(t, { ...ALPHAPOINT, maxUnreadBytes: 100_000 });
  const client = await connectAlphaPoint(venue);
  t.after(() => client.socket.terminate());
  await client.call('SubscribeTrades', BTC);
  client.socket.pause();
  const trades = range(500).map((n) => trade(n, n));
  for (let round = 0; round < 5000 && venue.openConnections > 0; round++) {
    venue.trade('BTCCAD', trades, { record: false });
    await setImmediate();
  }
  assert.deepEqual([venue.slowClientsDropped, venue.subscribers('BTCCAD')], [1, 0]);
});

test('a restored venue keeps its instrument ids, history and candles, and its trade ids run on', async (t) => {
  const first = await venueFor(t, ALPHAPOINT);
  const before = await runMarket(first, 50);
  const restore = JSON.parse(JSON.stringify(first.snapshot()));
  const second = await venueFor(t, { ...ALPHAPOINT, symbols: ['SOLCAD', 'BTCCAD'], restore });
  const span = { ...BTC, Interval: 60, FromDate: '2024-01-01', ToDate: new Date().toISOString() };
  const read = async (venue) => {
    const client = await connectAlphaPoint(venue);
    return [await client.call('GetLastTrades', BTC), await client.call('GetTickerHistory', span)];
  };
  assert.deepEqual(await read(second), await read(first));
  assert.deepEqual(second.symbols, ['BTCCAD', 'SOLCAD']);
  const [next] = await runMarket(second, 1);
  assert.equal(BigInt(next.id), BigInt(before.at(-1).id) + 1n);
});

for (const protocol of ['alphapoint', 'fi', 'synthetix']) {
  test(`without a snapshot, a later ${protocol} run has later ids`, async (t) => {
    const last = (await runMarket(await venueFor(t, { ...ALPHAPOINT, protocol }), 50)).at(-1);
    await until(() => Date.now() > last.timeMs);
    const [next] = await runMarket(await venueFor(t, { ...ALPHAPOINT, protocol }), 1);
    assert.ok(next.id.length === last.id.length && next.id > last.id);
  });
}

test('generated trades repeat for a seed, keep their rate, and look like a market', () => {
  const options = { protocol: 'fi', symbol: 'BTCUSD', seed: 3, startMs: NOON, tradesPerSecond: 5 };
  const trades = new TradeGenerator(options).take(20_000);
  assert.deepEqual(new TradeGenerator(options).take(100), trades.slice(0, 100));
  assert.notDeepEqual(new TradeGenerator({ ...options, seed: 4 }).take(100), trades.slice(0, 100));
  const rate = (1000 * trades.length) / (trades.at(-1).timeMs - NOON);
  assert.ok(rate > 4.5 && rate < 5.5, `rate ${rate}`);
  for (const [index, { id, price, quantity }] of trades.entries()) {
    assert.match(`${id} ${price} ${quantity}`, /^[0-9A-Z]{12} [67]\d{4}(\.\d?[1-9])? \d+(\.\d{0,7}[1-9])?$/);
    assert.ok(index === 0 || id > trades[index - 1].id);
  }
  assert.ok(new Set(trades.map(({ timeMs }) => timeMs)).size < 0.8 * trades.length, 'sweeps share a millisecond');
  const sizes = trades.map(({ quantity }) => Number(quantity)).sort((a, b) => a - b);
  assert.ok(sizes[0] > 0 && sizes[19_800] > 10 * sizes[10_000], 'sizes are skewed');
});
