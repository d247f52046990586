import assert from 'node:assert/strict';
import { join } from 'node:path';
import { after, before, describe, test } from 'node:test';
import { countMembers } from '../faults/support/scenario.js';
import { storedExactly, tickOf, trade } from '../support/capture.js';
import { addMarket, soon } from '../support/markets.js';
import { Pipeline } from '../support/pipeline.js';
import { privateQuestDb, sharedServers } from '../support/servers.js';
import { until } from '../support/wait.js';
import { LAST_RELEASE, obtainRelease } from './support/release.js';

const HOUR_MS = 3_600_000;
const hourMs = Date.now() - (Date.now() % HOUR_MS);
const hoursAgo = (hours) => hourMs - hours * HOUR_MS;

let startReleased, questdb;

function hourlyPipeline(t, settings) {
  const all = { kafka: { sessionTimeout: '30s' }, questdb: { tickPartition: 'hour', ...settings } };
  return Pipeline.for(t, all, { ...sharedServers(), questdbUrl: questdb.url });
}

/** Publishes the trades, each at the 7th microsecond of its millisecond. */
function sendFine(pipeline, trades) {
  const ticks = trades.map((each) => ({ ...tickOf('v', 'S', each), venueTimeUs: each.timeMs * 1000 + 7 }));
  return pipeline.produce('ticks', ticks);
}

/** The ids of the ticks that have that microsecond. It reads every column of every partition. */
async function fineIds(pipeline, source) {
  const rows = await pipeline.sql(`SELECT *, (venue_time::long - ts::long)::int us FROM {${source}} WHERE venue = 'v'`);
  return rows.flatMap(({ trade_id: id, us }) => (us === null ? [] : `${id}+${us}`));
}

function compressed(pipeline, count) {
  const query = "SELECT count() n FROM table_partitions('{ticks}') WHERE isParquet";
  return soon(async () => assert.deepEqual(await pipeline.sql(query), [{ n: count }]));
}

async function runBesideRelease(t) {
  const pipeline = hourlyPipeline(t, { compressAfter: '1d' });
  const market = await addMarket(pipeline, 'busy');
  const [subscriber, sink] = await Promise.all(
    ['subscribe', 'sink'].map((command) => startReleased(pipeline, command).ready()),
  );
  const trades = [trade(1, hoursAgo(50)), trade(3, hoursAgo(50) + 9), trade(5, hoursAgo(49)), trade(7, hoursAgo(2))];
  await sendFine(pipeline, trades);
  await compressed(pipeline, 2);

  const newSinks = await Promise.all([1, 2].map(() => pipeline.start('sink').ready()));
  await pipeline.start('subscribe', { subscriber: { stateDir: join(pipeline.dir, 'new') } }).ready();
  await until(async () => (await countMembers(pipeline)) === 3);
  await market.subscribed(2);
  market.trade(20);
  await market.stored();
  await compressed(pipeline, 2);
  assert.deepEqual(await fineIds(pipeline, 'ticks_view'), []);

  // After a rollback, the release must find the table usable and leave the view as it is.
  await Promise.all([subscriber, sink, ...newSinks].map((service) => service.stop()));
  const again = await startReleased(pipeline, 'sink').ready();
  trades.push(trade(8, hoursAgo(49) + 1));
  await sendFine(pipeline, trades);
  await storedExactly(pipeline, 'v', 'S', trades);
  assert.equal(await again.stop(), 0);

  // A new sink now leads the group, and gives the release partitions of a topic that it does not know.
  await pipeline.start('sink').ready();
  const follower = await startReleased(pipeline, 'sink').ready();
  await until(async () => (await countMembers(pipeline)) === 2);
  market.trade(20);
  await market.stored();
  assert.equal(await follower.metric('sink_consumer_restarts_total'), 0);
  assert.equal(await follower.stop(), 0);

  trades.push(trade(2, hoursAgo(50) + 5), trade(6, hoursAgo(30)), trade(9, hoursAgo(2) + 1));
  await sendFine(pipeline, trades);
  await storedExactly(pipeline, 'v', 'S', trades);
  await compressed(pipeline, 3);
  for (const source of ['ticks', 'ticks_view'])
    assert.deepEqual(await fineIds(pipeline, source), ['2+7', '6+7', '9+7']);
  assert.deepEqual(await pipeline.sql('SELECT symbol FROM {instruments}'), [{ symbol: 'BTCUSD' }]);
  assert.deepEqual(await pipeline.sql('SELECT * FROM {dead_letters}'), []);
}

