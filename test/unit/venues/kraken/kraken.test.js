import assert from 'node:assert/strict';
import { test } from 'node:test';
import { openSession } from '../fake-connection.js';
import { candlesOf, collect, readAll } from '../helpers.js';
import { answer, entry, instrument, pushes } from './samples.js';

const SPAN = { fromMs: 1767225600000, untilMs: 1767225659999 };
const open = (respond = answer) => openSession({ protocol: 'kraken', ...entry }, respond);
const historyOf = (session) => readAll(session.feeds.ticks.history(instrument.handle, { span: SPAN, expectedRows: 1 }));

test('one request names all symbols, and each gets its own answer', async () => {
  const errors = {
    'B/USD': 'Currency pair not supported B/USD',
    'C/USD': 'Already subscribed',
    'D/USD': 'Exceeded msg rate',
  };
  const { session, connection } = open(({ req_id, params }) =>
    params.symbol
      .toReversed()
      .map((symbol) =>
        JSON.stringify({ req_id, ...(errors[symbol] ? { error: errors[symbol], symbol } : { result: { symbol } }) }),
      ),
  );
  const results = await Promise.allSettled(['A/USD', ...Object.keys(errors)].map(session.feeds.ticks.subscribe));
  assert.deepEqual(
    results.map(({ reason }) => reason?.name),
    [undefined, 'Refused', undefined, 'Unavailable'],
  );
  assert.deepEqual(
    connection.sent.map(({ params }) => params.snapshot),
    [true],
  );
});

test('HTTP calls name a pair by its key, and a time in nanoseconds, from a second early', async () => {
  const { session, connection } = open();
  await session.instruments();
  await Promise.all([historyOf(session), candlesOf(session, instrument, SPAN)]);
  const queries = connection.sent.slice(1).map(({ query }) => query);
  assert.deepEqual([...new Set(queries.map(({ pair }) => pair))], ['XXDGXXBT']);
  assert.ok(queries.some(({ since }) => since === '1767225599000000000'));
});

for (const [error, name, isRateLimit] of [
  ['EGeneral:Too many requests', 'Unavailable', true],
  ['EAPI:Rate limit exceeded', 'Unavailable', true],
  ['EService: Throttled: 1767225600', 'Unavailable', true],
  ['EService:Busy', 'Unavailable', false],
  ['EGeneral:Invalid arguments', 'Refused', false],
]) {
  test(`"${error}" within HTTP 200 is ${name}, even beside an empty page`, async () => {
    const text = JSON.stringify({ error: [error], result: { XXDGXXBT: [], last: '0' } });
    const { session, connection } = open(() => [text]);
    await assert.rejects(historyOf(session), { name, message: `Trades failed: ${error}` });
    assert.equal(connection.lastHttpCall.isRateLimited({ status: 200, text }), isRateLimit);
  });
}

test('a warning is no error', async () => {
  const { session } = open((request) => [answer(request)[0].replace('[]', '["WGeneral:Deprecated"]')]);
  assert.deepEqual(await session.instruments(), [instrument]);
});

test('a trade with id 0 is a dead letter without an id, and the rest of its frame is kept', () => {
  const { connection } = open();
  const [{ frame, records }] = pushes;
  connection.receive(frame.replace(records[0].tradeId, '0'), Date.now());
  assert.deepEqual(
    connection.items.map(({ id, reason }) => [id, reason]),
    [
      [undefined, 'the venue gave the trade no id'],
      [records[1].tradeId, undefined],
    ],
  );
});

test('a bad row of history can be decoded again, although it names no symbol', async () => {
  const { adapter, session } = open((request) => [answer(request)[0].replace('"0.25000000"', '"-0.25"')]);
  const [letter] = (await historyOf(session)).items;
  const { record } = adapter.reread({ ...letter, payload: letter.payload.replace('-0.25', '0.25') }, Date.now());
  assert.deepEqual([letter.kind, record.symbol, record.venueTimeUs], ['malformed', 'DOGE/BTC', 1767225601250999]);
});

test('minutes that are older than the oldest candle are called unread', async () => {
  const unreadUntil = async (fromMs) => {
    let untilMs;
    await collect(open().session.candles(instrument, { ...SPAN, fromMs }, (timeMs) => (untilMs = timeMs)));
    return untilMs;
  };
  assert.deepEqual([await unreadUntil(SPAN.fromMs), await unreadUntil(SPAN.fromMs - 60_000)], [undefined, SPAN.fromMs]);
});
