import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import fc from 'fast-check';
import { asSent, NEEDS_SHARED, readShared } from '../../../support/capture.js';
import { plain } from '../../../support/oracle.js';
import { openSession } from '../fake-connection.js';
import { assertTakesAnything, candlesOf, mutated, recordsOf } from '../helpers.js';

const INSTRUMENTS = JSON.stringify([1, 7, 8, 82].map((id) => ({ InstrumentId: id, Symbol: `S${id}` })));
const ROW =
  '[18446744073709551617,7,0.50,123456789012345678.123456789012345678,11,12,1700000000000,2,1,1,9007199254740993]';
const ALL_TIME = { fromMs: 1e12, untilMs: Date.now() };
const MARKET = { handle: '1', symbol: 'S1' };
const event = (o) => JSON.stringify({ m: 3, i: 2, n: 'TradeDataUpdateEvent', o });

/** `answers` has, for each call, its `o` or a whole frame, which gets the request's number. */
function open(answers, entry) {
  return openSession({ protocol: 'alphapoint', ...entry }, ({ i, n }) => {
    const answer = { GetInstruments: INSTRUMENTS, ...answers }[n];
    return [JSON.stringify(typeof answer === 'string' ? { m: 1, i, n, o: answer } : { ...answer, i })];
  });
}

async function openListed(answers) {
  const opened = open(answers);
  await opened.session.instruments();
  return opened;
}

