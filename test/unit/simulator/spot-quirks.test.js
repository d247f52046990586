import assert from 'node:assert/strict';
import { once } from 'node:events';
import http from 'node:http';
import { describe, test } from 'node:test';
import { burst, startVenue } from '../../../dist/services/simulator/index.js';
import { NEEDS_SHARED, readShared } from '../../support/capture.js';
import { connect, get, NOON, parseAsText, range, trade, until, venueFor } from './clients.js';

const MINUTE_MS = 60_000;
const HOUR_MS = 3_600_000;
const captured = (file, line = 0) => readShared(`protocols/captures/${file}`).split('\n')[line];
const textOf = async (venue, path) => (await fetch(venue.restUrl + path)).text();

describe('Binance', () => {
  const VENUE = { protocol: 'binance', symbols: ['BTCUSDT', 'ETHUSDT'] };
  const subscribe = (...params) => ({ method: 'SUBSCRIBE', params, id: 2 });

  test('sends a captured trade and history again', NEEDS_SHARED, async (t) => {
    const venue = await venueFor(t, VENUE);
    const rows = JSON.parse(captured('binance/rest-historicalTrades.json'));
    const sold = ({ id, time, price, qty }) => trade(id, time - NOON, price, qty, 'sell');
    venue.trade('BTCUSDT', rows.map(sold));
    assert.deepEqual((await get(venue, '/api/v3/historicalTrades?symbol=BTCUSDT')).body, rows);
    const client = await connect(venue);
    assert.deepEqual(await client.ask(subscribe('nonsense')), JSON.parse(captured('binance/ws-errors.ndjson', 1)));
    await client.ask(subscribe('btcusdt@trade'));
    venue.trade('BTCUSDT', [sold({ id: 6715234671, time: 1790446152678, price: '84106.09', qty: '0.00007' })]);
    const withoutEventTime = (text) => text.replace(/"E":\d+/, '');
    assert.equal(
      withoutEventTime(await client.nextText()),
      withoutEventTime(captured('binance/ws-trades-2026.ndjson')),
    );
  });

  test('accepts streams that stay silent, and closes on a sixth message in a second', async (t) => {
    const venue = await venueFor(t, VENUE);
    const client = await connect(venue);
    assert.deepEqual(await client.ask(subscribe('nosuch@trade', 'BTCUSDT@trade', 'ethusdt@trade')), {
      result: null,
      id: 2,
    });
    for (const symbol of VENUE.symbols) venue.trade(symbol, [trade(1, 0)]);
    assert.equal((await client.next()).stream, 'ethusdt@trade');

    const hasty = await connect(venue);
    hasty.socket.ping();
    for (let sent = 0; sent < 5; sent++) hasty.send(subscribe('btcusdt@trade'));
    assert.deepEqual([await hasty.closed, hasty.texts.length], [1008, 4]);
  });

  test('closes a socket that leaves its pings unanswered', async (t) => {
    const venue = await venueFor(t, { ...VENUE, pingEveryMs: 5 });
    assert.equal(await (await connect(venue, { autoPong: false })).closed, 1008);
  });

  test('begins history silently at its oldest trade, merges aggregates, and lists a dead pair', async (t) => {
    const venue = await venueFor(t, VENUE);
    venue.trade('BTCUSDT', [trade(7, 0), trade(8, 5), trade(9, 5), trade(10, 5, '101')]);
    venue.delist('BTCUSDT');
    assert.equal((await get(venue, '/api/v3/historicalTrades?symbol=BTCUSDT&fromId=1')).body[0].id, 7);
    const merged = async (query) =>
      (await get(venue, `/api/v3/aggTrades?symbol=BTCUSDT&${query}`)).body.map(({ f, l, q }) => `${f}-${l} ${q}`);
    assert.deepEqual(await merged(`startTime=${NOON + 5}&limit=1`), ['8-9 2.00000000']);
    assert.deepEqual(await merged('limit=2'), ['8-9 2.00000000', '10-10 1.00000000']);
    const { symbols } = (await get(venue, '/api/v3/exchangeInfo')).body;
    assert.equal(symbols.map(({ status }) => status).join(), 'BREAK,TRADING');
  });

  test("counts weight, and wants a key for Binance.US's history", async (t) => {
    const path = '/api/v3/historicalTrades?symbol=BTCUSDT';
    const { status, headers } = await get(await venueFor(t, { ...VENUE, weightPerMinute: 24 }), path);
    assert.deepEqual([status, headers.get('x-mbx-used-weight-1m')], [429, '25']);
    const us = await venueFor(t, { ...VENUE, credentials: { apiKey: 'key' } });
    const statusWith = async (more) => (await get(us, path, more)).status;
    const statuses = await Promise.all([{}, { 'X-MBX-APIKEY': 'other' }, { 'X-MBX-APIKEY': 'key' }].map(statusWith));
    assert.deepEqual(statuses, [401, 401, 200]);
  });
});

