import assert from 'node:assert/strict';
import { test } from 'node:test';
import { longFillHistory } from '../../../dist/services/simulator/index.js';
import { ccxtFor } from './ccxt.js';
import { ALPHAPOINT_KEY, connectAlphaPoint, fill, NOON, order, range, venueFor } from './clients.js';

const ACCOUNT = { AccountId: 7 };
const tradeIds = (rows) => rows.map((row) => Number(row.TradeId));

async function start(t, options) {
  const symbols = ['BTCUSD', 'ETHUSD'];
  const venue = await venueFor(t, {
    protocol: 'alphapoint',
    symbols,
    credentials: ALPHAPOINT_KEY,
    accounts: ['7'],
    ...options,
  });
  const client = await connectAlphaPoint(venue);
  await client.login();
  return { venue, client };
}

test('a history row has 28 places, ticks that round to its time, an empty ask and an e-mail address', async (t) => {
  const { venue, client } = await start(t);
  venue.fill('7', [
    fill(1, 0, { fee: '1.172762565' }),
    fill(2, 1, { insideAsk: '19070', wire: { IsBlockTrade: true } }),
  ]);
  const [second, first] = await client.call('GetTradesHistory');
  assert.deepEqual(
    [first.Quantity, first.Price, first.Value, first.Fee, first.InsideAsk, first.OrderId, first.UserName],
    [
      '0.1230000000000000000000000000',
      '19069.310000000000000000000000',
      '2345.5251300000000000000000000',
      '1.1727625650000000000000000000',
      '79228162514264337593543950335',
      '9007199254740993',
      'trader@example.com',
    ],
  );
  const ticks = BigInt(first.TradeTime) - 621355968000000000n;
  assert.deepEqual([(ticks + 5000n) / 10000n, ticks / 10000n], [BigInt(NOON), BigInt(NOON - 1)]);
  assert.deepEqual([second.InsideAsk, second.IsBlockTrade], ['19070.000000000000000000000000', true]);
  const read = (await ccxtFor(t, 'ndax', venue)).parseTrade(first);
  assert.deepEqual(
    [read.id, read.timestamp, read.side, read.cost, read.fee.cost],
    ['1', NOON, 'sell', 2345.52513, 1.172762565],
  );
});

test('pages run newest first, stop at their cap, and shift when a fill arrives', async (t) => {
  const { venue, client } = await start(t);
  venue.fill(
    '7',
    range(250).map((n) => fill(n, n * 1000, { symbol: n === 9 ? 'ETHUSD' : 'BTCUSD' })),
  );
  const page = async (name, fields) => tradeIds(await client.call(name, { ...ACCOUNT, ...fields }));
  assert.deepEqual(await page('GetAccountTrades', { Count: 500 }), range(200, 51).reverse());
  venue.fill('7', [fill(251, 251_000)]);
  assert.deepEqual(await page('GetAccountTrades', { Count: 200, StartIndex: 200 }), range(51).reverse());
  assert.equal((await page('GetTradesHistory', { Depth: 500, TradeId: 0 })).length, 251);
  assert.deepEqual(await page('GetTradesHistory', { InstrumentId: 2 }), [9]);
  assert.deepEqual(
    await page('GetTradesHistory', { StartTimeStamp: NOON / 1000 + 3, EndTimeStamp: NOON / 1000 + 4 }),
    [4, 3],
  );
  assert.deepEqual(await page('GetTradesHistory', { OrderId: '9007199254740992' }), []);
  assert.equal((await client.call('GetTradesHistory', { AccountId: 8 })).errorcode, '20');
});

test('a million computed fills lie behind the recorded ones', async (t) => {
  const { venue, client } = await start(t);
  const history = longFillHistory({
    symbols: ['BTCUSD', 'ETHUSD'],
    count: 1e6,
    fromMs: NOON - 365 * 86_400_000,
    toMs: NOON,
  });
  venue.setFillHistory('7', history);
  venue.fill('7', [fill(2e6, 0)]);
  assert.deepEqual(tradeIds(await client.call('GetTradesHistory', { Depth: 3 })), [2e6, 1e6, 999_999]);
  assert.deepEqual(tradeIds(await client.call('GetAccountTrades', { StartIndex: 999_999 })), [2, 1]);
  assert.deepEqual(tradeIds(await client.call('GetTradesHistory', { OrderId: history.at(4).orderId })), [6, 5, 4]);
});

for (const [tradeEventFormat, fee] of [
  ['documented', undefined],
  ['full', '0.5000000000000000000000000000'],
]) {
  test(`${tradeEventFormat} trade events flow until the venue logs the user out`, async (t) => {
    const { venue, client } = await start(t, { tradeEventFormat, enumFormat: 'number' });
    assert.deepEqual(await client.call('SubscribeAccountEvents', { AccountId: 8 }), { Subscribed: false });
    assert.deepEqual(await client.call('SubscribeAccountEvents', ACCOUNT), { Subscribed: true });
    venue.fill('7', [fill(1, 0)], { push: false });
    venue.order('7', [order(5, 0)]);
    venue.fill('7', [fill(2, 1, { fee: '0.5' })]);
    assert.equal((await client.next()).n, 'OrderStateEvent');
    const event = await client.event();
    assert.deepEqual([event.TradeId, event.Side, event.Fee], ['2', '1', fee]);
    assert.equal((await client.call('GetAccountTrades', ACCOUNT))[0].TradeTime, event.TradeTime);
    venue.logout();
    venue.fill('7', [fill(3, 2)]);
    assert.equal((await client.next()).n, 'LogoutEvent');
    assert.equal((await client.request('GetTradesHistory')).o, 'Endpoint Not Found');
  });
}

test('failed logins lock the user, and a login that still needs a second factor grants nothing', async (t) => {
  const { venue } = await start(t, { lockAfterFailures: 2 });
  const client = await connectAlphaPoint(venue);
  const wrong = { ...ALPHAPOINT_KEY, apiSecret: 'wrong' };
  const replies = [await client.login(wrong), await client.login(wrong), await client.login()];
  assert.equal(
    replies.map((reply) => `${reply.Authenticated}/${reply.Locked}`).join(),
    'false/false,false/true,false/true',
  );
  venue.refuseLogins('second-factor');
  const { Authenticated, Requires2FA } = await client.login();
  assert.deepEqual([Authenticated, Requires2FA], [true, true]);
  assert.equal((await client.request('GetTradesHistory')).o, 'Endpoint Not Found');
  venue.refuseLogins(undefined);
  assert.equal((await client.login()).User.AccountId, '7');
});
