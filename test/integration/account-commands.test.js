import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { after, before, describe, test } from 'node:test';
import { TradeGenerator } from '../../dist/services/simulator/index.js';
import {
  addAccountVenue,
  DAY_MS,
  fillsOf,
  fillsStored,
  HOUR_MS,
  ordersOf,
  ordersStored,
  rowsStored,
} from '../support/accounts.js';
import { minuteOf, storedExactly } from '../support/capture.js';
import { expectedBars } from '../support/oracle.js';
import { Pipeline } from '../support/pipeline.js';
import { eventually } from '../support/wait.js';

const pipeline = new Pipeline({ kafka: { sessionTimeout: '30s' } });
const FROM_MS = Date.now() - 3 * DAY_MS;

async function json(...args) {
  const { status, stdout, stderr } = await pipeline.run(...args, '--json');
  assert.equal(status, 0, stdout + stderr);
  return JSON.parse(stdout);
}

/** A venue whose account has eight fills and four orders. */
async function venueWithHistory(protocol, name, options) {
  const venue = await addAccountVenue(pipeline, protocol, options, { name });
  const fills = fillsOf(venue, 0, 8, FROM_MS, HOUR_MS);
  Object.assign(fills[2], { clientOrderId: '55', executionId: '66' });
  Object.assign(fills[3], { orderType: 'market', wire: { OrderOriginator: 43 } });
  const orders = ordersOf(venue, 0, 4, FROM_MS, HOUR_MS);
  Object.assign(orders[1], { status: 'partially_filled', filledQuantity: '0.01', clientOrderId: '55' });
  Object.assign(orders[3], { price: undefined });
  venue.fill(venue.account, fills);
  venue.order(venue.account, orders);
  return Object.assign(venue, { fills, orders });
}

