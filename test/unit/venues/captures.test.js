// Real traffic of Binance, Coinbase Exchange and Kraken. The expected values come from the same text, which is read
// here without the product's code.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { asSent, listShared, NEEDS_SHARED, readShared } from '../../support/capture.js';
import { plain } from '../../support/oracle.js';
import { openSession } from './fake-connection.js';
import { candlesOf, readAll, recordsOf } from './helpers.js';

const NOW_MS = Date.UTC(2026, 11, 1);
const testedFiles = [];

/** Every number stays the text that the venue wrote. */
const parse = (text) =>
  JSON.parse(text.replace(/"(?:[^"\\]|\\.)*"|(-?\d[\d.eE+-]*)/g, (token, number) => (number ? `"${number}"` : token)));

function timeOf(second, fraction = '') {
  const digits = `${second}${fraction}000000`.slice(0, 16);
  return { tradedAtMs: Number(digits.slice(0, 13)), venueTimeUs: Number(digits) };
}
const timeOfIso = (text) => timeOf(Date.parse(`${text.slice(0, 19)}Z`) / 1000, text.slice(20, -1));

const tick = (symbol, origin, tradeId, price, quantity, side, time) => ({
  ...{ venue: 'v', symbol, tradeId, price: plain(price), quantity: plain(quantity), side, ...time, origin },
});
const candle = (symbol, startMs, figures, more) => ({
  ...{ venue: 'v', symbol, startMs, ...more },
  ...Object.fromEntries(Object.entries(figures).map(([name, text]) => [name, plain(text)])),
});
const spanOf = (candles) => ({ fromMs: candles[0].startMs, untilMs: candles.at(-1).startMs + 59_999 });
const summaryOf = (instruments) =>
  instruments.map((it) => [it.symbol, it.base, it.quote, it.priceIncrement, it.quantityIncrement, it.status].join(' '));

/** `run` gets the file's text, and a function that opens a session. By default that text answers every request. */
function captureTest(path, run) {
  testedFiles.push(path);
  test(path, (t) => {
    t.mock.timers.enable({ apis: ['Date'], now: NOW_MS });
    const text = readShared(`protocols/captures/${path}`).trim();
    const entry = { protocol: path.split('/')[0], restUrl: 'http://127.0.0.1:1' };
    return run(text, (respond = () => [text]) => openSession(entry, respond));
  });
}

/** Passes each line to the session, and checks that exactly the expected ticks come of it. */
function assertPushes({ connection }, text, count, ticksOf) {
  const frames = text.split('\n');
  for (const frame of frames) connection.receive(frame, NOW_MS);
  assert.deepEqual(recordsOf(connection.items), frames.map(parse).flatMap(ticksOf));
  assert.equal(connection.items.length, count);
}

async function assertNewestTrades({ session }, symbol, count, expected) {
  const query = { span: { fromMs: NOW_MS, untilMs: NOW_MS }, expectedRows: 1, ids: [] };
  assert.deepEqual(recordsOf((await readAll(session.feeds.ticks.history(symbol, query))).items), expected);
  assert.equal(expected.length, count);
}

async function assertCandles({ session }, instrument, count, expected) {
  const candles = await candlesOf(session, instrument, spanOf(expected));
  assert.deepEqual(asSent(candles.sort((a, b) => a.startMs - b.startMs)), expected);
  assert.equal(expected.length, count);
}

