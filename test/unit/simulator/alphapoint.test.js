import assert from 'node:assert/strict';
import { test } from 'node:test';
import { TradeGenerator } from '../../../dist/services/simulator/index.js';
import { ccxtFor } from './ccxt.js';
import { ALPHAPOINT_KEY, connectAlphaPoint, NOON, range, trade, until, venueFor, withoutZeros } from './clients.js';

const BTC = { InstrumentId: 1 };
const ids = (rows) => rows.map((row) => Number(row[0]));

async function start(t, options) {
  const venue = await venueFor(t, { protocol: 'alphapoint', symbols: ['BTCCAD', 'ETHCAD'], ...options });
  return { venue, client: await connectAlphaPoint(venue) };
}

test("ccxt's ndax client reads the trades that were sent", async (t) => {
  const { venue, client } = await start(t, { repeatLastTrade: false });
  const ndax = await ccxtFor(t, 'ndax', venue);
  ndax.setMarkets(ndax.parseMarkets(JSON.parse((await client.request('GetInstruments')).o)));
  const sent = new TradeGenerator({ protocol: 'alphapoint', symbol: 'ETHCAD', seed: 1, startMs: NOON }).take(300);

  venue.trade('ETHCAD', sent.slice(0, 100));
  assert.equal((await ndax.watchTrades('ETH/CAD')).length, 100);
  for (const one of sent.slice(100)) venue.trade('ETHCAD', [one]);
  await until(() => ndax.trades['ETH/CAD'].length === sent.length);

  assert.deepEqual(
    Array.from(ndax.trades['ETH/CAD'], (read) => [read.id, read.timestamp, read.price, read.amount, read.side]),
    sent.map(({ id, timeMs, price, quantity, side }) => [id, timeMs, Number(price), Number(quantity), side]),
  );
});

test('a snapshot is capped and sorted, and the first push repeats its last trade under a request number', async (t) => {
  const { venue, client } = await start(t, { snapshotCap: 3 });
  venue.trade('BTCCAD', [trade(11, 5), trade(8, 0), trade(9, 5), trade(10, 5), trade(9, 5)]);
  const snapshot = await client.request('SubscribeTrades', { ...BTC, IncludeLastCount: 100 });
  assert.deepEqual([snapshot.m, snapshot.i, ids(JSON.parse(snapshot.o))], [1, 2, [9, 10, 11]]);
  const push = await client.next();
  assert.deepEqual([push.m, push.i, push.n, ids(JSON.parse(push.o))], [3, 2, 'TradeDataUpdateEvent', [11]]);
});

for (const rowFormat of ['array', 'keyed']) {
  test(`${rowFormat} rows mix scales but keep every value, on the stream as in history`, async (t) => {
    const { venue, client } = await start(t, { rowFormat });
    await client.call('SubscribeTrades', BTC);
    const sent = ['47050', '47051.5', '47051.5', '47049'].map((price, n) => trade(n + 1, n, price, '0.0214', 'sell'));
    venue.trade('BTCCAD', sent);
    const rows = await client.event();
    assert.equal(Array.isArray(rows[0]), rowFormat === 'array');
    assert.deepEqual(
      rows.map((row) => [row[0], Number(row[6]), withoutZeros(row[3]), withoutZeros(row[2]), row[8]]),
      sent.map(({ id, timeMs, price, quantity }) => [id, timeMs, price, quantity, '1']),
    );
    assert.equal(rows.map((row) => row[7]).join(), '0,1,0,2');
    assert.deepEqual(new Set(rows.map((row) => row[2].length - 2)), new Set([4, 6, 28]));
    assert.deepEqual(await client.call('GetLastTrades', BTC), rows);
  });
}

test('failures come as the gateway sends them, and unreadable requests get no answer', async (t) => {
  const { client } = await start(t, { getLastTrades: false, emptyTickerHistory: true, subscriptionsPerSocket: 1 });
  assert.deepEqual(await client.request('GetLastTrades'), { m: 5, i: 2, n: 'GetLastTrades', o: 'Endpoint Not Found' });
  assert.equal((await client.request('GetTickerHistory', BTC)).o, '');
  assert.equal((await client.call('SubscribeTrades', { InstrumentId: 99 })).errorcode, '104');
  assert.equal((await client.call('GetInstruments', { OMSId: 2 })).errorcode, '104');
  assert.deepEqual(await client.call('SubscribeTrades', BTC), []);
  assert.equal((await client.call('SubscribeTrades', BTC)).errorcode, '909');
  assert.equal((await client.call('SubscribeTrades', { InstrumentId: 2 })).errorcode, '101');
  assert.equal((await client.call('SubscribeTicker', { ...BTC, Interval: 1 })).errorcode, '100');
  client.socket.send('not JSON');
  client.send({ m: 0, i: 100, n: 'GetInstruments', o: { OMSId: 1 } });
  assert.deepEqual(await client.call('Ping'), { msg: 'PONG' });
});

