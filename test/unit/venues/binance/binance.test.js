import assert from 'node:assert/strict';
import { test } from 'node:test';
import { openSession } from '../fake-connection.js';
import { candlesOf, readAll } from '../helpers.js';
import { answer, entry, instrument, nameOf, refuse } from './samples.js';

const SPAN = { fromMs: 1767225600000, untilMs: 1767225659999 };
const open = (respond = answer, more = {}) => openSession({ protocol: 'binance', ...entry, ...more }, respond);
const historyOf = ({ session }) => session.feeds.ticks.history('SOLUSDT', { span: SPAN, expectedRows: 1 });
const subscribeAll = ({ session }, symbols) => Promise.allSettled(symbols.map(session.feeds.ticks.subscribe));

test('450 symbols take three requests, which name their streams in lower case', async () => {
  const opened = open();
  const numbers = [...Array(450).keys()];
  await subscribeAll(
    opened,
    numbers.map((number) => `A${number}USDT`),
  );
  const { sent } = opened.connection;
  assert.deepEqual(
    sent.map(({ params }) => params.length),
    [200, 200, 50],
  );
  assert.deepEqual(
    sent.flatMap(({ params }) => params),
    numbers.map((number) => `a${number}usdt@trade`),
  );
});

for (const [form, refusalOf] of Object.entries({
  nested: (request) => refuse(request, 'invalid stream'),
  'flat and has no id': () => ['{"code":2,"msg":"invalid stream"}'],
})) {
  test(`a bad name fails only itself, if the error is ${form}`, async () => {
    const opened = open((request) => (request.params.includes('bad@trade') ? refusalOf : answer)(request));
    const results = await subscribeAll(opened, ['A', 'B', 'BAD', 'C', 'D']);
    const [ok, refused] = [undefined, 'SUBSCRIBE failed: invalid stream'];
    assert.deepEqual(
      results.map(({ reason }) => reason?.message),
      [ok, ok, refused, ok, ok],
    );
  });
}

test('the late reply to an earlier request confirms nothing', async () => {
  const { session } = open(({ id }) => answer({ method: 'SUBSCRIBE', id: id - 1 }));
  await assert.rejects(session.feeds.ticks.subscribe('SOLUSDT'), { name: 'Unanswered' });
});

test('other events are neither trades nor dead letters', () => {
  const { connection } = open();
  for (const e of ['serverShutdown', 'aggTrade', 'blockTrade']) {
    connection.receive(JSON.stringify({ stream: e, data: { e, s: 'SOLUSDT', t: 1, p: '1', q: '1' } }), Date.now());
  }
  assert.deepEqual(connection.items, []);
});

test('the key goes with requests for history, and with no others', async () => {
  const opened = open(answer, { credentials: { apiKey: 'the-key' } });
  const { session, connection } = opened;
  await Promise.all([session.instruments(), session.ping(), candlesOf(session, instrument, SPAN)]);
  await readAll(historyOf(opened));
  const withKey = connection.sent.filter((request) => JSON.stringify(request).includes('the-key'));
  assert.deepEqual(withKey.map(nameOf), ['historicalTrades', 'historicalTrades']);
  assert.deepEqual(withKey[0].headers, { 'x-mbx-apikey': 'the-key' });
});

const demandingKey = (request) => {
  if (nameOf(request) === 'trades') return answer({ path: 'historicalTrades' });
  if (nameOf(request) !== 'historicalTrades') return answer(request);
  return [{ status: 401, text: '{"code":-2014,"msg":"API-key format invalid."}' }];
};

test('without the key that history needs, the newest trades are read, and the rest is called unreadable', async () => {
  const opened = open(demandingKey);
  const { items, unreadable } = await readAll(historyOf(opened));
  assert.deepEqual([items.length, unreadable], [2, [{ fromMs: SPAN.fromMs, untilMs: items[0].timeMs }]]);
  assert.equal((await historyOf(opened).next()).value.historyCapacity, 1000);
  assert.equal(opened.connection.sent.filter((request) => nameOf(request) === 'historicalTrades').length, 1);
});

test('a wrong key is an error, and no reason to read less', async () => {
  const opened = open(demandingKey, { credentials: { apiKey: 'the-key' } });
  await assert.rejects(readAll(historyOf(opened)), /historicalTrades got HTTP 401: API-key format invalid/);
});

test('the list is asked for again without the parameter that the venue does not know', async () => {
  const { session } = open((request) => (request.query.showPermissionSets ? refuse(request, 'no') : answer(request)));
  assert.deepEqual(await session.instruments(), [instrument]);
});

test("near the venue's own limit, requests pause until its minute has ended", async () => {
  const { session, connection } = open();
  await session.instruments();
  const { pauseAfterMs, isRateLimited } = connection.lastHttpCall;
  const pauseAt = (used) =>
    pauseAfterMs({ headers: { 'x-mbx-used-weight-1m': used, date: 'Thu, 01 Jan 2026 00:00:45 GMT' } });
  assert.deepEqual([undefined, '1079', '1080'].map(pauseAt), [0, 0, 16_000]);
  assert.deepEqual(
    [200, 403].map((status) => isRateLimited({ status })),
    [false, true],
  );
});

test("a candle's traded value is left out where the venue must have rounded it", async () => {
  const valueAt = async (priceIncrement) =>
    (await candlesOf(open().session, { ...instrument, priceIncrement }, SPAN))[0].quoteVolume;
  assert.deepEqual([await valueAt('0.00001'), await valueAt('0.000001')], ['1768.75', undefined]);
});
