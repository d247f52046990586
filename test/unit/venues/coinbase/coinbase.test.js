import assert from 'node:assert/strict';
import { test } from 'node:test';
import { openSession } from '../fake-connection.js';
import { candlesOf } from '../helpers.js';
import { answer, entry, instrument, nameOf, pushes, refuse, subscribed } from './samples.js';

const START_MS = Date.UTC(2026, 0, 1);
const open = (respond = answer) => openSession({ protocol: 'coinbase', ...entry }, respond);
const PRODUCTS = ['A-USD', 'BAD-USD', 'C-USD', 'WORSE-USD'];
const isBad = (product) => product.length > 5;
const errorsOf = (request) =>
  request.product_ids.filter(isBad).flatMap((product) => refuse(request, `${product} is not a valid product`));

for (const [habit, respond, failure] of [
  ['refuses the whole request', (request, list) => errorsOf(request)[0] ?? list(), 'Refused'],
  ['sends an error for each, and takes the rest', (request, list) => [...errorsOf(request), list()], 'Refused'],
  ['leaves them out silently', (_, list) => list(), 'Unanswered'],
]) {
  test(`bad products fail only themselves, if the venue ${habit}`, async () => {
    const taken = [];
    const { session } = open((request) => {
      const list = () => (taken.push(...request.product_ids.filter((id) => !isBad(id))), subscribed(...taken));
      return [respond(request, list)].flat();
    });
    const results = await Promise.allSettled(PRODUCTS.map(session.feeds.ticks.subscribe));
    assert.deepEqual(
      results.map(({ reason }) => reason?.name),
      [undefined, failure, undefined, failure],
    );
  });
}

test("the side is the taker's, and the time may have any number of decimals", () => {
  const { connection } = open();
  for (const [maker, fraction] of [
    ['buy', ''],
    ['sell', '.5'],
    ['sell', '.999999999'],
    ['other', '.000001'],
  ]) {
    connection.receive(pushes[0].frame.replace('"buy"', `"${maker}"`).replace('.250999', fraction), Date.now());
  }
  assert.deepEqual(
    connection.items.map(({ record }) => [record.side, record.tradedAtMs - START_MS, record.venueTimeUs % 1e6]),
    [
      ['sell', 1000, 0],
      ['buy', 1500, 500_000],
      ['buy', 1999, 999_999],
      [undefined, 1000, 1],
    ],
  );
});

test('an id of zero names no trade, and a frame of an unknown type is ignored', () => {
  const { connection } = open();
  for (const frame of [
    { type: 'heartbeat', product_id: 'A-USD', last_trade_id: 0 },
    { type: 'heartbeat', product_id: 'B-USD', last_trade_id: 7 },
    { type: 'last_match', product_id: 'A-USD', trade_id: 0 },
    { type: 'rfq_match', product_id: 'A-USD', trade_id: 8, price: '1', size: '1' },
  ]) {
    connection.receive(JSON.stringify(frame), Date.now());
  }
  assert.deepEqual([connection.lastTradeIds, connection.items], [{ 'B-USD': '7' }, []]);
});

test('candles are asked for in spans of under 300 minutes, and not before historyLag has passed', async (t) => {
  t.mock.timers.enable({ apis: ['Date'], now: START_MS + 700 * 60_000 + 30_000 });
  const { session, connection } = open();
  await candlesOf(session, instrument, { fromMs: START_MS, untilMs: Date.now() });
  const minuteOf = (time) => Math.floor((Date.parse(time) - START_MS) / 60_000);
  assert.deepEqual(
    connection.sent.map(({ query }) => [query.start, query.end].map(minuteOf)),
    [
      [400, 698],
      [101, 399],
      [0, 100],
    ],
  );
});

test("a candle's volume loses its floating-point noise, but not digits that are finer than today's lot", async () => {
  const volumeOf = async (text) => {
    const { session } = open(() => [`[[${START_MS / 1000},1,1,1,1,${text}]]`]);
    return (await candlesOf(session, instrument, { fromMs: START_MS, untilMs: START_MS + 59_999 }))[0].volume;
  };
  const volumes = await Promise.all(['14.697000000000001', '14.696999999999997', '14.6971', '1e-3'].map(volumeOf));
  assert.deepEqual(volumes, ['14.697', '14.697', '14.6971', '0.001']);
});

test('a refused product is not asked for until the next list, and a delisted one never', async () => {
  const list = JSON.stringify([{ id: 'BAD-USD' }, { id: 'OLD-USD', status: 'delisted' }]);
  const { adapter, session, connection } = open((request) => (request.path ? [list] : errorsOf(request)));
  await session.instruments();
  await assert.rejects(session.feeds.ticks.subscribe('OLD-USD'), /delisted/);
  const refused = ({ feeds }) => assert.rejects(feeds.ticks.subscribe('BAD-USD'), /not a valid product/);
  await refused(session);
  await refused(adapter.open(connection));
  await session.instruments();
  await refused(session);
  assert.deepEqual(connection.sent.map(nameOf), ['products', 'subscribe', 'products', 'subscribe']);
});