describe('Binance', NEEDS_SHARED, () => {
  const takerSide = (isBuyerMaker) => (isBuyerMaker ? 'sell' : 'buy');

  captureTest('binance/ws-trades-2026.ndjson', (text, open) =>
    assertPushes(open(), text, 12, ({ data: { s, t, p, q, m, T } }) =>
      tick(s, 'live', t, p, q, takerSide(m), { tradedAtMs: Number(T) }),
    ),
  );

  captureTest('binance/ws-errors.ndjson', async (text, open) => {
    for (const line of text.split('\n')) {
      const { session } = open(({ id }) => [line.replace(/"id":\d+/, `"id":${id}`)]);
      const message = `SUBSCRIBE failed: ${parse(line).error.msg}`;
      await assert.rejects(session.feeds.ticks.subscribe('BTCUSDT'), { name: 'Refused', message });
    }
  });

  captureTest('binance/rest-historicalTrades.json', (text, open) => {
    const expected = parse(text).map(({ id, price, qty, time, isBuyerMaker }) =>
      tick('BTCUSDT', 'backfill', id, price, qty, takerSide(isBuyerMaker), { tradedAtMs: Number(time) }),
    );
    return assertNewestTrades(open(), 'BTCUSDT', 5, expected);
  });

  captureTest('binance/rest-klines-1m.json', (text, open) => {
    const expected = parse(text).map(([start, first, high, low, close, volume, , quoteVolume, trades]) =>
      candle('BTCUSDT', Number(start), { open: first, high, low, close, volume, quoteVolume }, { trades: +trades }),
    );
    const instrument = { symbol: 'BTCUSDT', priceIncrement: '0.01', quantityIncrement: '0.000001' };
    return assertCandles(open(), instrument, 60, expected);
  });

  captureTest('binance/rest-exchangeInfo.json', async (_, open) => {
    const instruments = await open().session.instruments();
    assert.deepEqual(summaryOf(instruments), [
      'ETHBTC ETH BTC 0.00001 0.0001 TRADING',
      'BTCUSDT BTC USDT 0.01 0.00001 TRADING',
      'YOYOBTC YOYO BTC 0.00000001 1 BREAK',
    ]);
    assert.deepEqual(summaryOf(instruments.filter(({ isDormant }) => isDormant)), summaryOf(instruments.slice(2)));
  });

  captureTest('binance/rest-exchangeInfo-us.json', async (_, open) => {
    assert.deepEqual(summaryOf(await open().session.instruments()), [
      'BTCUSD BTC USD 0.01 0.000001 TRADING',
      'BTCUSDT BTC USDT 0.01 0.000001 TRADING',
    ]);
  });
});

describe('Coinbase Exchange', NEEDS_SHARED, () => {
  const tickOf = (symbol, origin, { trade_id, price, size, side, time }) =>
    tick(symbol, origin, trade_id, price, size, { buy: 'sell', sell: 'buy' }[side], timeOfIso(time));
  const ticksOf = (frame) =>
    frame.trade_id ? tickOf(frame.product_id, frame.type === 'match' ? 'live' : 'backfill', frame) : [];

  captureTest('coinbase/ws-2021.ndjson', async (text, open) => {
    assertPushes(open(), text, 107, ticksOf);
    // Its first two replies list the product under other channels only.
    const subscribe = (lines) => open(() => text.split('\n', lines)).session.feeds.ticks.subscribe('SKL-USD');
    await assert.rejects(subscribe(4), { name: 'Unanswered' });
    await subscribe(5);
  });

  captureTest('coinbase/ws-2026.ndjson', async (text, open) => {
    const opened = open(() => text.split('\n', 1));
    await opened.session.feeds.ticks.subscribe('USDS-USD');
    assertPushes(opened, text, 9, ticksOf);
    assert.deepEqual(opened.connection.lastTradeIds, {
      ...{ 'USDS-USD': '164806', 'USDT-USD': '149143569', 'ETH-USD': '847858271' },
      ...{ 'SOL-USD': '357288789', 'BTC-USD': '1104565097' },
    });
  });

  captureTest('coinbase/ws-errors.ndjson', (_, open) =>
    assert.rejects(open().session.feeds.ticks.unsubscribe('BTC-USD'), /Failed to unsubscribe: No channels provided/),
  );

  for (const [year, count] of Object.entries({ 2020: 100, 2026: 3 })) {
    captureTest(`coinbase/rest-trades-${year}.json`, (text, open) => {
      const expected = parse(text).map((row) => tickOf('BTC-USD', 'backfill', row));
      return assertNewestTrades(open(), 'BTC-USD', count, expected.reverse());
    });
  }

  captureTest('coinbase/rest-candles-1m.json', (text, open) => {
    const expected = parse(text).map(([start, low, high, first, close, volume]) =>
      candle('BTC-USD', start * 1000, { open: first, high, low, close, volume }),
    );
    return assertCandles(open(), { symbol: 'BTC-USD', handle: 'BTC-USD' }, 300, expected.reverse());
  });

  captureTest('coinbase/rest-products.json', async (_, open) => {
    assert.deepEqual(summaryOf(await open().session.instruments()), [
      'BTC-USD BTC USD 0.01 0.00000001 online',
      'SKL-USD SKL USD 0.0001 0.1 online',
      'DASH-BTC DASH BTC 0.00000001 0.001 online',
      'SKL-BTC SKL BTC 0.00000001 0.1 online',
    ]);
  });
});

