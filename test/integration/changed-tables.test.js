import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { countMessages, untilCommitted, untilMetric } from '../faults/support/scenario.js';
import { minuteOf, storedExactly, tickOf, trade } from '../support/capture.js';
import { startLimitingProxy } from '../support/limiting-proxy.js';
import { expectedTrades } from '../support/oracle.js';
import { Pipeline } from '../support/pipeline.js';
import { privateQuestDb, sharedServers } from '../support/servers.js';
import { eventually, until } from '../support/wait.js';

const startMs = minuteOf(Date.now()) - 600_000;
const USERS_ROW = { ts: startMs, note: 'mine' };
const venueDay = (trades) => ({ venue: 'v', symbol: '*', kind: 'venue_day', atMs: startMs + trades, trades });
let questdb;

/** A running sink, and the means to give it ticks of one market. */
async function running(t, settings, sinkSettings) {
  const servers = { ...sharedServers(), questdbUrl: questdb.url };
  const pipeline = Pipeline.for(t, { kafka: { partitions: 1 }, ...settings }, servers);
  const trades = [];
  const send = (count) => {
    const fresh = Array.from({ length: count }, (_, at) => trades.length + at + 1).map((id) =>
      trade(id, startMs + id * 5000, String(1 + (id % 7))),
    );
    trades.push(...fresh);
    return pipeline.produce(
      'ticks',
      fresh.map((each) => tickOf('v', 'X', each)),
    );
  };
  const flow = async () => {
    await send(10);
    await storedExactly(pipeline, 'v', 'X', trades);
    await untilCommitted(pipeline);
  };
  return { pipeline, sink: await pipeline.start('sink', sinkSettings).ready(), trades, send, flow };
}

/** The sink would create the right table between the two statements, so they are repeated until it has not. */
async function replaceTable(pipeline, table, { hasRow = true } = {}) {
  await pipeline.sql('CREATE TABLE {mine} (ts TIMESTAMP, note VARCHAR) TIMESTAMP(ts) PARTITION BY DAY WAL');
  if (hasRow) await pipeline.sql(`INSERT INTO {mine} VALUES (${startMs * 1000}, 'mine')`);
  await pipeline.sql("SELECT wait_wal_table('{mine}')");
  await eventually(async () => {
    await pipeline.sql(`DROP TABLE IF EXISTS {${table}}`);
    await pipeline.sql(`RENAME TABLE {mine} TO {${table}}`);
  });
}

/** The number of trades in the newest version of each published bar. */
function tradesInBars(messages) {
  const byMinute = new Map(messages.map(({ value }) => [value.startMs, value.trades]));
  return [...byMinute.values()].reduce((sum, trades) => sum + trades, 0);
}

const untilWrong = (sink, table, value = 1) =>
  untilMetric(sink, 'questdb_table_wrong_shape', (wrong) => wrong === value, { table });
const untilRows = (pipeline, query, rows) => eventually(async () => assert.deepEqual(await pipeline.sql(query), rows));