test('a muted subscription stays silent until it is made afresh', async (t) => {
  const { venue, client } = await start(t, { repeatLastTrade: false });
  await client.call('SubscribeTrades', BTC);
  venue.mute('BTCCAD');
  venue.trade('BTCCAD', [trade(1, 0)]);
  assert.deepEqual(await client.call('Ping'), { msg: 'PONG' });
  assert.equal((await client.call('UnSubscribeTrades', BTC)).result, true);
  assert.deepEqual(ids(await client.call('SubscribeTrades', BTC)), [1]);
  venue.trade('BTCCAD', [trade(2, 1)], { push: false });
  venue.trade('BTCCAD', [trade(4, 3), trade(3, 2)], { record: false });
  assert.deepEqual(ids(await client.event()), [4, 3]);
  assert.deepEqual(ids(await client.call('GetLastTrades', BTC)), [1, 2]);
});

test('bars open at the previous close, fill idle minutes, and outlive the trades', async (t) => {
  const { venue, client } = await start(t, { historyLimit: 2, now: () => NOON + 190_000 });
  venue.trade('BTCCAD', [trade(2, 59_999, '105', '0.2'), trade(1, 0, '100', '0.1')]);
  venue.trade('BTCCAD', [trade(3, 120_000, '102', '1e-8'), trade(4, 120_000, '101', '0.0106630000000000000000000000')]);
  const bar = (minute, ...values) => [NOON + (minute + 1) * 60_000, ...values, NOON + minute * 60_000].map(String);
  const expected = [
    bar(0, '105', '100', '100', '105', '0.3'),
    bar(1, '105', '105', '105', '105', '0.0'),
    bar(2, '105', '101', '105', '101', '0.01066301'),
    bar(3, '101', '101', '101', '101', '0.0'),
  ];
  const figures = (rows) => rows.map((row) => [...row.slice(0, 6), row[9]]);
  const span = { ...BTC, Interval: 60, FromDate: '2024-05-06', ToDate: '2024-05-06 13:00:00' };
  assert.deepEqual(figures(await client.call('GetTickerHistory', span)), expected);
  const snapshot = await client.call('SubscribeTicker', { ...BTC, Interval: 60, IncludeLastCount: 3 });
  assert.deepEqual(figures(snapshot), expected.slice(1));
  venue.trade('BTCCAD', [trade(5, 185_000, '99', '2')]);
  assert.deepEqual(figures(await client.event()), [bar(3, '101', '99', '101', '99', '2')]);
  assert.deepEqual(ids(await client.call('GetLastTrades', BTC)), range(2, 4));
});

test('market data behind a login needs the right signature, and ends with the session', async (t) => {
  const { venue, client } = await start(t, { credentials: ALPHAPOINT_KEY, requireLogin: true });
  assert.equal((await client.request('SubscribeTrades', BTC)).o, 'Endpoint Not Found');
  assert.equal((await client.login({ ...ALPHAPOINT_KEY, apiSecret: 'wrong' })).Authenticated, false);
  const Signature = '576a3027f971de7a2a684f7e8a52a5ea9627eb918cf0dab3a11a1e1515c585c7';
  const signed = { APIKey: 'test-key', UserId: '42', Nonce: '1700000000000', Signature };
  assert.equal((await client.call('AuthenticateUser', signed)).SessionToken, venue.logins[1].sessionToken);
  assert.deepEqual(
    venue.logins.map(({ accepted }) => accepted),
    [false, true],
  );
  assert.deepEqual(await client.call('SubscribeTrades', BTC), []);
  venue.logout();
  assert.equal((await client.next()).n, 'LogoutEvent');
  assert.equal(venue.subscribers('BTCCAD'), 0);
});