/** Cuts a list of lists into its cells as text, without a JSON parser. */
const cellsOf = (payload) => payload.match(/\[[^[\]]+\]/g).map((row) => row.replace(/[[\]"]/g, '').split(','));

function expectedTicks(payload, origin) {
  return cellsOf(payload).map(
    ([tradeId, instrument, quantity, price, order1, order2, time, direction, side, block, client]) =>
      asSent({
        ...{ venue: 'v', symbol: `S${instrument}`, tradeId, price: plain(price), quantity: plain(quantity) },
        ...{ tradedAtMs: Number(time), origin, order1, order2 },
        side: { 0: 'buy', 1: 'sell' }[side],
        direction: { 0: 'unchanged', 1: 'up', 2: 'down' }[direction],
        blockTrade: block === '1' || undefined,
        clientOrderId: client === '0' ? undefined : client,
      }),
  );
}

describe('captured frames', NEEDS_SHARED, () => {
  function captured(name, count) {
    const lines = readShared('protocols/alphapoint-frames.jsonl').trim().split('\n');
    const found = lines.map((line) => JSON.parse(line)).filter(({ n }) => n === name);
    assert.equal(found.length, count);
    return found.map(({ kind, raw }) => (kind === 'frame' ? { ...JSON.parse(raw), raw } : { m: 1, n: name, o: raw }));
  }

  test('snapshots', async () => {
    for (const frame of captured('SubscribeTrades', 4)) {
      const { session, connection } = await openListed({ SubscribeTrades: frame });
      await session.feeds.ticks.subscribe('1');
      assert.deepEqual(recordsOf(connection.items), expectedTicks(frame.o, 'backfill'));
    }
  });

  test('pushes, with numbers or strings; a book is no trade', async () => {
    const { connection } = await openListed();
    const pushes = captured('TradeDataUpdateEvent', 3);
    for (const { raw } of [...pushes, ...captured('Level2UpdateEvent', 1)]) connection.receive(raw, 1.8e12);
    assert.deepEqual(
      recordsOf(connection.items),
      pushes.flatMap(({ o }) => expectedTicks(o, 'live')),
    );
    const { tradeId, price, quantity, side, direction, receivedAtMs } = connection.items[0].record;
    assert.deepEqual(
      [tradeId, price, quantity, side, direction, receivedAtMs],
      ['248983', '46532.54', '0.000214', 'buy', 'up', 1.8e12],
    );
  });

  test("the vendor's keyed row", async () => {
    const [, body] = /\[\s*\{(\s*0:[^}]*),\s*\}/.exec(
      readShared('protocols/vendor-pages/alphapoint-subscribe-trades.txt'),
    );
    const { connection } = await openListed();
    connection.receive(event(`[{${body.replace(/(\d+):/g, '"$1":')}}]`), Date.now());
    assert.deepEqual(recordsOf(connection.items), expectedTicks(`[${body.replace(/\s*\d+: /g, '')}]`, 'live'));
    assert.equal(connection.items[0].record.price, '6419.77');
  });

  test('recent trades', async () => {
    for (const frame of captured('GetLastTrades', 2)) {
      const { session } = await openListed({ GetLastTrades: frame });
      const { value } = await session.feeds.ticks.history('8', { span: ALL_TIME, expectedRows: 100 }).next();
      assert.deepEqual(recordsOf(value.items), expectedTicks(frame.o, 'backfill'));
    }
  });

  test('instruments', async () => {
    const [list, row] = captured('GetInstruments', 2);
    const { session } = open({ GetInstruments: `${list.o.slice(0, -1)},${row.o}]` });
    const steps = { priceIncrement: '0.00000001', quantityIncrement: '0.00000001' };
    assert.deepEqual(await session.instruments(), [
      { symbol: 'BTCCAD', handle: '1', base: 'BTC', quote: 'CAD', ...steps, priceIncrement: '0.01', status: 'Running' },
      { symbol: 'BCHCAD', handle: '2', base: 'BCH', quote: 'CAD', ...steps, status: 'Running' },
      { symbol: 'LTCBTC', handle: '3', base: 'LTC', quote: 'BTC', ...steps, status: 'Running' },
    ]);
  });

  test('candles, from the history or, where that is empty, from a ticker', async () => {
    const [empty, ...histories] = captured('GetTickerHistory', 3);
    const [ticker, refusal] = captured('SubscribeTicker', 2);
    const viaTicker = { GetTickerHistory: empty, SubscribeTicker: ticker, UnsubscribeTicker: '{"result":true}' };
    for (const answers of [viaTicker, ...histories.map((frame) => ({ GetTickerHistory: frame }))]) {
      const expected = cellsOf((answers.SubscribeTicker ?? answers.GetTickerHistory).o).map((cells) => {
        const [high, low, open, close, volume] = cells.slice(1, 6).map(plain);
        return {
          venue: 'v',
          symbol: 'S1',
          startMs: Number(cells[9]),
          open,
          high,
          low,
          close,
          volume,
          opensAtPreviousClose: true,
        };
      });
      const span = { fromMs: expected[0].startMs, untilMs: expected.at(-1).startMs + 59_999 };
      assert.deepEqual(await candlesOf(open(answers).session, MARKET, span), expected);
    }
    const refused = candlesOf(open({ ...viaTicker, SubscribeTicker: refusal }).session, MARKET, ALL_TIME);
    await assert.rejects(refused, /code 100: Unsupported Ticker Interval/);
  });

  test('a pong, an empty list and every kind of error', async () => {
    const [already, empty, notFound] = captured('SubscribeLevel2', 3);
    const ping = (frame) => open({ Ping: frame }).session.ping();
    await ping(captured('Ping', 1)[0]);
    assert.deepEqual(await open({ GetInstruments: empty }).session.instruments(), []);
    await assert.rejects(ping(already), /code 909: Already Subscribed/);
    await assert.rejects(ping(notFound), /code 104: Resource Not Found: Instrument not Found/);
    for (const frame of [...captured('NoSuchFunction', 1), ...captured('GetOpenOrders', 1)]) {
      await assert.rejects(ping(frame), { name: 'Unsupported', message: /Endpoint Not Found/ });
    }
  });
});

test('ids and decimals that a float cannot hold keep every digit', async () => {
  const { connection } = await openListed();
  connection.receive(event(`[${ROW}]`), Date.now());
  assert.deepEqual(recordsOf(connection.items), expectedTicks(ROW, 'live'));
});

test('a request has its ids as bare numbers, with every digit', async () => {
  const { session, connection } = await openListed({ SubscribeTrades: '[]' });
  await session.feeds.ticks.subscribe('9007199254740993');
  const o = '{"OMSId":1,"InstrumentId":9007199254740993,"IncludeLastCount":100}';
  assert.deepEqual(connection.sent.at(-1), { m: 0, i: 4, n: 'SubscribeTrades', o });
});

test('a login is signed over nonce, user and key, and only a finished one counts', async (t) => {
  t.mock.method(Date, 'now', () => 1_700_000_000_000);
  const credentials = { apiKey: 'test-key', apiSecret: 'test-secret', userId: '42' };
  const answered = (o) => open({ AuthenticateUser: o }, { credentials });
  const { session, connection } = answered('{"Authenticated":true}');
  await session.login();
  assert.deepEqual(JSON.parse(connection.sent[0].o), {
    APIKey: 'test-key',
    Signature: '576a3027f971de7a2a684f7e8a52a5ea9627eb918cf0dab3a11a1e1515c585c7',
    UserId: '42',
    Nonce: '1700000000000',
  });
  for (const o of [
    '{"Authenticated":false}',
    '{"Authenticated":false,"Locked":true}',
    '{"Authenticated":true,"Requires2FA":true}',
    '{"result":false,"errormsg":"Not Authorized","errorcode":20}',
  ]) {
    await assert.rejects(answered(o).session.login(), { name: 'LoginRefused' });
  }
});

test('no frame makes the decoder throw', async () => {
  const keyed = `{${cellsOf(ROW)[0].map((cell, at) => `"${at}":${cell}`)}}`;
  const payloads = fc.constantFrom(`[${ROW},${ROW}]`, `[${keyed}]`);
  const frames = fc.oneof(payloads.map(event), fc.constant('{"m":1,"i":2,"n":"Ping","o":"{}"}'));
  assertTakesAnything(await openListed(), fc.oneof(mutated(payloads).map(event), mutated(frames)));
});
