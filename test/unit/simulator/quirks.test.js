import assert from 'node:assert/strict';
import { test } from 'node:test';
import { connectAlphaPoint, NOON, range, venueFor } from './clients.js';

const VENUE = { protocol: 'alphapoint', symbols: ['BTCCAD', 'ETHCAD'] };
const tradeAt = (n) => ({ id: String(n), timeMs: NOON + n, price: '10.5', quantity: '2', side: 'buy' });

for (const [tradeIds, steps] of [
  ['skipping', [0, 0, 2, 2, 4, 4]],
  ['shared', [0, 1, 2, 3, 4, 5]],
  ['constant', [0, 0, 0, 0, 0, 0]],
  ['unordered', [0, 0, 618033989, 618033989, 236067971, 236067971]],
]) {
  test(`trade ids can be ${tradeIds}`, async (t) => {
    const venue = await venueFor(t, { ...VENUE, tradeIds });
    const ids = range(6).map((n) => {
      const symbol = VENUE.symbols[n % 2];
      venue.trade(symbol, [tradeAt(n)]);
      return BigInt(venue.lastTrade(symbol).id);
    });
    assert.deepEqual(
      ids.map((id) => Number(id - ids[0])),
      steps,
    );
  });
}

test('a push can differ from history, and a candle can count both sides', async (t) => {
  const venue = await venueFor(t, { ...VENUE, pushDiffers: 'price', doubleVolume: true });
  const client = await connectAlphaPoint(venue);
  await client.call('SubscribeTrades', { InstrumentId: 1 });
  venue.trade('BTCCAD', [tradeAt(3)]);
  const [[, , , pushedPrice]] = await client.event();
  assert.deepEqual([String(pushedPrice), venue.lastTrade('BTCCAD').price], ['21', '10.5']);
  assert.equal(venue.candles('BTCCAD', NOON, NOON)[0].volume, '4');
});
