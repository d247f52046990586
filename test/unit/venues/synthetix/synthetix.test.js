import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { computeAddress, verifyTypedData, ZeroAddress } from 'ethers';
import fc from 'fast-check';
import { parseExactly } from '../../../../dist/libs/venues/json.js';
import { decodeFill, decodeOrder } from '../../../../dist/libs/venues/synthetix/account/decode.js';
import { Signer } from '../../../../dist/libs/venues/synthetix/account/signer.js';
import { NEEDS_SHARED, readShared } from '../../../support/capture.js';
import { openSession } from '../fake-connection.js';
import { asRow, assertDecodesAnything, mutated, pageSample, readAll, recordsOf, sheetSample } from '../helpers.js';

const NOW_MS = 1_794_780_300_000;
const KEY_ONE = `0x${'1'.padStart(64, '0')}`;
const ACCOUNT = '1867542890123456789';
const OWN = { venue: 'v', account: ACCOUNT, origin: 'backfill' };
const LAST_HOUR = { span: { fromMs: NOW_MS - 3_600_000, untilMs: NOW_MS } };
const CONTEXT = { ...OWN, nowMs: NOW_MS };
const ORDER = { order: { venueId: '1' }, symbol: 'X', side: 'buy', status: 'NEW', price: '2', updateTime: NOW_MS };
const orderWith = (fields) => decodeOrder(parseExactly(JSON.stringify({ ...ORDER, ...fields })), CONTEXT).record;

/** Every POST gets this answer. The clock stands at the time of the captures. */
function open(t, text, { status = 200, entry, respond } = {}) {
  t.mock.restoreAll();
  t.mock.method(Date, 'now', () => NOW_MS);
  const opened = openSession(
    { protocol: 'synthetix', restUrl: 'http://127.0.0.1:1/v1', credentials: { privateKey: KEY_ONE }, ...entry },
    respond,
  );
  opened.connection.http = async ({ body }) => {
    opened.connection.sent.push(JSON.parse(body()));
    return { status, text };
  };
  return opened;
}

const read = async ({ session }, feed, subject = ACCOUNT) =>
  recordsOf((await readAll(session.feeds[feed].history(subject, LAST_HOUR))).items);

