// These need a QuestDB of their own, to count its memory mappings and to give it small row groups.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { after, before, describe, test } from 'node:test';
import { startAnsweringProxy } from '../support/answering-proxy.js';
import { storedExactly, tickOf, trade } from '../support/capture.js';
import { Pipeline } from '../support/pipeline.js';
import { privateQuestDb, sharedServers } from '../support/servers.js';
import { eventually, until } from '../support/wait.js';

const [HOUR_MS, DAY_MS] = [3_600_000, 86_400_000];
const todayMs = Date.now() - (Date.now() % DAY_MS);

describe('years of ticks', { skip: process.platform !== 'linux' && 'mappings are read from /proc' }, () => {
  let questdb;
  before(async () => {
    questdb = await privateQuestDb({ properties: { 'cairo.partition.encoder.parquet.row.group.size': 100 } });
  });
  after(() => questdb.close());

  const pipelineFor = (t, settings) => Pipeline.for(t, settings, { ...sharedServers(), questdbUrl: questdb.url });
  /** The file of each mapping of `ticks`. */
  const mappedFilesOf = ({ prefix }) =>
    readFileSync(`/proc/${questdb.pid}/maps`, 'utf8').match(new RegExp(`/${prefix}_ticks~.*`, 'g'));
  const mappingsOf = (pipeline) => mappedFilesOf(pipeline).length;
  const nativePartitions = async (pipeline) =>
    (await pipeline.sql("SELECT count() n FROM table_partitions('{ticks}') WHERE NOT isParquet"))[0].n;

  /** Has a sink create the tables, and gives `ticks` rows of quantity 2 that end at the start of today. */
  async function fill(pipeline, rows, everyMs) {
    assert.equal(await (await pipeline.start('sink').ready()).stop(), 0);
    await pipeline.sql(
      'INSERT INTO {ticks} (ts, venue, symbol, trade_id, price, quantity) ' +
        `SELECT ((${todayMs} - (${rows} - x) * ${everyMs}L) * 1000)::timestamp, 'v', 'S', x::varchar, 1m, 2m ` +
        `FROM long_sequence(${rows})`,
    );
    await until(async () => (await pipeline.sql('SELECT count() n FROM {ticks}'))[0].n === rows);
  }

  const volumeOf = async (pipeline) =>
    (await pipeline.sql("SELECT sum(quantity) volume FROM {ticks} WHERE symbol = 'S'"))[0].volume;

  test('a query over a year of one symbol answers, far within the default limit of mappings', async (t) => {
    const pipeline = pipelineFor(t);
    await fill(pipeline, 365 * 144, 10 * 60_000);
    assert.equal(await volumeOf(pipeline), String(2 * 365 * 144));
    const sink = pipeline.start('sink');
    const needed = await until(() => sink.metric('questdb_mappings_needed'));
    assert.equal(await sink.metric('questdb_partitions', { table: 'ticks' }), 366);
    assert.ok(mappingsOf(pipeline) <= needed && needed < 10_000, `${mappingsOf(pipeline)} of ${needed}`);
    const allowed = Number(readFileSync('/proc/sys/vm/max_map_count', 'utf8'));
    assert.equal(await sink.metric('questdb_mappings_limit'), Math.min(allowed, 1_048_576));
  });

  test('an hourly table gets a warning in good time, and compressAfter takes it to safety', async (t) => {
    const pipeline = pipelineFor(t, { questdb: { tickPartition: 'hour' } });
    const hours = 200;
    // The real limit would take 1,560 hourly partitions to come near, so this host is said to have a lower one.
    const warning = 'vm.max_map_count limit is too low [current=7000, recommended=1048576]';
    const answer = (path) => (path === '/warnings' ? [200, [{ tag: 'OUT OF MMAP AREAS', warning }]] : undefined);
    pipeline.settings.questdb.url = await startAnsweringProxy(t, questdb.url, answer);
    await fill(pipeline, hours, HOUR_MS);
    const warnings = async () => {
      const { status, stdout } = await pipeline.run('check', '--connect', '--json');
      assert.equal(status, 0);
      return JSON.parse(stdout).checks.flatMap(({ warning, detail }) => (warning ? detail : []));
    };
    assert.match((await warnings()).join(), /200 partitions.* 4200 of the 7000 .*compressAfter.*vm\.max_map_count/);

    await pipeline.start('sink', { questdb: { compressAfter: '1h' } }).ready();
    const live = [trade(1, Date.now())];
    await pipeline.produce('ticks', [tickOf('v', 'LIVE', live[0])]);
    await storedExactly(pipeline, 'v', 'LIVE', live);
    // Today's first hour may be too recent, and the live tick's is being written.
    await eventually(async () => {
      const count = await nativePartitions(pipeline);
      assert.ok(count <= 2, `${count} partitions are not compressed`);
    });
    assert.equal(await volumeOf(pipeline), String(2 * hours));
    // How many readers QuestDB has pooled depends on timing. Each maps files again, and an idle one keeps deleted files.
    const files = new Set(mappedFilesOf(pipeline).filter((file) => !file.endsWith('(deleted)')));
    assert.ok(files.size < 2 * hours, `${files.size} files are mapped`);
    assert.deepEqual(await warnings(), []);
  });

  test("a replay stores nothing twice where one millisecond spans Parquet's row groups, as QuestDB alone would", async (t) => {
    const pipeline = pipelineFor(t, { questdb: { compressAfter: '1d' } });
    await pipeline.start('sink').ready();
    const trades = Array.from({ length: 450 }, (_, at) => trade(at + 1, todayMs - 3 * DAY_MS + Math.floor(at / 70)));
    trades.push(trade(451, Date.now()));
    const ticks = trades.map((each) => tickOf('v', 'S', each));
    await pipeline.produce('ticks', ticks);
    await storedExactly(pipeline, 'v', 'S', trades);
    await until(async () => (await nativePartitions(pipeline)) === 1);
    assert.equal((await pipeline.run('rewind', '--to', '1h')).status, 0);
    await pipeline.produce('ticks', ticks);
    await until(async () => (await pipeline.lag()) === 0);
    await storedExactly(pipeline, 'v', 'S', trades);
  });
});
