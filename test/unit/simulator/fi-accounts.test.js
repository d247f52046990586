import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { test } from 'node:test';
import { longFillHistory, startMarket } from '../../../dist/services/simulator/index.js';
import { connectFi, FI_USER, fill, NOON, order, parseAsText, range, until, venueFor } from './clients.js';

const FI = { protocol: 'fi', symbols: ['BTCUSD', 'ETHUSD'], credentials: FI_USER };

async function start(t, options) {
  const venue = await venueFor(t, { ...FI, ...options });
  const client = await connectFi(venue);
  await client.login();
  return { venue, client };
}

test('fills are pushed, and listed newest first', async (t) => {
  const { venue, client } = await start(t);
  assert.deepEqual(await client.ask({ type: 'querytrade' }), {
    result: 'OK',
    userid: 'me',
    total_rec: 0,
    type: 'querytrade',
  });
  venue.fill('me', [fill('A', 0), fill('B', 1, { symbol: 'ETHUSD' })], { push: false });
  venue.fill('me', [fill('C', 2, { orderId: 'R' })]);
  assert.deepEqual(await client.next(), {
    type: 'sale',
    traderefno: 'C',
    refno: 'R',
    security: 'BTCUSD',
    side: 'S',
    execprice: '19069.31',
    execqty: '0.123',
    trdtime: String(NOON + 2),
    category: 'CROX',
  });
  assert.deepEqual(await client.next(), { type: 'position', security: 'BTCUSD', curpos: '-0.246' });
  const ids = async (fields) =>
    (await client.rows({ type: 'querytrade', ...fields })).map((row) => row.traderefno).join();
  assert.equal(await ids({ fromtime: String(NOON + 1) }), 'C,B');
  assert.equal(await ids({ security: 'BTCUSD' }), 'C,A');
});

test('a history larger than the send buffer arrives whole', async (t) => {
  const { venue, client } = await start(t, { maxUnreadBytes: 200_000 });
  venue.setFillHistory(
    'me',
    longFillHistory({ symbols: ['BTCUSD'], count: 20_000, fromMs: NOON, toMs: NOON + 60_000 }),
  );
  const rows = await client.rows({ type: 'querytrade' });
  assert.deepEqual(
    rows.map((row) => Number(row.traderefno)),
    range(20_000).reverse(),
  );
});

test('orders show their newest state, and open ones follow a login', async (t) => {
  const { venue, client } = await start(t);
  const partial = order('A', 5, { status: 'partially_filled', filledQuantity: '2.5' });
  venue.order('me', [order('A', 0), order('B', 1, { status: 'cancelled' }), partial], { push: false });
  const figures = (row) => [row.refno, row.liveqty, row.execqty, row.execamount].join();
  assert.deepEqual((await client.rows({ type: 'querymultiorders' })).map(figures), ['A,7.5,2.5,250', 'B,0,0,0']);
  assert.equal(figures((await client.ask({ type: 'queryorder', refno: 'B', security: 'BTCUSD' })).data), 'B,0,0,0');
  const unknown = { type: 'queryorder', refno: 'B', security: 'ETHUSD' };
  assert.deepEqual(await client.ask(unknown), { ...unknown, result: 'order not found' });
  const second = await connectFi(venue);
  await second.login();
  assert.equal(figures(await second.next()), 'A,7.5,2.5,250');
});

test('a login that still needs a second factor says OK and grants nothing', async (t) => {
  const venue = await venueFor(t, FI);
  venue.refuseLogins('second-factor');
  const client = await connectFi(venue);
  const { result, need2FA } = await client.login();
  assert.deepEqual([result, need2FA], ['OK', true]);
  client.send({ type: 'querytrade' });
  assert.equal((await client.ask({ type: 'getsymbols' })).type, 'getsymbols');
});

test('a book comes as a snapshot and then as changes, under ids that a float cannot tell apart', async (t) => {
  const { venue, client } = await start(t);
  const [bid, ask, ioi] = venue.setBook('BTCUSD', [
    { side: 'buy', price: '99', quantity: '10' },
    { side: 'sell', price: '100', quantity: '65' },
    { side: 'buy', price: '123', quantity: '456', ioi: true },
  ]);
  assert.equal(Number(bid.id), Number(ask.id));
  client.send({ type: 'subscribe', request: [{ msg: 'ibook', security: 'BTCUSD' }] });
  const entries = async () =>
    parseAsText(await client.nextText()).books.map((row) => [row.act, row.id, row.qty, row.ioi].join());
  assert.deepEqual((await entries()).sort(), [`U,${bid.id},10,`, `U,${ask.id},65,`, `U,${ioi.id},456,true`]);
  assert.equal((await client.next()).type, 'subscribe');
  venue.setBook('BTCUSD', [{ ...bid, quantity: '4' }, ioi, { id: '5', side: 'sell', price: '101', quantity: '1' }]);
  assert.deepEqual(await entries(), [`R,${ask.id},,`, `U,${bid.id},4,`, 'A,5,1,']);
});