describe('Coinbase', () => {
  const VENUE = { protocol: 'coinbase', symbols: ['BTC-USD'] };
  const subscribe = (...ids) => ({ type: 'subscribe', product_ids: ids, channels: ['matches', 'heartbeat'] });

  test('sends captured history again, in the form of either year', NEEDS_SHARED, async (t) => {
    for (const year of [2020, 2026]) {
      const venue = await venueFor(t, { ...VENUE, shortTimes: year === 2020 });
      const rows = JSON.parse(captured(`coinbase/rest-trades-${year}.json`));
      const trades = rows.map(({ trade_id: id, time, price, size, side }) => ({
        ...trade(id, Date.parse(time) - NOON, price, size, side === 'buy' ? 'sell' : 'buy'),
        nanos: 1000 * Number(time.slice(23, -1)),
      }));
      venue.trade('BTC-USD', trades);
      assert.deepEqual((await get(venue, '/products/BTC-USD/trades')).body, rows);
    }
  });

  test("names the maker's side, and a heartbeat names a trade that was not pushed", async (t) => {
    const venue = await venueFor(t, { ...VENUE, heartbeatMs: 5 });
    venue.trade('BTC-USD', [{ ...trade(1, 0), nanos: 123_999 }]);
    const client = await connect(venue);
    assert.equal((await client.ask(subscribe('BTC-USD', 'XYZ-USD'))).reason, 'XYZ-USD is not a valid product');
    assert.equal(venue.subscribers('BTC-USD'), 0);
    assert.equal((await client.ask(subscribe('BTC-USD'))).type, 'subscriptions');
    const { type, side, time } = await client.next();
    assert.deepEqual([type, side, time], ['last_match', 'sell', '2024-05-06T12:00:00.000123Z']);
    venue.trade('BTC-USD', [trade(2, 1)], { push: false });
    await until(() => client.texts.some((text) => JSON.parse(text).last_trade_id === 2));
  });

  test('closes an idle socket, and refuses long spans, bursts and clients without a name', async (t) => {
    const venue = await venueFor(t, { ...VENUE, subscribeWithinMs: 5 });
    assert.equal(await (await connect(venue)).closed, 1000);
    const span = (minutes) => `start=2024-05-06T12:00:00Z&end=${new Date(NOON + minutes * MINUTE_MS).toISOString()}`;
    assert.equal((await get(venue, `/products/BTC-USD/candles?${span(300)}`)).status, 200);
    assert.match((await get(venue, `/products/BTC-USD/candles?${span(301)}`)).body.message, /granularity too small/);
    const [nameless] = await once(http.get(`${venue.restUrl}/products`), 'response');
    assert.equal(nameless.resume().statusCode, 400);
    assert.equal((await get(await venueFor(t, { ...VENUE, requestsPerSecond: 0.1 }), '/products')).status, 429);
  });
});

