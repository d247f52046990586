import assert from 'node:assert/strict';
import { join } from 'node:path';
import { before, describe, test } from 'node:test';
import { countMembers, untilMetric } from '../faults/support/scenario.js';
import { Pipeline } from '../support/pipeline.js';
import { startProxy } from '../support/proxy.js';
import { eventually, until } from '../support/wait.js';
import { FIRST_RELEASE, obtainRelease } from './support/release.js';
import { ledgerFilled, Streams } from './support/streams.js';

const PROTOCOLS = ['alphapoint', 'fi', 'synthetix'];
const SETTINGS = { kafka: { sessionTimeout: '30s' } };
const SPOOLED_TRADES = 30;

let startReleased;

const addEachProtocol = (pipeline, role) =>
  Promise.all(PROTOCOLS.map((protocol) => Streams.add(pipeline, `${role}-${protocol}`, protocol)));

const allStored = (venues) => Promise.all(venues.map((streams) => streams.stored()));

async function tradeAndStore(venues) {
  for (const streams of venues) streams.trade(5);
  await allStored(venues);
}

async function startReleasedPair(pipeline) {
  const [subscriber, sink] = await Promise.all(
    ['subscribe', 'sink'].map((command) => startReleased(pipeline, command).ready()),
  );
  await pipeline.subscribed(subscriber);
  return { subscriber, sink };
}

/** Gives a wait until the newest checkpoint in Kafka of a venue's feed has a gap that passes `isWanted`. */
async function followOpenGaps(pipeline) {
  const messages = await pipeline.follow('checkpoints');
  return ({ venue }, feed, isWanted) => {
    const isOwn = ({ stream }) => stream.venue === venue.name && stream.feed === feed;
    const check = () => {
      const checkpoint = messages.flatMap((message) => (message.text ? message.value : [])).findLast(isOwn);
      assert.ok(checkpoint?.gaps.some(isWanted), JSON.stringify(checkpoint));
    };
    return eventually(check, { what: `a gap in ${venue.name}'s ${feed} that passes ${isWanted}` });
  };
}

/** Leaves breaks that still last at the venues in `away`, and bounded ones that are unread at those in `mute`. */
async function openGaps(pipeline, away, mute) {
  const hasGap = await followOpenGaps(pipeline);
  for (const streams of mute) streams.withholdHistory();
  for (const streams of [...away, ...mute]) {
    streams.goAway();
    streams.trade(10);
  }
  for (const { venue, market } of mute) {
    venue.refuseUpgrades(undefined);
    await market.subscribed();
    market.trade(3);
  }
  const isLasting = (gap) => gap.untilMs === undefined;
  const isBounded = (gap) => gap.untilMs !== undefined;
  for (const streams of away) for (const feed of ['ticks', 'fills']) await hasGap(streams, feed, isLasting);
  const [byId, ...byTime] = mute;
  await hasGap(byId, 'ticks', (gap) => gap.holes?.length > 0);
  await hasGap(byId, 'fills', isBounded);
  for (const streams of byTime) await hasGap(streams, 'ticks', isBounded);
}

/** Runs the released subscriber while Kafka is away, so that it leaves some trades in its spool. */
async function fillSpool(t, pipeline, market, delivery) {
  const nowhere = await startProxy(0);
  t.after(nowhere.close);
  nowhere.refuse();
  const subscriber = startReleased(pipeline, 'subscribe', { kafka: { brokers: [nowhere.address] } });
  await market.subscribed();
  market.trade(SPOOLED_TRADES, delivery);
  await untilMetric(subscriber, 'venue_records_total', (count) => count >= SPOOLED_TRADES, { venue: market.name });
  await untilMetric(subscriber, 'spool_messages', (count) => count >= SPOOLED_TRADES);
  assert.equal(await subscriber.stop(), 0);
}

async function goOnFromRelease(t, { keepsDisk }) {
  const pipeline = Pipeline.for(t, SETTINGS);
  const [away, mute, calm] = await Promise.all(['away', 'mute', 'calm'].map((role) => addEachProtocol(pipeline, role)));
  const venues = [...away, ...mute, ...calm];
  const released = await startReleasedPair(pipeline);
  await tradeAndStore(venues);
  await ledgerFilled(pipeline);
  await openGaps(pipeline, away, mute);
  const hasOpenRow = async ({ market }) => (await market.gaps()).some(({ status }) => status === 'open');
  for (const streams of [...away, ...mute]) await until(() => hasOpenRow(streams));

  assert.equal(await released.sink.stop(), 0);
  for (const streams of calm) streams.trade(20);
  await until(async () => (await pipeline.lag()) >= 20 * calm.length);
  assert.equal(await released.subscriber.stop(), 0);
  // Where the disk is kept, the venue keeps no history of these trades, so only the spool can supply them.
  await fillSpool(t, pipeline, calm[0].market, { record: !keepsDisk });
  for (const streams of venues) {
    streams.trade(7);
    streams.heal();
  }

  await pipeline.start('sink').ready();
  const disk = keepsDisk ? {} : { subscriber: { stateDir: join(pipeline.dir, 'new-disk') } };
  await pipeline.subscribed(await pipeline.start('subscribe', disk).ready());
  await allStored(venues);
  await tradeAndStore(venues);
  await ledgerFilled(pipeline);
  assert.deepEqual(await pipeline.sql('SELECT * FROM {dead_letters}'), []);
  assert.deepEqual(await pipeline.sql('SELECT DISTINCT venue_time FROM {ticks_view}'), [{ venue_time: null }]);
}

async function runBesideRelease(t) {
  const pipeline = Pipeline.for(t, SETTINGS);
  const venues = await addEachProtocol(pipeline, 'busy');
  /** Cuts every subscriber off amid trades, and waits until that many are back and all is stored. */
  const breakOnce = async (subscribers) => {
    for (const streams of venues) {
      streams.trade(5);
      streams.venue.cut();
      streams.trade(10);
    }
    for (const { market } of venues) await market.subscribed(subscribers);
    await tradeAndStore(venues);
  };
  const released = await startReleasedPair(pipeline);
  await tradeAndStore(venues);

  await pipeline.start('sink').ready();
  await until(async () => (await countMembers(pipeline)) === 2);
  await breakOnce(1);
  assert.equal(await released.sink.stop(), 0);
  await breakOnce(1);

  const subscriber = await pipeline.start('subscribe', { subscriber: { stateDir: join(pipeline.dir, 'new') } }).ready();
  await pipeline.subscribed(subscriber);
  await breakOnce(2);
  await untilMetric(released.subscriber, 'spool_messages', (count) => count === 0);
  assert.equal(await released.subscriber.stop(), 0);
  await tradeAndStore(venues);
  await ledgerFilled(pipeline);

  await breakOnce(1);
  const gaps = await ledgerFilled(pipeline);
  for (const { venue } of venues) assert.ok(gaps.some((gap) => gap.venue === venue.name && gap.feed === 'ticks'));
  assert.deepEqual(await pipeline.sql('SELECT * FROM {dead_letters}'), []);
}

describe('an upgrade from the first release', { concurrency: true }, () => {
  before(async () => (startReleased = await obtainRelease(FIRST_RELEASE)));

  test('goes on from its tables, messages, spool, gaps and checkpoints', (t) =>
    goOnFromRelease(t, { keepsDisk: true }));
  test('goes on from Kafka alone, on a new disk', (t) => goOnFromRelease(t, { keepsDisk: false }));
  test('replaces the sinks and then the subscribers, through breaks, while both versions run', runBesideRelease);
});
