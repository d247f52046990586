import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { test } from 'node:test';
import { Signature, Wallet, ZeroAddress } from 'ethers';
import { connect, fill, NOON, order, range, trade, venueFor } from './clients.js';

const DAY_MS = 86_400_000;
const ACCOUNT = '1867542890123456789';
const KEY = `0x${'1'.padStart(64, '0')}`;
const FACT_SHEET = new URL('../../../../shared/protocols/synthetix.md', import.meta.url);
const symbol = 'BTC-USDT';

const start = (t, options) =>
  venueFor(t, {
    protocol: 'synthetix',
    symbols: [symbol, 'ETH-USDT'],
    credentials: { privateKey: KEY },
    accounts: [ACCOUNT],
    now: () => NOON + 600_000,
    ...options,
  });

async function post(venue, path, body, headers) {
  const response = await fetch(`${venue.restUrl}/${path}`, { method: 'POST', body: JSON.stringify(body), headers });
  const text = await response.text();
  return {
    ...(text.startsWith('{') && JSON.parse(text)),
    http: response.status,
    retryAfter: response.headers.get('retry-after'),
  };
}

const info = (venue, action, params) => post(venue, 'info', { params: { action, ...params } });

async function signed(action, { nonce, expiresAfter = 0, key = KEY, subAccountId = ACCOUNT } = {}) {
  const domain = { name: 'Synthetix', version: '1', chainId: 1, verifyingContract: ZeroAddress };
  const names = ['subAccountId', 'action', ...(nonce ? ['nonce'] : []), 'expiresAfter'];
  const SubAccountAction = names.map((name) => ({ name, type: name === 'action' ? 'string' : 'uint256' }));
  const message = { subAccountId, action, nonce, expiresAfter };
  const { v, r, s } = Signature.from(await new Wallet(key).signTypedData(domain, { SubAccountAction }, message));
  return { params: { action, subAccountId }, nonce, expiresAfter, signature: { v, r, s } };
}

async function read(venue, action, params) {
  const body = await signed(action);
  return post(venue, 'trade', { ...body, params: { ...body.params, ...params } });
}

test("an account's history lags by historyLagMs", async (t) => {
  let nowMs = NOON + 600_000;
  const venue = await start(t, { historyLagMs: 2000, now: () => nowMs });
  venue.fill(ACCOUNT, [fill(1, 0, { symbol })]);
  venue.order(ACCOUNT, [order(2, 0, { symbol })]);
  nowMs += 1999;
  venue.order(ACCOUNT, [order(2, 1, { symbol, status: 'cancelled' })]);
  const shown = async () => [
    (await read(venue, 'getTrades')).response.total,
    (await read(venue, 'getOrderHistory')).response.map(({ status }) => status).join(),
  ];
  assert.deepEqual(await shown(), [0, '']);
  nowMs += 1;
  assert.deepEqual(await shown(), [1, 'NEW']);
  nowMs += 1999;
  assert.deepEqual(await shown(), [1, 'CANCELLED']);
});

test('both the socket and REST need a User-Agent', async (t) => {
  const venue = await start(t);
  await assert.rejects(connect(venue), /403/);
  assert.equal((await post(venue, 'info', { params: { action: 'getMarkets' } }, { 'user-agent': '' })).http, 403);
  assert.equal((await info(venue, 'getMarkets')).response.map((market) => market.baseAsset).join(), 'BTC,ETH');
});

test('the socket acknowledges, pushes one trade a frame, and refuses by id', async (t) => {
  const venue = await start(t);
  const client = await connect(venue, { headers: { 'user-agent': 'test' } });
  const ask = (method, params, id = 'a') => client.ask({ id, method, params });
  assert.deepEqual((await ask('subscribe', { type: 'trades', symbol })).result, {
    status: 'subscribed',
    symbol,
    type: 'trades',
  });
  venue.trade(symbol, [trade('2122088141383819265', 0, '0.9655', '32', 'sell'), trade(2, 1)]);
  assert.deepEqual((await client.next()).data, {
    tradeId: '2122088141383819265',
    symbol,
    side: 'sell',
    price: '0.9655',
    quantity: '32',
    timestamp: NOON,
    isMaker: false,
  });
  assert.equal((await client.next()).data.tradeId, '2');
  await ask('unsubscribe', { type: 'trades', symbol });
  venue.trade(symbol, [trade(3, 2)]);
  assert.deepEqual((await ask('ping', {})).result, { message: 'pong' });
  const { requestId, status, error } = await ask('subscribe', { type: 'trades', symbol: 'NO-USDT' }, 'bad');
  assert.deepEqual([requestId, status, error.code, error.errorCode], ['bad', 400, 400, 'VALIDATION_ERROR']);
  assert.equal((await ask('ping', {}, 1)).status, 400);
  await ask('subscribe', { type: 'trades', symbol: 'ALL' });
  assert.equal(venue.subscribers('ETH-USDT'), 1);
});

