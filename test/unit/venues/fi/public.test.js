import assert from 'node:assert/strict';
import { constants, privateDecrypt } from 'node:crypto';
import { describe, test } from 'node:test';
import { NEEDS_SHARED, readShared } from '../../../support/capture.js';
import { openSession } from '../fake-connection.js';
import { candlesOf, recordsOf } from '../helpers.js';
import * as samples from './samples.js';

const PUSH =
  '{"type":"trade","security":"X","price":123456789012345678.10,"qty":"1e-8","time":1700000000000,"matchid":9007199254740993}';
const credentials = { username: 'me', password: 'secret' };
const open = (answers, entry) => openSession({ protocol: 'fi', ...entry }, ({ type }) => answers[type]);
const readCandles = (frames, symbol) =>
  candlesOf(
    open({ tradehistory: frames }).session,
    { handle: symbol, symbol },
    { fromMs: Date.now(), untilMs: Date.now() },
  );

describe('documented frames', NEEDS_SHARED, () => {
  const sample = (pattern) =>
    readShared('protocols/fi.md')
      .split('\n')
      .find((line) => line.startsWith('{') && pattern.test(line));

  test('the list of symbols, without its assets', async () => {
    const { session } = open({ getsymbols: [sample(/tradingsymbol/)] });
    assert.deepEqual(await session.instruments(), [
      { symbol: 'BTCUSD', handle: 'BTCUSD', base: 'BTC', quote: 'USD', quantityIncrement: '0.000001' },
    ]);
  });

  test('a subscription, whose book and last sale come before its acknowledgement', async () => {
    const others = [/"type":"highlow"/, /"type":"onopen"/, /"type":"systemstatus"/].map(sample);
    const frames = [sample(/"books"/), ...others, sample(/"type":"trade"/), sample(/^\{"request"/)];
    const { session, connection } = open({ subscribe: frames });
    await session.feeds.ticks.subscribe('AAPL');
    assert.deepEqual(connection.sent, [{ type: 'subscribe', request: [{ security: 'AAPL', msg: 'itrade' }] }]);
    const values = { price: '100', quantity: '10', tradedAtMs: 1610626844292, origin: 'live', source: 'CROX' };
    const ticks = connection.items.filter(({ feed }) => feed === 'ticks');
    assert.deepEqual(recordsOf(ticks), [{ venue: 'v', symbol: 'AAPL', tradeId: '5XW4NNPLZZKH', ...values }]);
  });

  test('the history of sales', async () => {
    const { session, connection } = open({ lshistory: [sample(/execprice.*"lshistory"/)] });
    const { value } = await session.feeds.ticks
      .history('FI', { span: { fromMs: 1697688000001, untilMs: 1697728774545 } })
      .next();
    assert.deepEqual(connection.sent, [JSON.parse(sample(/^\{"type":"lshistory"/))]);
    const values = { price: '11', quantity: '11', tradedAtMs: 1697728761506, origin: 'backfill', status: 'Open' };
    assert.deepEqual(recordsOf(value.items), [{ venue: 'v', symbol: 'FI', tradeId: '6PY00FJN95KI', ...values }]);
  });

  test("the candles of the vendor's page", async () => {
    const page = readShared('protocols/vendor-pages/fi-query-orders-and-trades.txt')
      .replace(/[“”]/g, '"')
      .replace(/\r?\n/g, '');
    const [bitcoin, apple] = page.match(
      /\{"result":"OK",("security":"AAPL",)?"data":\[\{"(lastprice|volume)".*?\][^}]*\}/g,
    );
    const figures = async (frame, symbol) =>
      (await readCandles([frame], symbol)).map((bar) => [
        bar.startMs,
        bar.open,
        bar.high,
        bar.low,
        bar.close,
        bar.volume,
        bar.trades,
      ]);
    assert.deepEqual(await figures(bitcoin, 'BTCUSD'), [
      [1556194320000, '125', '125', '111', '111', '2', 2],
      [1556194380000, '135', '135', '135', '135', '1', 1],
      [1556194500000, '160', '160', '135', '135', '2', 2],
      [1556194560000, '140', '140', '140', '140', '1', 1],
    ]);
    assert.deepEqual(await figures(apple, 'AAPL'), [
      [1610578140000, '702', '702', '702', '702', '34', 2],
      [1610578200000, '702', '702', '702', '702', '56', 2],
      [1610578260000, '100', '100', '100', '100', '8', 8],
      [1610626800000, '100', '100', '100', '100', '10', 1],
    ]);
  });

  test('a login with the sample key, accepted and refused', async () => {
    const answered = (reply) => open({ challenge: [sample(/"key":"MIG/)], login: [reply] }, { credentials });
    const { session, connection } = answered(sample(/"OK","type":"login"/));
    await session.login();
    assert.deepEqual(
      { ...connection.sent[1], pass: connection.sent[1].pass.length },
      { type: 'login', userid: 'me', pass: 172 },
    );
    await assert.rejects(answered(sample(/invalid user/)).session.login(), {
      name: 'LoginRefused',
      message: 'invalid user/password',
    });
    await assert.rejects(answered('{"type":"login","result":"OK","need2FA":true}').session.login(), /second factor/);
  });
});

test("the password is encrypted with the challenge's key, and a second factor refuses the login", async () => {
  const answered = (reply) =>
    open({ challenge: samples.answer({ type: 'challenge' }), login: [reply] }, { credentials });
  const { session, connection } = answered('{"type":"login","result":"OK"}');
  await session.login();
  const { userid, pass } = connection.sent[1];
  // Node refuses to remove PKCS#1 v1.5 padding, which is the bytes 0 and 2, random bytes, and another 0.
  const padded = privateDecrypt(
    { key: samples.privateKey, padding: constants.RSA_NO_PADDING },
    Buffer.from(pass, 'base64'),
  );
  assert.deepEqual([userid, padded[1], String(padded.subarray(padded.indexOf(0, 2) + 1))], ['me', 2, 'secret']);
  await assert.rejects(answered('{"type":"login","result":"OK","need2FA":true}').session.login(), /second factor/);
});

test('bare numbers keep every digit', () => {
  const { connection } = open({});
  connection.receive(PUSH, Date.now());
  const [{ tradeId, price, quantity, tradedAtMs }] = recordsOf(connection.items);
  assert.deepEqual(
    [tradeId, price, quantity, tradedAtMs],
    ['9007199254740993', '123456789012345678.1', '0.00000001', 1.7e12],
  );
});

test('a long result is gathered from its frames, and an empty one has no data', async () => {
  const candle = (blocktime) => ({
    blocktime,
    startprice: '1',
    highprice: '1',
    lowprice: '1',
    lastprice: '1',
    volume: '1',
  });
  const frame = (security, data, total) =>
    JSON.stringify({ type: 'tradehistory', result: 'OK', security, data, total_rec: total });
  const frames = [
    frame('X', [candle('60000')], 2),
    frame('OTHER', [candle('0')], 1),
    frame('X', [candle('120000')], 2),
  ];
  assert.deepEqual(
    (await readCandles(frames, 'X')).map(({ startMs }) => startMs),
    [60_000, 120_000],
  );
  assert.deepEqual(await readCandles([frame('X', undefined, 0)], 'X'), []);
});

test('a venue that has never answered getsymbols is not pinged with it', async () => {
  const { session, connection } = open({ getsymbols: ['{"type":"getsymbols","result":"OK"}'] });
  connection.ping = () => Promise.reject(new Error('no pong'));
  await assert.rejects(session.ping(), /no pong/);
  assert.deepEqual(connection.sent, []);
  await session.instruments();
  await session.ping();
  assert.equal(connection.sent.length, 2);
});