describe('Kraken', () => {
  const VENUE = {
    protocol: 'kraken',
    symbols: ['BTC/USD', 'DOGE/USD', 'ETH/USD', 'SOL/USD'],
    enforceRateLimits: false,
  };
  const request = (method, ...symbol) => ({ method, params: { channel: 'trade', symbol, snapshot: true }, req_id: 4 });

  test('sends a captured trade, history row and names again', NEEDS_SHARED, async (t) => {
    const venue = await venueFor(t, {
      ...VENUE,
      listings: { 'ETH/USD': { tick: '0.01' }, 'BTC/USD': { tick: '0.1' } },
    });
    const client = await connect(venue);
    client.send(request('subscribe', 'ETH/USD'));
    await until(() => venue.subscribers('ETH/USD') === 1);
    const timeMs = Date.parse('2026-10-10T18:48:56.333Z');
    venue.trade('ETH/USD', [{ ...trade(67542205, timeMs - NOON, '2510.4', '0.00082548', 'sell'), nanos: 116_000 }]);
    await until(() => client.texts.includes(captured('kraken/ws-2026.ndjson', 11)));

    venue.trade('BTC/USD', [{ ...trade(33185853, 1616666442301 - NOON, '53048.9', '0.0064'), nanos: 45_766 }]);
    const { result } = parseAsText(captured('kraken/rest-Trades-since-seconds.json'));
    assert.deepEqual(parseAsText(await textOf(venue, '/0/public/Trades?pair=XBTUSD')).result, {
      XXBTZUSD: [result.XXBTZUSD.at(-1).with(4, 'l')],
      last: result.last,
    });

    const real = JSON.parse(captured('kraken/rest-AssetPairs.json')).result;
    const namesOf = ({ altname, wsname, base, quote }) => [altname, wsname, base, quote];
    const pairs = Object.entries((await get(venue, '/0/public/AssetPairs')).body.result);
    assert.equal(pairs.length, 4);
    for (const [key, pair] of pairs) assert.deepEqual(namesOf(pair), namesOf(real[key]));
  });

  test('answers for each symbol, and calls a failed unsubscribe a subscribe', async (t) => {
    const venue = await venueFor(t, VENUE);
    venue.trade(
      'BTC/USD',
      range(60).map((n) => trade(n, n)),
    );
    const client = await connect(venue);
    assert.equal((await client.next()).channel, 'status');
    assert.equal((await client.ask(request('subscribe', 'BTC/USD', 'XBT/USD', 'BTC/USD'))).success, true);
    assert.deepEqual(
      (await client.next()).data.map((row) => row.trade_id),
      range(50, 11),
    );
    assert.equal((await client.next()).error, 'Currency pair not supported XBT/USD');
    assert.equal((await client.next()).error, 'Already subscribed');
    client.send(request('unsubscribe', 'SOL/USD'));
    await until(() =>
      client.texts.some((text) => /"subscribe","req_id":4,"error":"Subscription Not Found"/.test(text)),
    );
  });

  test('gets through a crowded millisecond only with a cursor in nanoseconds', async (t) => {
    const venue = await venueFor(t, VENUE);
    const trades = burst(venue, 'BTC/USD', { count: 1200, inOneMs: 1200 });
    const read = async (since) => (await get(venue, `/0/public/Trades?pair=XBTUSD&since=${since}`)).body.result;
    const first = await read(0);
    const inSeconds = `${first.last.slice(0, -9)}.${first.last.slice(-9)}`;
    assert.deepEqual(await read(inSeconds), first);
    assert.deepEqual(
      (await read(first.last)).XXBTZUSD.map((row) => String(row[6])),
      trades.slice(999).map(({ id }) => id),
    );
  });

  test('keeps 720 candles, idle ones included', async (t) => {
    const venue = await venueFor(t, { ...VENUE, now: () => NOON + 13 * HOUR_MS });
    venue.trade('SOL/USD', [trade(1, 0)]);
    const rows = (await get(venue, '/0/public/OHLC?pair=SOLUSD&since=0')).body.result.SOLUSD;
    assert.deepEqual(
      [rows.length, rows.at(-1).map(Number)],
      [720, [(NOON + 13 * HOUR_MS) / 1000, 100, 100, 100, 100, 0, 0, 0]],
    );
  });

  test('sends its errors with status 200, and refuses symbols that it cannot spell', async (t) => {
    for (const [options, error] of [
      [VENUE, 'EQuery:Unknown asset pair'],
      [{ ...VENUE, enforceRateLimits: true, requestsPerSecond: 0.1 }, 'EGeneral:Too many requests'],
    ]) {
      const { status, body } = await get(await venueFor(t, options), '/0/public/Trades?pair=BTC/USD');
      assert.deepEqual([status, body], [200, { error: [error] }]);
    }
    await assert.rejects(startVenue({ ...VENUE, symbols: ['BTCUSD'] }), /like BTC\/USD, and not BTCUSD/);
  });
});