test('statistics are served as they were set, and reports in chunks', async (t) => {
  const { venue, client } = await start(t, { reportChunkBytes: 100 });
  const highLow = { openingprice: '166.39', highprice: '170', lowprice: '160', prevcloseprice: '176' };
  venue.setHighLow('BTCUSD', highLow);
  assert.deepEqual(await client.ask({ type: 'subscribehighlow', security: 'BTCUSD' }), {
    ...highLow,
    security: 'BTCUSD',
    type: 'highlow',
  });
  assert.equal((await client.next()).result, 'OK');
  await client.ask({ type: 'subscribeonopen', security: '*' });
  const auction = { time: NOON, openingprice: '30.5', execqty: '100', imbalance: '0', netchange: '0' };
  venue.announceOnOpen('ETHUSD', auction);
  assert.deepEqual(await client.next(), { ...auction, security: 'ETHUSD', type: 'onopen' });
  for (const date of ['20240505', '20240506'])
    venue.setDailySummary({ date, totaltrades: 0, totalcommtrades: 0, details: [] });
  const dates = async (fields) =>
    (await client.rows({ type: 'querytradesummary', ...fields })).map(({ date }) => date).join();
  assert.deepEqual([await dates(), await dates({ date: '20240505' })], ['20240506,20240505', '20240505']);

  const content = randomBytes(250);
  venue.setReport('daily', content);
  assert.deepEqual((await client.ask({ type: 'getavailablereports' })).list, ['daily']);
  const chunks = [
    await client.ask({ type: 'getreportfile', filename: 'daily' }),
    await client.next(),
    await client.next(),
  ];
  assert.equal(chunks.map(({ moredata }) => moredata).join(), 'true,true,false');
  assert.deepEqual(Buffer.concat(chunks.map(({ data }) => Buffer.from(data, 'base64'))), content);
});

test('what the market reports is what the venue serves, and fills and orders survive a restart', async (t) => {
  const venue = await venueFor(t, { ...FI, symbols: ['BTCUSD'] });
  const fills = [];
  const orders = new Map();
  const seen = {};
  const market = startMarket(venue, {
    seed: 5,
    tradesPerSecond: 2000,
    ordersPerSecond: 300,
    onFill: (_, one) => fills.push(one),
    onOrder: (_, state) => orders.set(state.id, state),
    onBook: (_, book) => (seen.book = book),
    onHighLow: (_, figures) => (seen.highLow = figures),
  });
  await until(() => fills.length > 60 && seen.highLow);
  market.stop();
  const client = await connectFi(venue);
  assert.equal((await client.ask({ type: 'subscribehighlow', security: 'BTCUSD' })).highprice, seen.highLow.highprice);
  await client.next();
  const { books } = await client.ask({ type: 'subscribe', request: [{ msg: 'ibook', security: 'BTCUSD' }] });
  assert.deepEqual(books.map((row) => row.price).sort(), seen.book.map((entry) => entry.price).sort());
  assert.deepEqual(
    [...new Set([...orders.values()].map(({ status }) => status))]
      .filter((status) => status !== 'partially_filled')
      .sort(),
    ['cancelled', 'filled'],
  );

  const restored = await venueFor(t, { ...FI, restore: JSON.parse(JSON.stringify(venue.snapshot())) });
  const reader = await connectFi(restored);
  await reader.login();
  for (const open of restored.openOrders('me')) assert.equal((await reader.next()).refno, open.id);
  const sales = await reader.rows({ type: 'querytrade' });
  assert.deepEqual(sales.map((row) => row.traderefno).sort(), fills.map(({ id }) => id).sort());
  const states = await reader.rows({ type: 'querymultiorders' });
  assert.equal(states.length, orders.size);
  const lots = (quantity) => Math.round(quantity * 1e8);
  for (const { refno, execqty } of states) {
    assert.equal(
      lots(execqty),
      sales.filter((sale) => sale.refno === refno).reduce((sum, sale) => sum + lots(sale.execqty), 0),
    );
  }
});
