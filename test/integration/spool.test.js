import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import kafkajs from 'kafkajs';
import { addMarkets, untilCheckpointed, untilMetric, untilRight } from '../faults/support/scenario.js';
import { addMarket } from '../support/markets.js';
import { Pipeline } from '../support/pipeline.js';
import { proxiedKafka, sharedServers } from '../support/servers.js';
import { until } from '../support/wait.js';

const HISTORY_ROWS = 50;

let kafka;
before(async () => (kafka = await proxiedKafka()));
after(() => kafka.close());

/** A subscriber that has published ten trades. The sink comes only at the end, to spare it the outages. */
async function publishing(t, settings) {
  const pipeline = Pipeline.for(
    t,
    { kafka: { partitions: 1 }, ...settings },
    { ...sharedServers(), brokers: kafka.brokers },
  );
  t.after(kafka.proxy.heal);
  const [market] = await addMarkets(pipeline, ['BTCUSD'], { historyLimit: HISTORY_ROWS, snapshotCap: 5 });
  const subscriber = await pipeline.start('subscribe').ready();
  await pipeline.subscribed(subscriber);
  market.trade(10);
  await untilMetric(subscriber, 'published_total', (count) => count >= 10, { topic: 'ticks' });
  await untilCheckpointed(pipeline, [market]);
  // The venue's history is short, so trades may be lost as long as the ledger names them.
  market.wholeFrom = Infinity;
  return { pipeline, market, subscriber };
}

/** Gives the `lost` ranges as indexes of the market's trades, once the tables are right. */
async function recover(pipeline, market) {
  kafka.proxy.heal();
  pipeline.start('sink');
  // Until the newest trade is in, a hole at the end could pass for the whole of a lost range.
  const newestId = market.at(market.count - 1).id;
  await until(async () => (await pipeline.trades('alphapoint')).some(({ id }) => id === newestId));
  await untilRight(pipeline, [market]);
  const lost = (await pipeline.gaps('alphapoint')).filter(({ status }) => status === 'lost');
  return lost.map((gap) => ({
    first: market.indexOf(gap.first_id),
    last: market.indexOf(gap.last_id),
    reason: gap.reason,
  }));
}

const untilSpooled = (subscriber, messages) => untilMetric(subscriber, 'spool_messages', (count) => count >= messages);

test('a subscriber starts on an empty disk while Kafka is away: it spools, and opens the right gap afterwards', async (t) => {
  const { pipeline, market, subscriber } = await publishing(t);
  assert.equal(await subscriber.stop(), 0);
  rmSync(pipeline.settings.subscriber.stateDir, { recursive: true });
  kafka.proxy.refuse();
  market.trade(100);

  const heir = pipeline.start('subscribe');
  await pipeline.subscribed(heir);
  await untilSpooled(heir, HISTORY_ROWS);
  market.trade(20);
  await untilSpooled(heir, HISTORY_ROWS + 20);
  assert.equal(await heir.metric('kafka_up'), 0);

  assert.deepEqual(await recover(pipeline, market), [{ first: 10, last: 109 - HISTORY_ROWS, reason: 'restart' }]);
  assert.equal(await heir.metric('venue_disconnects_total'), 0);
});

/** Spools trades 10 to 609 in three writes, kills the subscriber, and damages the log where it holds one trade. */
async function damageSpool(t, index, damage) {
  const { pipeline, market, subscriber } = await publishing(t);
  kafka.proxy.refuse();
  for (const spooled of [200, 400, 600]) {
    market.trade(200);
    await untilSpooled(subscriber, spooled);
  }
  await subscriber.kill();
  const dir = join(pipeline.settings.subscriber.stateDir, 'spool');
  const file = join(
    dir,
    readdirSync(dir).find((name) => name.endsWith('.log')),
  );
  const log = readFileSync(file);
  // LevelDB's own headers can split one id, but not two in a row.
  const places = [index, index + 1].map((each) => log.indexOf(`"tradeId":"${market.at(each).id}"`));
  writeFileSync(
    file,
    damage(
      log,
      places.find((place) => place > 0),
    ),
  );
  pipeline.start('subscribe');
  return (await recover(pipeline, market)).map(({ first, last }) => [first, last]);
}

test('the subscriber is killed with a spool on disk, its last write cut short: whole records drain, the rest is fetched again or becomes a gap', async (t) => {
  const lost = await damageSpool(t, 500, (log, at) => log.subarray(0, at));
  assert.deepEqual(lost, [[410, 609 - HISTORY_ROWS]]);
});

test('a spool is damaged in the middle: what lies before and after drains, and the rest becomes a gap', async (t) => {
  const lost = await damageSpool(t, 220, (log, at) => log.fill('x', at, at + 8));
  assert.deepEqual(lost, [[210, 409]]);
});