describe("the vendor's samples and captures", NEEDS_SHARED, () => {
  const sheet = (pattern) => sheetSample('synthetix', pattern);
  const page = (pattern) => pageSample('synthetix-get-order-history', pattern);

  test('signature vectors A and B', async () => {
    const signer = await Signer.create(KEY_ONE);
    const asked = { subAccountId: ACCOUNT, action: 'getOrderHistory' };
    assert.equal(signer.address, '0x7E5F4552091A69125d5DfCb7b8C2659029395Bdf');
    assert.deepEqual(signer.sign({ ...asked, expiresAfter: 0 }), JSON.parse(sheet(/"expiresAfter":0/)).signature);
    const [, v, r, s] = /\*\*B\*\*.*; v (\d+), r `(\w+)`, s `(\w+)`/.exec(readShared('protocols/synthetix.md'));
    assert.deepEqual(signer.sign({ ...asked, nonce: 1767225600000, expiresAfter: 1767225660000 }), {
      v: Number(v),
      r,
      s,
    });
  });

  test("vector S, whose key is not known: the same digest is signed, in the official SDK's body", async (t) => {
    const { signature, ...theirs } = JSON.parse(sheet(/walletAddress/));
    const opened = open(t, '{"status":"ok","response":[]}');
    Date.now.mock.mockImplementation(() => theirs.nonce);
    const span = { fromMs: theirs.params.startTime + 1, untilMs: theirs.params.endTime };
    await readAll(opened.session.feeds.orders.history(ACCOUNT, { span }));
    const [{ signature: ours, ...body }] = opened.connection.sent;
    const { address } = await Signer.create(KEY_ONE);
    assert.deepEqual(body, { ...theirs, params: { ...theirs.params, startTime: span.fromMs, walletAddress: address } });
    const domain = { name: 'Synthetix', version: '1', chainId: 1, verifyingContract: ZeroAddress };
    const message = {
      subAccountId: ACCOUNT,
      action: 'getOrderHistory',
      nonce: body.nonce,
      expiresAfter: body.expiresAfter,
    };
    const types = {
      SubAccountAction: Object.keys(message).map((name) => ({ name, type: name === 'action' ? 'string' : 'uint256' })),
    };
    assert.deepEqual(
      [signature, ours].map((each) => verifyTypedData(domain, types, message, each)),
      [theirs.params.walletAddress, address],
    );
  });

  test('getOrderHistory', async (t) => {
    const order = (digit, fields) => ({
      ...{ ...OWN, orderId: `195878713013410611${digit}`, clientOrderId: `cli-195878713013410611${digit}` },
      ...{ symbol: 'BTC-USDT', side: 'buy', rawSide: 'buy', orderType: 'LIMIT', timeInForce: 'GTC' },
      ...{
        createdAtMs: 1755846232000 + digit * 1000,
        reduceOnly: false,
        postOnly: false,
        triggeredByLiquidation: false,
      },
      ...fields,
    });
    const orders = [
      order(2, {
        status: 'filled',
        rawStatus: 'FILLED',
        updatedAtMs: 1755846290000,
        price: '45000',
        quantity: '0.1',
        filledQuantity: '0.1',
        averagePrice: '44998.5',
      }),
      order(3, {
        ...{
          symbol: 'ETH-USDT',
          side: 'sell',
          rawSide: 'sell',
          status: 'partially_filled',
          rawStatus: 'PARTIALLY_FILLED',
        },
        ...{ updatedAtMs: 1755846291000, price: '2800', quantity: '2', filledQuantity: '0.5', averagePrice: '2801.25' },
      }),
      order(4, {
        status: 'open',
        rawStatus: 'NEW',
        updatedAtMs: 1755846236000,
        price: '44000',
        quantity: '0.05',
        filledQuantity: '0',
      }),
    ];
    assert.deepEqual(await read(open(t, page(/venueId/)), 'orders'), orders);
    assert.deepEqual(await read(open(t, sheet(/filledPrice/)), 'orders'), [orders[1]]);
    for (const empty of [page(/"response": \[\]/), sheet(/"response":\[\]/)])
      assert.deepEqual(await read(open(t, empty), 'orders'), []);
  });

  test('getTrades', async (t) => {
    assert.deepEqual(await read(open(t, sheet(/realizedPnl/)), 'fills'), [
      {
        ...{ ...OWN, symbol: 'BTC-USDT', fillId: '123456789', filledAtMs: 1704067200500, side: 'buy', rawSide: 'buy' },
        ...{ orderId: '1948058938469519360', clientOrderId: 'cli-1948058938469519360', orderType: 'limit' },
        ...{ price: '50000.5', quantity: '0.1', fee: '5', feeRate: '0.001', realizedPnl: '125.5', liquidity: 'taker' },
        ...{ markPrice: '50025', entryPrice: '49500', direction: 'open long' },
        ...{ reduceOnly: false, postOnly: false, triggeredByLiquidation: false },
      },
    ]);
  });

  test('errors', async (t) => {
    const invalid = page(/VALIDATION_ERROR/);
    for (const status of [400, 200]) {
      await assert.rejects(read(open(t, invalid, { status }), 'orders'), {
        name: 'Refused',
        message: /VALIDATION_ERROR: Invalid time range/,
      });
    }
    await assert.rejects(read(open(t, sheet(/UNAUTHORIZED/), { status: 401 }), 'fills'), {
      name: 'LoginRefused',
      message: /wallet 0xda6...925 is not/,
    });
  });

  test("the socket's push, pong, acknowledgement and refusal", async (t) => {
    const answering = (frame) => open(t, '', { respond: ({ id }) => [frame.replace(/"id":"[\w-]+"/, `"id":"${id}"`)] });
    await answering(sheet(/"pong"/)).session.ping();
    await assert.rejects(
      answering(sheet(/"errorCode"/)).session.feeds.ticks.subscribe('X'),
      /VALIDATION_ERROR: "orderbook"/,
    );
    const { session, connection } = answering(sheet(/"subscribed"/));
    await session.feeds.ticks.subscribe('XRP-USDT');
    assert.deepEqual(connection.sent, [{ ...JSON.parse(sheet(/"method":"subscribe"/)), id: '1' }]);
    const push = sheet(/"meseq"/);
    for (const frame of [push, push.replace('1794780214053,', '"2026-11-15T22:03:34.053Z",')])
      connection.receive(frame, NOW_MS);
    const values = { price: '0.9655', quantity: '32', side: 'sell', tradedAtMs: 1794780214053, origin: 'live' };
    assert.deepEqual(
      recordsOf(connection.items),
      Array(2).fill({ venue: 'v', symbol: 'XRP-USDT', tradeId: '2122088141383819264', ...values }),
    );
  });

  test('getLastTrades, getCandles and getMarkets', async (t) => {
    const values = { price: '65070', quantity: '0.00132', side: 'buy', tradedAtMs: 1794779915145, origin: 'backfill' };
    assert.deepEqual(await read(open(t, sheet(/"trades".*isMaker/)), 'ticks', 'BTC-USDT'), [
      { venue: 'v', symbol: 'BTC-USDT', tradeId: '2122086887672799232', ...values },
    ]);
    const span = { fromMs: 1794776400000, untilMs: NOW_MS };
    const { value } = await open(t, sheet(/openPrice/))
      .session.candles({ symbol: 'BTC-USDT' }, span)
      .next();
    assert.deepEqual(value, [
      {
        ...{ venue: 'v', symbol: 'BTC-USDT', startMs: 1794776400000, volume: '0.29029', quoteVolume: '18890.78685' },
        ...{ open: '65104', high: '65242', low: '64897', close: '65063', trades: 169 },
      },
    ]);
    assert.deepEqual(await open(t, sheet(/baseAsset/)).session.instruments(), [
      {
        symbol: 'BTC-USDT',
        handle: 'BTC-USDT',
        base: 'BTC',
        quote: 'USDT',
        priceIncrement: '1',
        quantityIncrement: '0.00001',
        status: 'open',
      },
    ]);
  });
});

