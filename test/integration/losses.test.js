import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { countMembers, untilCommitted } from '../faults/support/scenario.js';
import { minuteOf, storedExactly, tickOf, trade } from '../support/capture.js';
import { expectedBars } from '../support/oracle.js';
import { Pipeline } from '../support/pipeline.js';
import { eventually, until } from '../support/wait.js';

const [MINUTE_MS, HOUR_MS] = [60_000, 3_600_000];
const nowMs = minuteOf(Date.now()) - 5 * MINUTE_MS;

const series = (count, firstId, fromMs, stepMs) =>
  Array.from({ length: count }, (_, at) =>
    trade(firstId + at, fromMs + at * stepMs, String(1 + ((firstId + at) % 97))),
  );

const send = (pipeline, symbol, trades, partition = 0) =>
  pipeline.produce(
    'ticks',
    trades.map((each) => tickOf('v', symbol, each)),
    { partition },
  );

/** Waits until the dead letters are just those whose reasons match, in order. */
function untilReasons(pipeline, ...patterns) {
  return eventually(async () => {
    const letters = await pipeline.sql('SELECT reason, payload FROM {dead_letters}');
    assert.equal(letters.length, patterns.length, JSON.stringify(letters.map(({ reason }) => reason)));
    patterns.forEach((pattern, at) => assert.match(letters[at].reason, pattern));
    return letters;
  });
}

async function replaceTicksTopic(pipeline) {
  const topic = pipeline.topic('ticks');
  await pipeline.admin(async (admin) => {
    await admin.deleteTopics({ topics: [topic] });
    await until(() => admin.createTopics({ waitForLeaders: false, topics: [{ topic, numPartitions: 1 }] }));
  });
}

