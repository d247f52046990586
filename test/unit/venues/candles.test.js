// Candles that a venue does not give are reported as unread.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { openSession } from './fake-connection.js';
import { candlesOf } from './helpers.js';

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
const END_MS = Math.floor(Date.now() / MINUTE) * MINUTE - MINUTE;
const minutesBefore = (endMs, count) => Array.from({ length: count }, (_, at) => endMs - (count - at) * MINUTE);

async function read(session, instrument, fromMs) {
  const result = { candles: 0, unreadUntilMs: undefined };
  const onUnread = (untilMs) => (result.unreadUntilMs = untilMs);
  for await (const page of session.candles(instrument, { fromMs, untilMs: END_MS - 1 }, onUnread)) {
    result.candles += page.filter(({ startMs }) => startMs >= fromMs).length;
  }
  return result;
}

test("NDAX's snapshot of candles says where it was cut", async () => {
  const rows = minutesBefore(END_MS, 5000).map((startMs) => [startMs + MINUTE, 1, 1, 1, 1, 0, 1, 1, 1, startMs]);
  const answers = { GetTickerHistory: '', SubscribeTicker: JSON.stringify(rows), UnsubscribeTicker: '{}' };
  const { session } = openSession({ protocol: 'alphapoint' }, ({ i, n }) => [
    JSON.stringify({ m: 1, i, n, o: answers[n] }),
  ]);
  const market = { handle: '1', symbol: 'S1' };
  assert.deepEqual(await read(session, market, END_MS - 30 * DAY), {
    candles: 5000,
    unreadUntilMs: END_MS - 5000 * MINUTE,
  });
  assert.deepEqual(await read(session, market, END_MS - DAY), { candles: 1440, unreadUntilMs: undefined });
});

test("a ticker that is answered late costs neither its symbol's candles nor the socket's one subscription", async () => {
  const gateway = { subscribedTo: undefined, isSlow: false, afterUnsubscribe: undefined };
  function answer(call, id) {
    if (call === 'GetTickerHistory') return '';
    if (call === 'UnsubscribeTicker') {
      if (gateway.subscribedTo === id) gateway.subscribedTo = gateway.afterUnsubscribe;
      gateway.afterUnsubscribe = undefined;
      return '{"result":true}';
    }
    if (gateway.subscribedTo !== undefined)
      return `{"result":false,"errorcode":${gateway.subscribedTo === id ? 909 : 101}}`;
    gateway.subscribedTo = id;
    return gateway.isSlow ? undefined : `[[${END_MS},7,7,7,7,1,7,7,${id},${END_MS - MINUTE}]]`;
  }
  const { session } = openSession({ protocol: 'alphapoint' }, ({ i, n, o: payload }) => {
    const o = answer(n, JSON.parse(payload).InstrumentId);
    return o === undefined ? [] : [JSON.stringify({ m: 1, i, n, o })];
  });
  const span = { fromMs: END_MS - MINUTE, untilMs: END_MS };
  const closeOf = async (handle) => (await candlesOf(session, { handle, symbol: 'S' }, span))[0].close;
  async function timeOut() {
    gateway.isSlow = true;
    await assert.rejects(closeOf('1'), /no answer/);
    gateway.isSlow = false;
  }
  await timeOut();
  assert.equal(await closeOf('2'), '7');

  // This time the gateway acts on the late request only after the unsubscription, so the next one gets code 909.
  await timeOut();
  gateway.afterUnsubscribe = 1;
  assert.equal(await closeOf('1'), '7');
  assert.equal(gateway.subscribedTo, undefined);
});

test("Synthetix's candles say where the reading stopped in 70 idle hours", async () => {
  const startsMs = [...minutesBefore(END_MS - 71 * HOUR, 60), ...minutesBefore(END_MS, 60)];
  const { session, connection } = openSession({ protocol: 'synthetix', restUrl: 'http://127.0.0.1:1/v1' });
  connection.http = async ({ body }) => {
    const { startTime, endTime } = JSON.parse(body()).params;
    const prices = { openPrice: '1', highPrice: '1', lowPrice: '1', closePrice: '1', volume: '1' };
    const candles = startsMs
      .filter((startMs) => startMs >= startTime && startMs < endTime)
      .map((openTime) => ({ openTime, closeTime: openTime + MINUTE, ...prices }));
    return { status: 200, text: JSON.stringify({ status: 'ok', response: { candles } }) };
  };
  const market = { symbol: 'BTC-USDT' };
  assert.deepEqual(await read(session, market, END_MS - 80 * HOUR), {
    candles: 60,
    unreadUntilMs: END_MS - 3500 * MINUTE,
  });
  assert.deepEqual(await read(session, market, END_MS - 10 * HOUR), { candles: 60, unreadUntilMs: undefined });
});