test("a read's signature recovers to the key's address, with a nonce and without", async (t) => {
  const domain = { name: 'Synthetix', version: '1', chainId: 1, verifyingContract: ZeroAddress };
  for (const signNonce of [true, false]) {
    const opened = open(t, '{"status":"ok","response":[]}', { entry: { signNonce } });
    await read(opened, 'orders');
    const [{ signature, nonce, expiresAfter, params }] = opened.connection.sent;
    assert.deepEqual(
      [nonce, params[signNonce ? 'subaccountId' : 'subAccountId']],
      [signNonce ? NOW_MS : undefined, ACCOUNT],
    );
    const message = { subAccountId: ACCOUNT, action: 'getOrderHistory', ...(signNonce && { nonce }), expiresAfter };
    const fields = Object.keys(message).map((name) => ({ name, type: name === 'action' ? 'string' : 'uint256' }));
    assert.equal(verifyTypedData(domain, { SubAccountAction: fields }, message, signature), computeAddress(KEY_ONE));
  }
});

test('the signer refuses anything but its two reads', async () => {
  const signer = await Signer.create(KEY_ONE);
  for (const action of [
    'placeOrders',
    'cancelAllOrders',
    'withdrawCollateral',
    'addDelegatedSigner',
    'getTrades ',
    'get',
    '',
  ]) {
    assert.throws(() => signer.sign({ subAccountId: ACCOUNT, action, expiresAfter: 0 }), /signs only reads/);
  }
});