test('last trades and candles come newest first', async (t) => {
  const venue = await start(t);
  assert.equal((await info(venue, 'getCandles', { symbol, interval: '1m' })).response.candles, null);
  venue.trade(
    symbol,
    range(150).map((n) => trade(n, n * 1000, `${n}.1`, '0.1')),
  );
  const { trades } = (await info(venue, 'getLastTrades', { symbol, limit: 100 })).response;
  assert.deepEqual(
    trades.map(({ tradeId }) => Number(tradeId)),
    range(100, 51).reverse(),
  );
  assert.equal((await info(venue, 'getLastTrades', { symbol, limit: 101 })).http, 400);
  const { candles } = (await info(venue, 'getCandles', { symbol, interval: '1m' })).response;
  assert.equal(candles.map(({ tradeCount }) => tradeCount).join(), '31,60,59');
  assert.deepEqual((await info(venue, 'getCandles', { symbol, interval: '5m' })).response.candles, [
    {
      openTime: NOON,
      closeTime: NOON + 300_000,
      openPrice: '1.1',
      highPrice: '150.1',
      lowPrice: '1.1',
      closePrice: '150.1',
      volume: '15',
      quoteVolume: '1134',
      tradeCount: 150,
    },
  ]);
});

const skip = !existsSync(FACT_SHEET) && 'the fact sheet is not here';
test("the documented request and the official SDK's are both accepted", { skip }, async (t) => {
  const lines = readFileSync(FACT_SHEET, 'utf8')
    .split('\n')
    .filter((line) => /^\{.*"signature"/.test(line));
  const bodies = lines.map((line) => JSON.parse(line));
  const venue = await start(t, { delegates: [bodies[1].params.walletAddress], now: () => bodies[1].nonce });
  for (const body of bodies) assert.deepEqual((await post(venue, 'trade', body)).response, []);
  assert.equal(venue.logins.length, 2);
});

test('a signature must be by an allowed key, over what was sent, and not expired', async (t) => {
  const venue = await start(t);
  const status = async (body) => (await post(venue, 'trade', body)).http;
  const formA = await signed('getTrades');
  assert.equal(await status(formA), 200);
  assert.equal(await status(await signed('getTrades', { nonce: 5, expiresAfter: NOON + DAY_MS })), 200);
  assert.equal(await status({ ...formA, nonce: 5 }), 401);
  assert.equal(await status({ ...formA, params: { ...formA.params, action: 'getOrderHistory' } }), 401);
  assert.equal(await status(await signed('getTrades', { expiresAfter: NOON })), 401);
  assert.equal(await status(await signed('getTrades', { key: `0x${'2'.repeat(64)}` })), 401);
  assert.equal(await status(await signed('getTrades', { subAccountId: '8' })), 401);
  assert.equal(await status({ ...formA, signature: { ...formA.signature, v: '27' } }), 400);
  venue.refuseLogins('invalid');
  assert.equal(await status(formA), 401);
});

test('order history has a limit, a 7-day span and no paging, and ignores its filters', async (t) => {
  const venue = await start(t);
  venue.order(
    ACCOUNT,
    range(60).map((n) => order(n, n, { symbol })),
  );
  venue.order(ACCOUNT, [order(1, 70, { symbol, status: 'filled', filledQuantity: '10', averagePrice: '99.5' })]);
  const span = { startTime: NOON, endTime: NOON + 7 * DAY_MS };
  const { response } = await read(venue, 'getOrderHistory', { ...span, offset: 50, symbol: 'ETH-USDT' });
  assert.deepEqual(
    response.map((row) => Number(row.order.venueId)),
    [1, ...range(49, 12).reverse()],
  );
  const { status, createdTime, updateTime, filledPrice } = response[0];
  assert.deepEqual([status, createdTime, updateTime, filledPrice], ['FILLED', NOON + 1, NOON + 70, '99.5']);
  for (const wrong of [{ startTime: NOON - 1 }, { limit: 1001 }, { fromTime: NOON }, { status: ['open'] }]) {
    assert.equal((await read(venue, 'getOrderHistory', { ...span, ...wrong })).error.code, 'VALIDATION_ERROR');
  }
});

test('fills page by offset, and go back 30 days', async (t) => {
  const venue = await start(t);
  venue.fill(
    ACCOUNT,
    range(5).map((n) => fill(n, n, { symbol })),
  );
  const page = async (offset) => {
    const { trades, hasMore, total } = (await read(venue, 'getTrades', { startTime: NOON + 2, limit: 2, offset }))
      .response;
    return [trades.map(({ tradeId }) => tradeId).join(), hasMore, total];
  };
  assert.deepEqual(
    [await page(0), await page(2)],
    [
      ['5,4', true, 4],
      ['3,2', false, 4],
    ],
  );
  const old = await read(venue, 'getTrades', { startTime: NOON - 30 * DAY_MS, endTime: NOON - 29 * DAY_MS });
  assert.match(old.error.message, /30 days/);
});

test('an empty bucket gives 429 until it has refilled', async (t) => {
  let nowMs = NOON;
  const venue = await start(t, { accountTokens: 100, ipTokens: 400, retryAfterSeconds: 3, now: () => nowMs });
  const orders = () => read(venue, 'getOrderHistory');
  assert.deepEqual([(await orders()).ipRateLimit.remainingTokens, (await orders()).http], [350, 200]);
  const { http, error, retryAfter } = await orders();
  assert.deepEqual([http, error.code, error.retryable, retryAfter], [429, 'RATE_LIMIT_EXCEEDED', true, '3']);
  const lastTrades = async () => (await info(venue, 'getLastTrades', { symbol })).http;
  assert.deepEqual([await lastTrades(), await lastTrades()], [200, 429]);
  nowMs += 5000;
  assert.deepEqual([(await orders()).http, (await orders()).http], [200, 429]);
});