async function waitForOperator(t) {
  const pipeline = hourlyPipeline(t);
  assert.equal(await (await startReleased(pipeline, 'sink').ready()).stop(), 0);
  const times = `timestamp_sequence(${hoursAgo(1100) * 1000}, ${HOUR_MS * 1000})`;
  await pipeline.sql(
    `INSERT INTO {ticks} (ts, venue, symbol, trade_id, price, quantity) SELECT ${times}, 'old', 'S', x::varchar, 1m, 1m FROM long_sequence(1002)`,
  );
  await pipeline.sql(`ALTER TABLE {ticks} CONVERT PARTITION TO PARQUET WHERE ts < ${hoursAgo(99) * 1000}`);
  await compressed(pipeline, 1001);
  await pipeline.sql('DROP VIEW {ticks_view}');

  const sink = await pipeline.start('sink').ready();
  const words = /venue_time cannot be added to \w+ until its 1001 compressed partitions, with 1001 rows/;
  assert.match(sink.stdout, words);
  const check = await pipeline.run('check', '--connect', '--service', 'sink');
  assert.match(check.stdout, words);
  assert.equal(check.status, 0);
  const trades = [trade(1, hoursAgo(1))];
  await sendFine(pipeline, trades);
  await storedExactly(pipeline, 'v', 'S', trades);
  for (const source of ['ticks', 'ticks_view']) {
    const [row] = await pipeline.sql(`SELECT * FROM {${source}} WHERE venue = 'v'`);
    assert.deepEqual([row.trade_id, 'venue_time' in row], ['1', false]);
  }

  await pipeline.sql('ALTER TABLE {ticks} CONVERT PARTITION TO NATIVE WHERE ts >= 0');
  await soon(() => pipeline.sql('SELECT venue_time FROM {ticks_view} LIMIT 1'));
  await sendFine(pipeline, [trade(2, hoursAgo(1) + 1)]);
  await soon(async () => assert.deepEqual(await fineIds(pipeline, 'ticks_view'), ['2+7']));
}

async function keepUsersWork(t) {
  const pipeline = hourlyPipeline(t);
  const released = await startReleased(pipeline, 'sink').ready();
  const trades = [9, 8, 7, 6, 5].map((hours) => trade(hours, hoursAgo(hours)));
  await sendFine(pipeline, trades);
  await storedExactly(pipeline, 'v', 'S', trades);
  assert.equal(await released.stop(), 0);
  await pipeline.sql(
    `ALTER TABLE {ticks} CONVERT PARTITION TO PARQUET WHERE ts != ${hoursAgo(7) * 1000} AND ts < ${hoursAgo(5) * 1000}`,
  );
  await compressed(pipeline, 3);
  await pipeline.sql("CREATE TABLE {instruments} AS (SELECT 'mine' note)");
  await pipeline.sql('CREATE VIEW {mine} AS (SELECT count() n FROM {ticks_view})');
  await addMarket(pipeline, 'listed');

  const { sink } = await pipeline.startBoth();
  await until(() =>
    sink.logs.some(
      ({ msg, error }) => msg.startsWith('QuestDB failed') && /instruments has the wrong shape/.test(error),
    ),
  );
  assert.equal((await sink.get('/readyz')).status, 200);
  await compressed(pipeline, 3);
  assert.deepEqual(await fineIds(pipeline, 'ticks'), []);
  assert.deepEqual(await pipeline.sql('SELECT * FROM {mine}'), [{ n: 5 }]);
  assert.deepEqual(await pipeline.sql('SELECT * FROM {instruments}'), [{ note: 'mine' }]);
  await pipeline.sql('RENAME TABLE {instruments} TO {renamed}');
  await soon(async () => assert.deepEqual(await pipeline.sql('SELECT base FROM {instruments}'), [{ base: 'BTC' }]));
}

// A wrong migration of compressed partitions crashes QuestDB, so these tests have their own.
describe('an upgrade from the last release', { concurrency: true }, () => {
  before(async () => {
    startReleased = await obtainRelease(LAST_RELEASE);
    questdb = await privateQuestDb();
  });
  after(() => questdb?.close());

  test('adds venue_time to hourly, compressed partitions, while both versions run', runBesideRelease);
  test('stores ticks without venue_time until the operator has converted a large table back', waitForOperator);
  test("keeps a user's own compression, view and table named instruments", keepUsersWork);
});