describe('Kraken', NEEDS_SHARED, () => {
  const ticksOf = ({ channel, type, data }) =>
    (channel === 'trade' ? data : []).map(({ symbol, trade_id, price, qty, side, timestamp }) =>
      tick(symbol, type === 'update' ? 'live' : 'backfill', trade_id, price, qty, side, timeOfIso(timestamp)),
    );
  const answering = (open, line) => open(({ req_id }) => [line.replace(/"req_id":\d+/, `"req_id":${req_id}`)]).session;

  captureTest('kraken/ws-2026.ndjson', (text, open) => assertPushes(open(), text, 31, ticksOf));

  captureTest('kraken/ws-2024.ndjson', async (text, open) => {
    assertPushes(open(), text, 4, ticksOf);
    const [pong, subscribed] = text.split('\n');
    await answering(open, pong).ping();
    await answering(open, subscribed).feeds.ticks.subscribe('BTC/USD');
  });

  captureTest('kraken/ws-errors.ndjson', async (text, open) => {
    const [unknown, already, notFound, badPing, unsupported] = text.split('\n').map((line) => answering(open, line));
    const refusal = { name: 'Refused', message: /Currency pair not supported WWW\/USD/, mayBeTransient: false };
    await assert.rejects(unknown.feeds.ticks.subscribe('WWW/USD'), refusal);
    await already.feeds.ticks.subscribe('BTC/USD');
    await notFound.feeds.ticks.unsubscribe('BTC/USD');
    await badPing.ping();
    await assert.rejects(unsupported.feeds.ticks.subscribe('BTC/USD'), /Unsupported event/);
  });

  for (const [name, count] of Object.entries({ 2023: 31, 'since-seconds': 5, 'since-nanoseconds': 5 })) {
    captureTest(`kraken/rest-Trades-${name}.json`, (text, open) => {
      const expected = parse(text).result.XXBTZUSD.map(([price, qty, time, side, , , id]) =>
        tick('BTC/USD', 'backfill', id, price, qty, { b: 'buy', s: 'sell' }[side], timeOf(...time.split('.'))),
      );
      return assertNewestTrades(open(), 'BTC/USD', count, expected);
    });
  }

  captureTest('kraken/rest-OHLC-1m.json', (text, open) => {
    const { XXBTZUSD: rows, last } = parse(text).result;
    const expected = rows
      .filter(([start]) => Number(start) <= Number(last))
      .map(([start, first, high, low, close, , volume, trades]) =>
        candle('BTC/USD', start * 1000, { open: first, high, low, close, volume }, { trades: +trades }),
      );
    return assertCandles(open(), { symbol: 'BTC/USD' }, 17, expected);
  });

  captureTest('kraken/rest-AssetPairs.json', async (_, open) => {
    assert.deepEqual(summaryOf(await open().session.instruments()), [
      'SOL/USD SOL USD 0.01 0.00000001 online',
      'DOGE/USD DOGE USD 0.0000001 0.00000001 online',
      'ETH/USD ETH USD 0.01 0.00000001 online',
      'BTC/USD BTC USD 0.1 0.00000001 online',
      'XRP/USD XRP USD 0.00001 0.00000001 online',
    ]);
  });

  captureTest('kraken/rest-errors.ndjson', async (text, open) => {
    const [unknown, tooMany] = text.split('\n').map(
      (line) => () =>
        assertNewestTrades(
          open(() => [line]),
          'A/B',
        ),
    );
    await assert.rejects(unknown, { name: 'Refused', message: /Unknown asset pair/ });
    await assert.rejects(tooMany, { name: 'Unavailable', message: /Too many requests/ });
  });
});

test('every capture has a test', NEEDS_SHARED, () => {
  const files = listShared('protocols/captures').filter((path) => /\.(nd)?json$/.test(path));
  assert.deepEqual(testedFiles.toSorted(), files.sort());
});