/** Trades through an outage until the subscriber drops some, and checks that exactly those become a gap. */
async function overflow(pipeline, market, subscriber, cause) {
  kafka.proxy.refuse();
  await until(async () => {
    market.trade(100);
    return (await subscriber.metric('dropped_total', { topic: 'ticks' })) > 0;
  });
  market.trade(2 * HISTORY_ROWS);
  assert.ok((await subscriber.metric('spool_failures_total')) > 0);
  assert.match(subscriber.stdout, cause);
  assert.equal((await subscriber.get('/healthz')).status, 200);

  const lost = await recover(pipeline, market);
  // A new subscription's snapshot can be small enough to fit, and then splits the gap. `recover` has checked the ids.
  assert.deepEqual([...new Set(lost.map(({ reason }) => reason))], ['spool-full']);
  assert.equal(Math.max(...lost.map(({ last }) => last)), market.count - 1 - HISTORY_ROWS);
  market.wholeFrom = market.count;
  market.trade(10);
  await untilRight(pipeline, [market]);
  assert.equal(await subscriber.metric('venue_disconnects_total'), 0);
  assert.equal(await subscriber.stop(), 0);
}

test('a full spool becomes a gap, never a crash', async (t) => {
  const { pipeline, market, subscriber } = await publishing(t, { subscriber: { spoolLimit: '100KiB' } });
  await overflow(pipeline, market, subscriber, /reached subscriber.spoolLimit/);
});

/** Gives nothing, and skips the test, where a file system cannot be mounted. */
function smallDisk(t) {
  const dir = mkdtempSync(join(tmpdir(), 'tickwell-disk-'));
  const { status, stderr, error } = spawnSync('mount', ['-t', 'tmpfs', '-o', 'size=40m', 'tmpfs', dir]);
  t.after(() => {
    if (status === 0) spawnSync('umount', ['--lazy', dir]);
    rmdirSync(dir);
  });
  if (status !== 0) return void t.skip(`cannot mount a tmpfs: ${error?.message ?? String(stderr).trim()}`);
  const fill = () => assert.throws(() => writeFileSync(join(dir, 'filler'), Buffer.alloc(41 << 20)), /ENOSPC/);
  return { fill, settings: { subscriber: { stateDir: join(dir, 'state'), spoolLimit: '4MiB' } } };
}

test('a disk that fills up becomes a gap, never a crash', async (t) => {
  const disk = smallDisk(t);
  if (!disk) return;
  const { pipeline, market, subscriber } = await publishing(t, disk.settings);
  disk.fill();
  await overflow(pipeline, market, subscriber, /the disk of .* is full/);
});

test('a subscriber starts on a full disk, and resumes from Kafka', async (t) => {
  const disk = smallDisk(t);
  if (!disk) return;
  const { pipeline, market, subscriber } = await publishing(t, disk.settings);
  assert.equal(await subscriber.stop(), 0);
  disk.fill();
  market.trade(HISTORY_ROWS + 20);
  pipeline.start('subscribe');
  assert.deepEqual(await recover(pipeline, market), [{ first: 10, last: 29, reason: 'restart' }]);
});

test('a gap gets no verdict while the trades that fill it are only on disk', async (t) => {
  const pipeline = Pipeline.for(t);
  const market = await addMarket(pipeline, 'fi', { protocol: 'fi' });
  const { subscriber } = await pipeline.startBoth();
  const messages = await pipeline.follow('gaps');
  const limit = (topic, value) => {
    const resource = { type: kafkajs.ConfigResourceTypes.TOPIC, name: pipeline.topic(topic) };
    const configEntries = [{ name: 'max.message.bytes', value }];
    return pipeline.admin((admin) => admin.alterConfigs({ resources: [{ ...resource, configEntries }] }));
  };
  market.trade(5);
  await market.stored();
  // The first tick that Kafka refuses cannot become a dead letter either, so all later ones wait behind it.
  await limit('dead-letters', '1');
  await limit('ticks', '1');
  await until(async () => (market.trade(1), (await subscriber.metric('spool_messages')) > 0));

  market.venue.cut();
  market.trade(20);
  await untilMetric(subscriber, 'venue_gap_messages_total', (count) => count === 1, { status: 'filled' });
  // By the time that this is on disk, a verdict that did not wait would long be in Kafka.
  await untilSpooled(subscriber, (await subscriber.metric('spool_messages')) + market.trade(100).length);
  assert.deepEqual([...new Set(messages.map(({ value }) => value.status))], ['open']);

  await limit('ticks', '1000000');
  await limit('dead-letters', '1000000');
  const [letter] = await until(async () => {
    const letters = await pipeline.sql('SELECT trade_id id FROM {dead_letters}');
    return letters.length > 0 && letters;
  });
  await market.stored(market.trades.filter(({ id }) => id !== letter.id));
  await market.allFilled();
});
