// Follows "Backup and rebuilding from Kafka" in docs/operations.md. The cases build on each other.
import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { addMarket, Market, minutesAgo } from '../support/markets.js';
import { Pipeline } from '../support/pipeline.js';
import { privateQuestDb, sharedServers } from '../support/servers.js';
import { eventually, until } from '../support/wait.js';
import { Procedure } from './support/manual.js';

const DAY_MS = 86_400_000;
const HISTORY_LIMIT = 100;
const TOPICS = ['ticks', 'gaps', 'dead-letters'];
// By default QuestDB grows each column's file by 16 MB at a time, and these few rows would make a backup of 1.6 GB.
const SMALL_FILES = {
  'cairo.writer.data.append.page.size': '64K',
  'cairo.writer.data.index.value.append.page.size': '64K',
  'cairo.wal.writer.data.append.page.size': '64K',
};
const daysAgo = (days) => Date.now() - (Date.now() % DAY_MS) - days * DAY_MS;

describe('backup, restore and rebuild', () => {
  let questdb, pipeline, sink;
  /** `byId` has gaps in its ids, `bySpan` has gaps in time, `busy` never stops, and `old` is in compressed partitions. */
  let byId, bySpan, busy, old;
  /** The trades of `byId` that the venue no longer had when they were asked for, gap by gap. */
  const lost = [];
  /** The ledger's rows before any disaster, and where the topics ended when the backup began. */
  let ledger, endsBeforeBackup;

  const procedure = (heading) =>
    new Procedure('operations.md', heading, {
      QUESTDB_URL: questdb.url,
      QUESTDB_ROOT: questdb.dataDir,
      BACKUP: join(pipeline.dir, 'backup'),
      TICKWELL_CONFIG: pipeline.configFile(),
    });

  const startSink = async () => (sink = await pipeline.start('sink').ready());
  const stopSink = async () => assert.equal(await sink.stop(), 0);
  const untilNoLag = async () => {
    for (const topic of TOPICS) await eventually(async () => assert.equal(await pipeline.lag(topic), 0));
  };
  const untilCompressed = (count) =>
    eventually(async () => {
      const partitions = await pipeline.sql("SELECT name FROM table_partitions('{ticks}') WHERE isParquet");
      assert.equal(partitions.length, count);
    });
  const readLedger = () => pipeline.sql('SELECT * FROM {gaps} ORDER BY venue, symbol, ts');
  const openLetters = async () => JSON.parse((await pipeline.run('dead-letters', 'list', '--json')).stdout);

  /** Publishes 300 trades over some minutes of that day. Later calls for a day fall among its earlier trades. */
  const publishOld = (days) => pipeline.produce('ticks', old.asTicks(old.from(daysAgo(days), 700).make(300)));

  /** Has the venue make trades that only its history has, and breaks the connection. */
  async function miss(market, count) {
    await market.subscribed();
    const missed = market.trade(count, { push: false });
    if (count > HISTORY_LIMIT) lost.push(missed.slice(0, -HISTORY_LIMIT));
    market.venue.cut();
  }

  async function whileTrading(work) {
    let isDone = false;
    const done = work().finally(() => (isDone = true));
    done.catch(() => {});
    for (; !isDone; await sleep(20)) busy.trade(3);
    return done;
  }

  async function expectEverything() {
    await byId.stored(byId.trades.filter((trade) => !lost.flat().includes(trade)));
    for (const market of [bySpan, busy, old]) await market.stored();
    await byId.unfilled(...lost.map((trades) => ['lost', trades[0].id, trades.at(-1).id]));
    await bySpan.allFilled();
    await busy.unfilled();
    await untilNoLag();
    if (ledger) await eventually(async () => assert.deepEqual(await readLedger(), ledger));
  }

  /** One of the two was dismissed after the backup, which only QuestDB recorded. */
  async function expectBothLettersOpen() {
    const payloads = (await openLetters()).map(({ payload }) => payload);
    assert.deepEqual(payloads.sort(), ['set aside after the backup', 'set aside before the backup']);
  }

  async function restore(restoring) {
    await questdb.kill();
    await restoring.runThrough(/_restore/);
    rmSync(`${questdb.dataDir}.old`, { recursive: true });
    await questdb.restart();
  }

  before(async () => {
    questdb = await privateQuestDb({ properties: SMALL_FILES });
    pipeline = new Pipeline({ questdb: { compressAfter: '4d' } }, { ...sharedServers(), questdbUrl: questdb.url });
    byId = (await addMarket(pipeline, 'by-id', { historyLimit: HISTORY_LIMIT })).from(minutesAgo(30));
    bySpan = await addMarket(pipeline, 'by-span', { protocol: 'fi' });
    busy = await addMarket(pipeline, 'busy');
    old = new Market(pipeline, undefined, 'old', 'BTCUSD');
    ({ sink } = await pipeline.startBoth());

    for (const market of [byId, bySpan, busy]) market.trade(20);
    for (const days of [7, 6, 3]) await publishOld(days);
    for (const market of [byId, bySpan]) await market.stored();
    await miss(byId, 130);
    await miss(bySpan, 10);
    await pipeline.produce('ticks', ['set aside before the backup']);
    await expectEverything();
    await untilCompressed(2);
  });

  after(async () => {
    await pipeline?.close();
    await questdb?.close();
  });

  test('capture and compression go on during a backup and after it', async () => {
    endsBeforeBackup = await pipeline.admin((admin) =>
      Promise.all(TOPICS.map((topic) => admin.fetchTopicOffsets(pipeline.topic(topic)))),
    );
    // The backup holds this gap as open.
    byId.venue.refuseUpgrades({ status: 503 });
    await miss(byId, 40);
    await until(async () => (await byId.gaps()).some(({ status }) => status === 'open'));

    const backup = procedure('Taking a backup');
    await whileTrading(async () => {
      await backup.runThrough(/CHECKPOINT.CREATE/);
      // Before the copy reaches them, one compressed partition is rewritten and another partition is compressed.
      await publishOld(7);
      await stopSink();
      pipeline.settings.questdb.compressAfter = '1d';
      await startSink();
      await untilCompressed(3);
      await backup.finishWith(/CHECKPOINT.RELEASE/);
    });

    byId.venue.refuseUpgrades(undefined);
    await expectEverything();
    await miss(byId, 150);
    await miss(bySpan, 10);
    await publishOld(6);
    await pipeline.produce('ticks', ['set aside after the backup']);
    await expectEverything();
    await eventually(async () => assert.equal((await bySpan.allFilled()).length, 2));
    const [{ id }] = (await openLetters()).filter(({ payload }) => payload.includes('before'));
    assert.equal((await pipeline.run('dead-letters', 'dismiss', id)).status, 0);
    await untilNoLag();
    ledger = await readLedger();
  });

  test('an empty QuestDB gets every tick, bar and gap from Kafka', async () => {
    const rebuild = procedure('Rebuilding without a backup');
    await whileTrading(async () => {
      await stopSink();
      await questdb.kill();
      rmSync(questdb.dataDir, { recursive: true });
      await questdb.restart();
      await rebuild.runThrough(/rewind/);
      await startSink();
    });
    await expectEverything();
    await expectBothLettersOpen();
    assert.match((await pipeline.run('verify')).stdout, /No faults/);
  });

  test('a restored backup gets the rest from Kafka, which no longer has what came before', async () => {
    await pipeline.admin(async (admin) => {
      for (const [at, name] of TOPICS.entries()) {
        // kafkajs deletes only from a topic whose offsets it has fetched.
        await admin.fetchTopicOffsets(pipeline.topic(name));
        await admin.deleteTopicRecords({ topic: pipeline.topic(name), partitions: endsBeforeBackup[at] });
      }
    });
    const restoring = procedure('Restoring a backup');
    await whileTrading(async () => {
      await stopSink();
      await restore(restoring);
      await old.stored(old.trades.slice(0, 900));
      await untilCompressed(2);
      assert.equal((await byId.gaps()).at(-1).status, 'open');
      await restoring.runThrough(/rewind/);
      await startSink();
    });
    await expectEverything();
    await untilCompressed(3);
    await expectBothLettersOpen();
    assert.match(await restoring.finishWith(/verify/), /No faults/);
  });

  test('sinks that run through a restore report the loss, and recover from the same commands', async () => {
    const restoring = procedure('Restoring a backup');
    await whileTrading(async () => {
      await restore(restoring);
      await until(async () => (await openLetters()).some(({ reason }) => /has lost rows.*rewind/.test(reason)));
      await restoring.runThrough(/rewind/);
    });
    await expectEverything();
    assert.match(await restoring.finishWith(/verify/), /No faults/);
  });
});
