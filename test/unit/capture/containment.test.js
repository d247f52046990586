// Faults of Tickwell's own are injected into a real collector on a real socket. Each must cost one row or frame.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { CaptureMetrics } from '../../../dist/libs/capture/metrics.js';
import { SocketConnection } from '../../../dist/libs/capture/transport/socket-connection.js';
import { VenueCollectors } from '../../../dist/libs/capture/venue-collectors.js';
import { GapTracker } from '../../../dist/libs/gaps/gap-tracker.js';
import { systemClock } from '../../../dist/libs/runtime/clock.js';
import { createLogger } from '../../../dist/libs/telemetry/logger.js';
import { Metrics } from '../../../dist/libs/telemetry/metrics.js';
import { decodeRow, malformedFrame } from '../../../dist/libs/venues/malformed.js';
import { createAdapter } from '../../../dist/libs/venues/registry.js';
import { resolveVenue } from '../../support/config.js';
import { eventually, until } from '../../support/wait.js';
import { ALPHAPOINT_KEY, fill, trade, venueFor } from '../simulator/clients.js';

const BUG = new TypeError('a bug');
const REASON = 'Tickwell failed on it: a bug';
const now = (record) => ({ ...record, timeMs: Date.now() });

/** Collects a venue into lists by topic. `onOffer` and `onFrame` may throw. */
async function collect(t, { onOffer, onFrame }) {
  const common = { protocol: 'alphapoint', symbols: ['BTCUSD'], credentials: ALPHAPOINT_KEY, accounts: ['7'] };
  const venue = await venueFor(t, common);
  const topics = { ticks: [], fills: [], gaps: [], 'dead-letters': [], 'account-dead-letters': [] };
  const offer = (topic, record) => (onOffer?.(topic, record), topics[topic].push(record), true);
  const collectors = new VenueCollectors({
    output: { offer, hasRoom: () => true, backpressure() {}, async untilRoom() {} },
    checkpoints: {
      known: () => [],
      retireUnwanted() {},
      open(checkpoint, context) {
        const tracker = new GapTracker(checkpoint, context);
        tracker.startFirst();
        return { tracker };
      },
    },
    connect(...args) {
      const connection = new SocketConnection(...args);
      const receive = connection.session.receive.bind(connection.session);
      connection.session.receive = (frame, nowMs) => (onFrame?.(frame), receive(frame, nowMs));
      return connection;
    },
    ...{ log: createLogger('silent', String), scrub: String, metrics: new CaptureMetrics(new Metrics()) },
    ...{ clock: systemClock, shard: { index: 0, count: 1 }, createAdapter },
  });
  t.after(() => collectors.stop());
  collectors.set([
    resolveVenue({ name: 'v', url: venue.url, requestsPerSecond: 1000, pollInterval: '200ms', ...common }),
  ]);
  await until(() => collectors.byName.get('v').status.isSubscribed);
  const distinct = (topic, read) => [...new Set(topics[topic].map(read))].sort();
  return { venue, distinct };
}

test('a frame that makes the session throw is a dead letter, on the topic that fits it, and the socket stays', async (t) => {
  const onFrame = (frame) => assert.ok(!/Event.*6060/.test(frame), BUG);
  const { venue, distinct } = await collect(t, { onFrame });
  for (const [id, price] of [
    [1, '6060'],
    [2, '5'],
  ]) {
    venue.trade('BTCUSD', [now(trade(id, 0, price))], { record: false });
    venue.fill('7', [now(fill(id, 0, { price }))], { record: false });
  }
  await eventually(() =>
    assert.deepEqual(
      distinct('fills', ({ fillId }) => fillId),
      ['2'],
    ),
  );
  const summary = ({ reason, payload }) => `${reason}, in ${/\w+Event/.exec(payload)}`;
  assert.deepEqual(
    distinct('ticks', ({ tradeId }) => tradeId),
    ['2'],
  );
  assert.deepEqual(distinct('dead-letters', summary), [`${REASON}, in TradeDataUpdateEvent`]);
  assert.deepEqual(distinct('account-dead-letters', summary), [`${REASON}, in OrderTradeEvent`]);
  assert.equal(venue.connectionCount, 1);
});

test('a record that cannot be published is a dead letter, pushed or read, and its neighbours go on', async (t) => {
  const { venue, distinct } = await collect(t, { onOffer: (_, { price }) => assert.notEqual(price, '6060', BUG) });
  const prices = ['5', '6060', '7'];
  venue.trade(
    'BTCUSD',
    prices.map((price, at) => now(trade(at + 1, 0, price))),
  );
  venue.fill(
    '7',
    prices.map((price, at) => now(fill(at + 1, 0, { price }))),
    { push: false },
  );
  const summary = ({ feed, stage, reason, payload }) => [feed, stage, reason, JSON.parse(payload).price].join();
  await eventually(() => {
    for (const [feed, letters] of [
      ['ticks', 'dead-letters'],
      ['fills', 'account-dead-letters'],
    ]) {
      assert.deepEqual(
        distinct(feed, ({ price }) => price),
        ['5', '7'],
      );
      assert.deepEqual(distinct(letters, summary), [`${feed},store,${REASON},6060`]);
    }
  });
  assert.equal(venue.connectionCount, 1);
});

test('a record on which the gap tracker throws is a dead letter', async (t) => {
  for (const method of ['onPush', 'isNew']) {
    const real = GapTracker.prototype[method];
    t.mock.method(GapTracker.prototype, method, function (row, ...rest) {
      assert.notEqual(row.record?.price, '6060', BUG);
      return real.call(this, row, ...rest);
    });
  }
  const { venue, distinct } = await collect(t, {});
  venue.trade('BTCUSD', [now(trade(1, 0, '6060')), now(trade(2, 0, '7'))]);
  venue.fill('7', [now(fill(1, 0, { price: '5' })), now(fill(2, 0, { price: '6060' }))], { push: false });
  await eventually(() => {
    assert.ok(distinct('ticks', ({ price }) => price).includes('7'));
    assert.deepEqual(
      distinct('fills', ({ price }) => price),
      ['5'],
    );
    assert.deepEqual(
      distinct('dead-letters', ({ tradeId }) => tradeId),
      ['1'],
    );
    assert.deepEqual(
      distinct('account-dead-letters', ({ payload }) => JSON.parse(payload).fillId),
      ['2'],
    );
  });
  assert.equal(venue.connectionCount, 1);
});

test('a row that makes its decoder throw is a dead letter', () => {
  assert.deepEqual(
    decodeRow({ a: 'b' }, { feed: 'orders' }, () => assert.fail(BUG)),
    { kind: 'malformed', feed: 'orders', reason: REASON, payload: '{"a":"b"}' },
  );
});

test('a private frame that is cut before its type stays off the public topic', () => {
  for (const frame of [
    '{"result":"OK","filename":"DAILY.txt","data":"YWJj',
    '{"curpos":"500","security":"MS',
    '{"updtime":"1557505235085","tif":"GTC","execamount":"10',
    '{"m":3,"i":2,"n":"OrderStateEvent","o":"{\\"Side\\":\\"Buy',
  ]) {
    assert.equal(malformedFrame(frame, 'broken').feed, 'fills', frame);
  }
});