test('trouble in front of the venue is not taken for a refused key', async (t) => {
  const answers = [
    [403, '<html>Forbidden</html>'],
    [503, '{"code":"SERVICE_DRAINING","message":"soon"}'],
    [429, '{"status":"error","error":{"code":"RATE_LIMIT_EXCEEDED"}}'],
    [200, '{"status":"error","error":{"code":"OPERATION_TIMEOUT"}}'],
  ];
  for (const [status, text] of answers)
    await assert.rejects(read(open(t, text, { status }), 'fills'), { name: 'Unavailable' });
});

test('every spelling of a status has its word, and the raw text is kept', () => {
  const spellings = {
    pending: ['started', 'cancelling', 'modifying'],
    open: ['NEW', 'open', 'PLACED', 'Placed', 'modified', 'OrderStatePlaced'],
    partially_filled: [
      'partially filled',
      'partially_filled',
      'PARTIALLY_FILLED',
      'partiallyFilled',
      'OrderStatePartiallyFilled',
    ],
    filled: ['FILLED', 'OrderStateFilled', 'ORDER_STATE_FILLED'],
    cancelled: ['cancelled', 'OrderStateCancelled'],
    expired: ['expired'],
    rejected: ['rejected'],
    unknown: ['unknown', 'constructor'],
  };
  for (const [word, raws] of Object.entries(spellings)) {
    for (const raw of raws)
      assert.deepEqual([orderWith({ status: raw }).status, orderWith({ status: raw }).rawStatus], [word, raw]);
  }
});

test("a client's id may have 255 characters", () => {
  const withId = (length) => orderWith({ order: { venueId: '1', clientId: 'c'.repeat(length) } });
  assert.deepEqual([withId(255).clientOrderId, withId(256)], ['c'.repeat(255), undefined]);
});

test('a 401 is final for its account alone, and only if it is neither retryable nor for an expired signature', async (t) => {
  const denial = (message, retryable) =>
    JSON.stringify({ status: 'error', error: { code: 'UNAUTHORIZED', message, retryable } });
  const outcome = (text) => read(open(t, text, { status: 401 }), 'fills').catch(({ name, account }) => [name, account]);
  assert.deepEqual(await outcome(denial('the delegation has expired', false)), ['LoginRefused', ACCOUNT]);
  assert.deepEqual(await outcome(denial('invalid signature', false)), ['LoginRefused', ACCOUNT]);
  assert.deepEqual(await outcome(denial('ownership could not be looked up', true)), ['Unavailable', undefined]);
  for (const message of ['request has expired', 'Signature expired', 'expiresAfter is in the past']) {
    assert.deepEqual(await outcome(denial(message, false)), ['Unavailable', undefined], message);
  }
});

test("the other spellings of an order's fields", () => {
  for (const price of ['', 'Market', '0.0']) assert.equal(orderWith({ price }).price, undefined);
  const order = orderWith({
    ...{ order: undefined, orderId: '7', side: 'Long', updateTime: undefined, updatedTime: NOW_MS - 1 },
    ...{
      tpOrder: { venueId: '8' },
      stopLossOrderId: '9',
      expiresAt: '2027-01-01T00:00:00Z',
      cumulative_filled_quantity: '0.50',
    },
  });
  assert.deepEqual(
    [
      order.orderId,
      order.side,
      order.updatedAtMs,
      order.takeProfitOrderId,
      order.stopLossOrderId,
      order.expiresAtMs,
      order.filledQuantity,
    ],
    ['7', 'buy', NOW_MS - 1, '8', '9', Date.UTC(2027, 0), '0.5'],
  );
});

test('no row makes the decoders throw', () => {
  const trade = { tradeId: '1', symbol: 'X', side: 'buy', price: '2', quantity: '3', timestamp: NOW_MS };
  const row = { ...ORDER, ...trade, fee: '-1', cancelReason: 'no', expiresAt: '2027-01-01T00:00:00Z', postOnly: 1 };
  assertDecodesAnything(
    mutated(fc.constant(JSON.stringify(row))),
    asRow(parseExactly, (parsed) => [decodeFill(parsed, CONTEXT), decodeOrder(parsed, CONTEXT)]),
  );
});