describe('tables that change under a running sink', { concurrency: 4 }, () => {
  before(async () => {
    // These are QuestDB's own defaults, which the embedded server turns off.
    const properties = { 'line.auto.create.new.tables': true, 'line.auto.create.new.columns': true };
    questdb = await privateQuestDb({ properties });
  });
  after(() => questdb?.close());

  test("a user's table takes the name of stats: only stats wait, also after a restart, until it is renamed", async (t) => {
    const { pipeline, sink, flow } = await running(t, { sink: { auditInterval: '1h' } });
    await replaceTable(pipeline, 'stats');
    await untilWrong(sink, 'stats');
    await pipeline.produce('stats', [venueDay(1)]);
    await flow();
    const { status, text } = await sink.get('/readyz');
    assert.equal(status, 503);
    assert.match(text, /_stats has the wrong shape \(venue is missing.*rename it/);

    await sink.kill();
    const next = pipeline.start('sink');
    await flow();
    await untilWrong(next, 'stats');
    assert.equal(await pipeline.lag('stats'), 1);

    await pipeline.sql('RENAME TABLE {stats} TO {kept}');
    await untilRows(pipeline, 'SELECT trades FROM {stats_view}', [{ trades: 1 }]);
    await untilWrong(next, 'stats', 0);
    await next.ready();
    assert.deepEqual(await pipeline.sql('SELECT * FROM {kept}'), [USERS_ROW]);
    assert.deepEqual(await pipeline.sql('SELECT reason FROM {dead_letters}'), []);
  });

  test('ticks is replaced by an empty table of another shape, and later loses its DEDUP keys', async (t) => {
    const { pipeline, sink, trades, send, flow } = await running(t);
    await replaceTable(pipeline, 'ticks', { hasRow: false });
    await flow();

    await pipeline.sql('ALTER TABLE {ticks} DEDUP DISABLE');
    await untilWrong(sink, 'ticks');
    await send(10);
    await until(async () => (await sink.get('/readyz')).text.includes('cannot write ticks'));
    assert.equal((await pipeline.trades('v')).length, 10);
    await pipeline.sql('ALTER TABLE {ticks} DEDUP ENABLE UPSERT KEYS(ts, venue, symbol, trade_id)');
    await storedExactly(pipeline, 'v', 'X', trades);
  });

  test('DROP TABLE stats, then a venue_day record: the right table, even if QuestDB has made its own', async (t) => {
    const { pipeline, sink, flow } = await running(t);
    await pipeline.sql('DROP TABLE {stats}');
    await pipeline.produce('stats', [venueDay(1)]);
    await untilRows(pipeline, 'SELECT ts, trades FROM {stats}', [{ ts: startMs + 1, trades: 1 }]);
    await until(async () => (await pipeline.lag('stats')) === 0);

    // As a write leaves it that follows the drop at once.
    await pipeline.produce('stats', [venueDay(1)]);
    assert.equal(await sink.stop(), 0);
    await pipeline.sql('DROP TABLE {stats}');
    const body = `${pipeline.prefix}_stats,venue=v,symbol=*,kind=venue_day trades=2i ${startMs + 2}000t\n`;
    assert.equal((await fetch(`${questdb.url}/write`, { method: 'POST', body })).status, 204);
    await pipeline.produce('stats', [venueDay(2)]);
    await pipeline.start('sink').ready();
    await untilRows(pipeline, 'SELECT ts, open FROM {stats} WHERE trades = 2', [{ ts: startMs + 2, open: null }]);
    await flow();
  });

  test('dead_letters is suspended: good ticks are stored however many are bad, and offsets wait', async (t) => {
    const { pipeline, sink, trades, send, flow } = await running(t);
    await flow();
    await pipeline.sql('ALTER TABLE {dead_letters} SUSPEND WAL');
    // The second lot is more than a lane keeps in memory.
    for (const bad of [1, 6000]) {
      await pipeline.produce('ticks', Array(bad).fill('not JSON'));
      await send(10);
      await storedExactly(pipeline, 'v', 'X', trades);
    }
    await until(async () => (await countMessages(pipeline, 'dead-letters')) === 6001);
    assert.match((await sink.get('/readyz')).text, /cannot write the dead letters of ticks/);
    assert.equal(await pipeline.lag(), 6021);

    await pipeline.sql('ALTER TABLE {dead_letters} RESUME WAL');
    await untilCommitted(pipeline);
    await untilRows(pipeline, 'SELECT count() n, count_distinct(id) ids FROM {dead_letters}', [{ n: 6001, ids: 6001 }]);
    await sink.ready();
  });

  test('bars_1m is suspended, and then of the wrong shape: ticks are stored, offsets wait, and bars follow', async (t) => {
    const { pipeline, sink, trades, send } = await running(t);
    const storeTicksAlone = async () => {
      await send(10);
      await eventually(async () => assert.deepEqual(await pipeline.trades('v'), expectedTrades(trades)));
      assert.equal(await pipeline.lag(), trades.length);
    };
    const published = await pipeline.follow('bars');
    await pipeline.sql('ALTER TABLE {bars_1m} SUSPEND WAL');
    await storeTicksAlone();
    await storeTicksAlone();
    // No check can stop a write that is under way (see the next test). A bar is published after it has been written,
    // and a frozen sink cannot create the table and write to it between the statements.
    await until(() => tradesInBars(published) === trades.length);
    sink.freeze();
    await replaceTable(pipeline, 'bars_1m');
    sink.thaw();
    await untilWrong(sink, 'bars_1m');
    await storeTicksAlone();
    await storeTicksAlone();

    await pipeline.sql('RENAME TABLE {bars_1m} TO {kept}');
    await storedExactly(pipeline, 'v', 'X', trades);
    await untilCommitted(pipeline);
    assert.deepEqual(await pipeline.sql('SELECT * FROM {kept}'), [USERS_ROW]);
  });

  test("a write that is under way when a user's table takes its name adds empty columns, and no bar is lost", async (t) => {
    let replaced;
    const replace = async () => {
      sink.freeze();
      await replaceTable(pipeline, 'bars_1m');
      sink.thaw();
    };
    const proxy = await startLimitingProxy(t, questdb.url, {
      beforePassing: (body) => /^\w+_bars_1m,/.test(body) && (replaced ??= replace()),
    });
    const { pipeline, sink, trades, send } = await running(t, {}, { questdb: { url: proxy.url } });
    await send(10);
    await untilWrong(sink, 'bars_1m');
    await untilRows(pipeline, 'SELECT * FROM {bars_1m}', [{ ...USERS_ROW, venue: null, symbol: null }]);

    await pipeline.sql('RENAME TABLE {bars_1m} TO {kept}');
    await storedExactly(pipeline, 'v', 'X', trades);
    await untilCommitted(pipeline);
  });

  test('wrong gaps and migrations, a blocked view and suspended witnesses hold up no tick, and hide no loss', async (t) => {
    const { pipeline, sink, flow } = await running(t);
    await flow();
    await pipeline.sql('ALTER TABLE {witnesses} SUSPEND WAL');
    await eventually(async () => {
      await pipeline.sql('DROP VIEW IF EXISTS {bars_1h_view}');
      await pipeline.sql('CREATE TABLE {bars_1h_view} (note VARCHAR)');
    });
    for (const table of ['gaps', 'migrations']) {
      await replaceTable(pipeline, table);
      await untilWrong(sink, table);
    }
    await until(() => sink.logs.some(({ msg, error }) => /cannot create a view/.test(msg) && /_view/.test(error)));
    await untilMetric(sink, 'questdb_table_suspended', (suspended) => suspended === 1, { table: 'witnesses' });
    await pipeline.produce('stats', [venueDay(1)]);
    await flow();
    await until(async () => (await pipeline.lag('stats')) === 0);

    await pipeline.sql('DROP TABLE {witnesses}');
    await pipeline.sql('TRUNCATE TABLE {stats}');
    const lostTables = `SELECT payload LIKE '%_stats"%' isOfStats FROM {dead_letters}`;
    await untilRows(pipeline, lostTables, [{ isOfStats: true }]);
    await flow();
    await untilRows(pipeline, "SELECT count() n FROM {witnesses} WHERE name IN ('ticks', 'bars_1m')", [{ n: 2 }]);
    assert.deepEqual(await pipeline.sql(lostTables), [{ isOfStats: true }]);
  });

  test('a table is emptied, and the row that witnesses it is written again at once: the loss is on record', async (t) => {
    const { pipeline, sink } = await running(t);
    await pipeline.produce('stats', [1, 2, 3, 4].map(venueDay));
    await until(async () => (await pipeline.lag('stats')) === 0);
    const [{ value }] = await pipeline.sql("SELECT value FROM {witnesses} WHERE name = 'stats'");
    sink.freeze();
    await pipeline.sql('TRUNCATE TABLE {stats}');
    await pipeline.sql(`INSERT INTO {stats} (ts, venue, symbol, kind) VALUES (${value}000, 'v', '*', 'venue_day')`);
    await pipeline.sql("SELECT wait_wal_table('{stats}')");
    sink.thaw();
    await untilRows(pipeline, "SELECT count() n FROM {dead_letters} WHERE reason ~ 'lost rows of .*_stats'", [
      { n: 1 },
    ]);
  });
});