describe('nothing is lost in silence', { concurrency: true }, () => {
  test('ticks older than tickRetention get their bars, or a dead letter, and a replay changes nothing', async (t) => {
    const pipeline = Pipeline.for(t, { questdb: { tickRetention: '24h' } });
    const first = await pipeline.start('sink').ready();
    const expected = {
      AHEAD: series(49, 1, nowMs - 48 * HOUR_MS, HOUR_MS),
      SLOW: series(480, 1, nowMs - 28 * HOUR_MS, 30_000),
      LATE: series(600, 1, nowMs - 48 * HOUR_MS, 1000),
    };
    const hasEveryBar = async () => {
      await untilCommitted(pipeline);
      for (const [symbol, trades] of Object.entries(expected)) {
        assert.deepEqual(await pipeline.bars('v', symbol), expectedBars(trades), symbol);
      }
    };
    await send(pipeline, 'AHEAD', expected.AHEAD);
    await until(async () => (await pipeline.bars('v', 'AHEAD')).at(-1)?.startMs === nowMs);
    await send(pipeline, 'SLOW', expected.SLOW, 1);
    // A minute comes in two writes, and with repeats.
    await send(pipeline, 'LATE', expected.LATE.slice(0, 90), 1);
    await eventually(async () => assert.equal((await pipeline.bars('v', 'LATE')).length, 2));
    await send(pipeline, 'LATE', expected.LATE.slice(80), 1);
    await hasEveryBar();
    assert.equal(await first.stop(), 0);

    assert.equal((await pipeline.run('rewind', '--to', '1h')).status, 0);
    const extra = trade(9999, nowMs - 48 * HOUR_MS + 1, '500');
    const second = pipeline.start('sink');
    await hasEveryBar();
    await untilReasons(pipeline);
    assert.equal(await second.stop(), 0);

    await send(pipeline, 'LATE', [extra], 1);
    pipeline.start('sink');
    await hasEveryBar();
    const [{ payload }] = await untilReasons(pipeline, /no longer keeps the ticks of/);
    assert.deepEqual(JSON.parse(payload).ticks, [
      { tradeId: '9999', tradedAtMs: extra.timeMs, price: '500', quantity: '1' },
    ]);
  });

  test('a topic that is deleted and made again is read from its start, and is put on record', async (t) => {
    // The sink must not be evicted while it is frozen, or it would ask for its offsets again.
    const pipeline = Pipeline.for(t, { kafka: { partitions: 1, sessionTimeout: '30s' } });
    const sink = await pipeline.start('sink').ready();
    const trades = series(1400, 1, nowMs, 10);
    await send(pipeline, 'X', trades.slice(0, 400));
    await untilCommitted(pipeline);
    // One more message answers the fetch in flight, which would otherwise tell the sink of the deletion.
    sink.freeze();
    await send(pipeline, 'X', trades.slice(0, 1));
    await replaceTicksTopic(pipeline);
    await eventually(() => send(pipeline, 'X', trades.slice(400, 1300)));
    sink.thaw();
    await storedExactly(pipeline, 'v', 'X', trades.slice(0, 1300));
    const deleted = /Kafka deleted the topic .*ticks/;
    await untilReasons(pipeline, deleted);

    assert.equal(await sink.stop(), 0);
    await replaceTicksTopic(pipeline);
    await eventually(() => send(pipeline, 'X', trades.slice(1300)));
    // As a sink leaves it that commits before it has noticed the new topic.
    const stale = pipeline.kafka.consumer({ groupId: pipeline.topic('sink'), maxWaitTimeInMs: 100 });
    t.after(() => stale.disconnect());
    await stale.subscribe({ topic: pipeline.topic('ticks') });
    await stale.run({ autoCommit: false, eachMessage: async () => {} });
    await stale.commitOffsets([
      { topic: pipeline.topic('ticks'), partition: 0, offset: '50', metadata: 'an-older-id' },
    ]);
    await stale.disconnect();
    pipeline.start('sink');
    await storedExactly(pipeline, 'v', 'X', trades);
    await untilReasons(pipeline, deleted, deleted);
  });

  test('messages that are removed before the first commit on their partition are put on record', async (t) => {
    const pipeline = Pipeline.for(t, { kafka: { partitions: 1 } });
    const sink = await pipeline.start('sink').ready();
    const [topic, trades] = [pipeline.topic('ticks'), series(30, 1, nowMs, 10)];
    sink.freeze();
    await until(async () => (await countMembers(pipeline)) === 0);
    await send(pipeline, 'X', trades);
    await pipeline.admin(async (admin) => {
      // kafkajs deletes only from a topic whose offsets it has fetched.
      await admin.fetchTopicOffsets(topic);
      await admin.deleteTopicRecords({ topic, partitions: [{ partition: 0, offset: '20' }] });
    });
    sink.thaw();
    await storedExactly(pipeline, 'v', 'X', trades.slice(20));
    await untilReasons(pipeline, /Kafka removed offsets 0 to 19/);
  });

  test('a table that is emptied or dropped is put on record, and takes the same trades again', async (t) => {
    const pipeline = Pipeline.for(t, { kafka: { partitions: 1 } });
    const sink = await pipeline.start('sink').ready();
    const trades = series(200, 1, nowMs, 1000);
    const lost = (what) => new RegExp(`QuestDB has lost rows of .*${what}.*tickwell rewind`);
    await send(pipeline, 'X', trades);
    await pipeline.produce('quotes', [{ venue: 'v', symbol: 'X', quotedAtMs: nowMs, bookQuantity: '1' }]);
    await untilCommitted(pipeline);
    await until(async () => (await pipeline.lag('quotes')) === 0);

    await pipeline.sql('TRUNCATE TABLE {ticks}');
    await untilReasons(pipeline, lost('_ticks'));
    await until(() => sink.logs.filter(({ msg }) => msg === 'joined the consumer group').length > 1);
    await send(pipeline, 'X', trades);
    await storedExactly(pipeline, 'v', 'X', trades);
    await untilCommitted(pipeline);

    assert.equal(await sink.stop(), 0);
    await pipeline.sql('TRUNCATE TABLE {bars_1m}');
    await pipeline.sql('DROP TABLE {quotes}');
    const next = await pipeline.start('sink').ready();
    await untilReasons(pipeline, lost('_ticks'), lost('_bars_1m'), lost('_quotes'));
    assert.equal((await pipeline.run('dead-letters', 'retry')).status, 1);

    await until(async () => (await pipeline.lag('dead-letters')) === 0);
    assert.equal(await next.stop(), 0);
    pipeline.settings.questdb.tablePrefix += 'other_';
    pipeline.start('sink');
    await untilReasons(pipeline, lost('stored of ticks'), lost('stored of quotes'), lost('stored of dead-letters'));
  });

  test('the views of an earlier release are replaced, and its rows stay', async (t) => {
    const pipeline = Pipeline.for(t);
    const sink = await pipeline.start('sink').ready();
    await send(pipeline, 'X', [trade(1, nowMs)]);
    await untilCommitted(pipeline);
    assert.equal(await sink.stop(), 0);
    const views = ['1m', '5m', '1h', '1d'].map((length) => `{bars_${length}_view}`);
    for (const view of views) await pipeline.sql(`ALTER VIEW ${view} AS (SELECT ts FROM {bars_1m})`);
    await pipeline.sql('TRUNCATE TABLE {migrations}');
    await pipeline.sql('INSERT INTO {migrations} VALUES (now(), 1), (now(), 2)');
    await pipeline.sql("SELECT wait_wal_table('{migrations}')");

    await pipeline.start('sink').ready();
    for (const view of views) {
      assert.deepEqual(await pipeline.sql(`SELECT trades, has_gap FROM ${view}`), [{ trades: 1, has_gap: false }]);
    }
    await untilReasons(pipeline);
  });
});
