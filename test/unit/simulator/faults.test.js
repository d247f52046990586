import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startMarket } from '../../../dist/services/simulator/index.js';
import { connect, connectAlphaPoint, connectFi, NOON, trade, until, venueFor } from './clients.js';

const HOUR_MS = 3_600_000;

/** For each protocol, a client of the venue's first instrument. Trades come as their ids, oldest first. */
const CLIENTS = {
  async alphapoint(venue) {
    const [stream, queries] = [await connectAlphaPoint(venue), await connectAlphaPoint(venue)];
    const first = { InstrumentId: 1 };
    const day = { ...first, Interval: 60, FromDate: '2024-05-06' };
    return {
      subscribe: () => stream.call('SubscribeTrades', first),
      nextPush: async () => (await stream.event())[0][0],
      history: async () => (await queries.call('GetLastTrades', first)).map(([id]) => id),
      volume: async () => Number((await queries.call('GetTickerHistory', day))[0]?.[5] ?? 0),
    };
  },
  async fi(venue) {
    const [stream, queries] = [await connectFi(venue), await connectFi(venue)];
    const rows = (query) => queries.rows({ ...query, security: venue.symbols[0] });
    return {
      subscribe: () => stream.ask({ type: 'subscribe', request: [{ msg: 'itrade', security: '*' }] }),
      nextPush: async () => (await stream.next()).matchid,
      history: async () =>
        (await rows({ type: 'lshistory', starttime: NOON, endtime: NOON + HOUR_MS })).map(({ matchid }) => matchid),
      volume: async () => Number((await rows({ type: 'tradehistory' }))[0]?.volume ?? 0),
    };
  },
  async synthetix(venue) {
    const stream = await connect(venue, { headers: { 'user-agent': 'test' } });
    const info = async (params) => {
      const body = JSON.stringify({ params: { ...params, symbol: venue.symbols[0] } });
      return (await (await fetch(`${venue.restUrl}/info`, { method: 'POST', body })).json()).response;
    };
    return {
      subscribe: () => stream.ask({ id: '1', method: 'subscribe', params: { type: 'trades' } }),
      nextPush: async () => (await stream.next()).data.tradeId,
      history: async () => (await info({ action: 'getLastTrades' })).trades.map(({ tradeId }) => tradeId).reverse(),
      volume: async () => Number((await info({ action: 'getCandles', interval: '1m' })).candles?.[0].volume ?? 0),
    };
  },
};

for (const [protocol, clientOf] of Object.entries(CLIENTS)) {
  const start = (t, options) => venueFor(t, { protocol, symbols: ['BTCUSD', 'ETHUSD'], ...options });

  test(`${protocol}: history and candles show a trade historyLagMs after its push`, async (t) => {
    let nowMs = NOON;
    const venue = await start(t, { historyLagMs: 2000, now: () => nowMs });
    const client = await clientOf(venue);
    const shown = async () => [await client.history(), await client.volume()];
    await client.subscribe();
    venue.trade('BTCUSD', [trade(1, 0)]);
    assert.equal(await client.nextPush(), '1');
    nowMs += 1999;
    venue.trade('BTCUSD', [trade(2, 1999)]);
    assert.deepEqual(await shown(), [[], 0]);
    nowMs += 1;
    assert.deepEqual(await shown(), [['1'], 1]);
    const restored = await start(t, { historyLagMs: 2000, restore: venue.snapshot() });
    assert.deepEqual(await (await clientOf(restored)).history(), ['1', '2']);
    nowMs += 1999;
    assert.deepEqual(await shown(), [['1', '2'], 2]);
  });

  test(`${protocol}: generated trades follow the venue's own clock`, async (t) => {
    const venue = await start(t, { clockOffsetMs: -HOUR_MS });
    const fromMs = Date.now() - HOUR_MS;
    const market = startMarket(venue, { seed: 1, tradesPerSecond: 1000 });
    t.after(() => market.stop());
    await until(() => venue.lastTrade('BTCUSD'));
    const times = [fromMs, venue.lastTrade('BTCUSD').timeMs, venue.now(), Date.now() - HOUR_MS];
    assert.deepEqual(times, times.toSorted());
  });

  test(`${protocol}: a pause drops the pushes of a fresh subscription too, and history keeps them`, async (t) => {
    const venue = await start(t);
    const client = await clientOf(venue);
    venue.pausePushes();
    await client.subscribe();
    venue.trade('BTCUSD', [trade(1, 0)]);
    venue.resumePushes();
    venue.pausePushes('ETHUSD');
    venue.trade('ETHUSD', [trade(9, 1)]);
    venue.trade('BTCUSD', [trade(2, 1)]);
    assert.equal(await client.nextPush(), '2');
    assert.deepEqual(await client.history(), ['1', '2']);
  });

  test(`${protocol}: a renamed instrument keeps its id and its history`, async (t) => {
    const venue = await start(t);
    const client = await clientOf(venue);
    await client.subscribe();
    venue.trade('BTCUSD', [trade(1, 0)]);
    venue.rename('BTCUSD', 'XBTUSD');
    venue.trade('XBTUSD', [trade(2, 1)]);
    assert.deepEqual(venue.symbols, ['XBTUSD', 'ETHUSD']);
    assert.deepEqual([await client.nextPush(), await client.nextPush()], ['1', '2']);
    assert.deepEqual(await client.history(), ['1', '2']);
    assert.throws(() => venue.rename('XBTUSD', 'ETHUSD'), /already has "ETHUSD"/);
  });
}

test("the lag keeps a trade out of AlphaPoint's snapshot, but not out of FI's replay of the last sale", async (t) => {
  const subscribeAfterTrade = async (protocol) => {
    const venue = await venueFor(t, { protocol, symbols: ['BTCUSD'], historyLagMs: HOUR_MS });
    venue.trade('BTCUSD', [trade(1, 0)]);
    return (await CLIENTS[protocol](venue)).subscribe();
  };
  assert.deepEqual(await subscribeAfterTrade('alphapoint'), []);
  assert.equal((await subscribeAfterTrade('fi')).matchid, '1');
});