describe('commands for account data', { concurrency: 3 }, () => {
  before(() => pipeline.start('sink').ready());
  after(() => pipeline.close());

  // The protocol, the filters, and which fills and orders they leave.
  const FILTERED = [
    ['alphapoint', ({ fills }) => ['--order', fills[2].orderId, '--execution', '66'], [2], []],
    ['alphapoint', () => ['--user', '42', '--symbol', 'ethusd'], [2, 6, 7], []],
    ['fi', () => ['--account', 'DESK', '--side', 'sell'], [2, 3, 6, 7], [2, 3]],
    ['fi', ({ fills }) => ['--trade', fills[5].id], [5], []],
    ['fi', () => ['--status', 'partially filled'], [], [1]],
    ['synthetix', ({ orders }) => ['--order', orders[2].id], [], [2]],
    ['synthetix', () => ['--client-order', '55'], [2], [1]],
    ['synthetix', () => ['--type', 'market', '--symbol', 'ETH-USDT'], [3], [3]],
  ];
  FILTERED.forEach(([protocol, filtersOf, fills, orders], index) => {
    const flags = filtersOf({ fills: Array(8).fill({}), orders: Array(4).fill({}) }).filter((word) =>
      word?.startsWith('--'),
    );
    test(`backfill of ${protocol} with ${flags.join(' and ')}`, async () => {
      const venue = await venueWithHistory(protocol, `filtered${index}`);
      const reads = await json('backfill', venue.name, '--from', '4d', ...filtersOf(venue));
      assert.equal(
        reads.reduce((sum, { records }) => sum + records, 0),
        fills.length + orders.length,
      );
      await fillsStored(
        pipeline,
        venue,
        fills.map((at) => venue.fills[at]),
      );
      await ordersStored(
        pipeline,
        venue,
        orders.map((at) => venue.orders[at]),
      );
    });
  });

  test('backfill refuses an account that cannot be one', async () => {
    const { name } = await venueWithHistory('alphapoint', 'misspelt');
    const { status, stderr } = await pipeline.run('backfill', name, '--from', '4d', '--account', 'main');
    assert.equal(status, 2);
    assert.match(stderr, /accounts of misspelt are numbers/);
  });

  test("backfill reads Synthetix's span, says what it no longer offers, and verify agrees with its candles", async () => {
    const venue = await venueWithHistory('synthetix', 'whole');
    const startMs = minuteOf(Date.now()) - 600_000;
    const trades = new TradeGenerator({
      protocol: 'synthetix',
      symbol: 'BTC-USDT',
      seed: 1,
      startMs,
      tradesPerSecond: 0.5,
    }).take(90);
    venue.trade('BTC-USDT', trades);
    const reads = await json('backfill', venue.name, '--from', '35d');
    const { notOfferedUntilMs } = reads.find(({ feed }) => feed === 'fills');
    assert.equal(Math.round((Date.now() - notOfferedUntilMs) / HOUR_MS), 30 * 24);
    await fillsStored(pipeline, venue, venue.fills);
    await ordersStored(pipeline, venue, venue.orders);
    await storedExactly(pipeline, venue.name, 'BTC-USDT', trades);
    const candles = expectedBars(trades).map(({ startMs, open, close, volume, trades }) => [
      startMs,
      open,
      close,
      volume,
      trades,
    ]);
    await rowsStored(pipeline, 'SELECT ts, open, close, volume, trades FROM {venue_bars_1m}', candles);
    const { ok, ticks, venueBars } = await json('verify');
    assert.deepEqual([ok, ticks, venueBars], [true, 90, candles.length]);
  });

  for (const protocol of ['fi', 'synthetix']) {
    test(`order at ${protocol}`, async () => {
      const { name, orders } = await venueWithHistory(protocol, `order-${protocol}`);
      const { id, symbol, price, timeMs } = orders[1];
      const found = await json('order', name, symbol.toLowerCase(), id);
      assert.deepEqual(
        [found.orderId, found.status, found.price, found.filledQuantity, found.updatedAtMs],
        [id, 'partially_filled', price, '0.01', timeMs],
      );
      const missing = await pipeline.run('order', name, 'DELISTED', id);
      assert.equal(missing.status, 1);
      assert.match(missing.stderr, new RegExp(`has no order ${id} in DELISTED`));
    });
  }

  test('order and reports refuse a venue whose protocol lacks them', async () => {
    const { name } = await addAccountVenue(pipeline, 'alphapoint', {}, { name: 'lacking' });
    const [order, reports] = await Promise.all([
      pipeline.run('order', name, 'BTCUSD', '1'),
      pipeline.run('reports', name),
    ]);
    assert.deepEqual([order.status, reports.status], [2, 2]);
    assert.match(order.stderr, /lacking cannot be asked for one order; try backfill --order/);
    assert.match(reports.stderr, /lacking speaks a protocol that has no report files/);
  });

  test('reports are saved whole, and no name chooses a path or reaches the terminal raw', async () => {
    const venue = await addAccountVenue(pipeline, 'fi', { reportChunkBytes: 1000 }, { name: 'reports' });
    const out = join(pipeline.dir, 'downloads', 'out');
    const absolute = join(pipeline.dir, 'absolute');
    const names = [
      'FI_DAILY.txt.20230718',
      '../up',
      absolute,
      '..',
      '.hidden',
      'a/b',
      'a\\b',
      'red\u001b[31m\0',
      'x'.repeat(400),
    ];
    const contents = names.map((_, at) => randomBytes(at === 0 ? 123_457 : at - 1));
    names.forEach((name, at) => venue.setReport(name, contents[at]));

    const listed = await pipeline.run('reports', venue.name);
    assert.equal(listed.stdout.trimEnd().split('\n').length, names.length);
    assert.doesNotMatch(listed.stdout, /[^\P{Cc}\n]/u);
    const saved = await json('reports', venue.name, '--out', out);
    assert.deepEqual(
      saved.map(({ name, file }) => [name, dirname(file), readFileSync(file)]),
      names.map((name, at) => [name, out, contents[at]]),
    );
    assert.equal(saved[0].file, join(out, names[0]));
    assert.equal(readdirSync(out).filter((file) => !file.startsWith('.')).length, names.length);
    assert.deepEqual([readdirSync(dirname(out)), existsSync(absolute)], [['out'], false]);
  });

  test('dead-letters retry stores a fill that can now be read', async () => {
    const venue = await addAccountVenue(pipeline, 'alphapoint', {}, { name: 'retried' });
    const fill = {
      id: '5',
      orderId: '6',
      symbol: 'BTCUSD',
      timeMs: FROM_MS,
      side: 'buy',
      price: '2.5',
      quantity: '3',
      fee: '0.1',
    };
    const payload = `{"TradeId":5,"OrderId":6,"TradeTimeMS":${FROM_MS},"Side":0,"Price":2.50,"Quantity":3,"Fee":0.1}`;
    const about = { venue: venue.name, symbol: fill.symbol, account: venue.account, feed: 'fills', stage: 'decode' };
    const letter = {
      ...about,
      id: 'a1',
      reason: 'its time was ahead',
      payload,
      truncated: false,
      setAsideAtMs: Date.now(),
    };
    await pipeline.produce('account-dead-letters', [letter]);
    await rowsStored(pipeline, 'SELECT id, resolved_at FROM {dead_letters}', [['a1', null]]);
    assert.deepEqual(await json('dead-letters', 'retry', 'a1'), { resolved: 1, failed: 0, failures: [] });
    await fillsStored(pipeline, venue, [fill]);
    await eventually(async () =>
      assert.ok((await pipeline.sql('SELECT resolved_at FROM {dead_letters}'))[0].resolved_at),
    );
  });
});
