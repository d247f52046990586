import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { addMarkets, untilCheckpointed, untilCommitted, untilRight } from '../faults/support/scenario.js';
import { minuteOf, storedExactly, tickOf, trade } from '../support/capture.js';
import { Pipeline } from '../support/pipeline.js';
import { addPartitions, createTopic, deleteTopic, partitionsOf, sharesOf } from '../support/topics.js';
import { eventually, until } from '../support/wait.js';

const SYMBOLS = ['BTCUSD', 'ETHUSD', 'SOLUSD', 'XRPUSD'];
const startMs = minuteOf(Date.now()) - 10 * 60_000;
const series = (count) =>
  Array.from({ length: count }, (_, at) => trade(at + 1, startMs + 500 * at, String(1 + ((at * 7) % 97))));

function send(pipeline, trades, partition) {
  const ticks = trades.map((each) => tickOf('v', 'X', each));
  return eventually(() => pipeline.produce('ticks', ticks, { partition }));
}

const untilShared = (pipeline, shares) =>
  eventually(async () => assert.deepEqual(await sharesOf(pipeline, 'ticks'), shares), { everyMs: 300 });

async function usedPartitions(pipeline) {
  const ends = await pipeline.admin((admin) => admin.fetchTopicOffsets(pipeline.topic('ticks')));
  return ends.filter(({ high }) => high !== '0').map(({ partition }) => partition);
}

describe('topics change under running services', { concurrency: true }, () => {
  test('ticks is given more partitions, and emptied: both services go on with the right ticks and bars', async (t) => {
    const pipeline = Pipeline.for(t, { kafka: { partitions: 1 } });
    const markets = await addMarkets(pipeline, SYMBOLS);
    await pipeline.startBoth();
    const tradeAll = () => markets.forEach((market) => market.trade(5));
    tradeAll();
    await untilRight(pipeline, markets);

    for (const name of ['ticks', 'checkpoints']) await addPartitions(pipeline, name, 5);
    await until(async () => (tradeAll(), (await usedPartitions(pipeline)).length > 1), { everyMs: 500 });
    await untilRight(pipeline, markets);
    await untilCheckpointed(pipeline, markets);

    await untilCommitted(pipeline);
    await pipeline.admin(async (admin) => {
      const topic = pipeline.topic('ticks');
      const ends = await admin.fetchTopicOffsets(topic);
      await admin.deleteTopicRecords({ topic, partitions: ends });
    });
    tradeAll();
    await untilRight(pipeline, markets);
    assert.deepEqual(await pipeline.sql('SELECT reason FROM {dead_letters}'), []);
  });

  test('topics are deleted, and made again with fewer partitions or not at all: no later trade is lost', async (t) => {
    const pipeline = Pipeline.for(t, { kafka: { partitions: 4 } });
    // With no history to fall back on, each trade must come through the topic.
    const markets = await addMarkets(pipeline, SYMBOLS, { historyLimit: 1 });
    const { subscriber, sink } = await pipeline.startBoth();
    const tradeAll = () => markets.forEach((market) => market.trade(20));
    tradeAll();
    await untilRight(pipeline, markets);
    await untilCommitted(pipeline);
    await untilCheckpointed(pipeline, markets);

    await deleteTopic(pipeline, 'checkpoints');
    await untilCheckpointed(pipeline, markets);
    await deleteTopic(pipeline, 'ticks');
    await until(() => partitionsOf(pipeline, 'ticks').then(() => false, Boolean));
    tradeAll();
    await createTopic(pipeline, 'ticks', {}, { numPartitions: 1 });
    await untilRight(pipeline, markets);
    await untilCommitted(pipeline);

    for (const name of ['ticks', 'gaps', 'bars']) await deleteTopic(pipeline, name);
    await until(async () => (await partitionsOf(pipeline, 'ticks')).length === 4);
    tradeAll();
    await untilRight(pipeline, markets);
    assert.equal((await pipeline.trades('alphapoint')).length, 240);
    await Promise.all([subscriber.ready(), sink.ready()]);
  });

  test('a symbol moves to an added partition: one sink reads both, and a repeat with another time is stored once', async (t) => {
    const pipeline = Pipeline.for(t, { kafka: { partitions: 2 } });
    // One sink reads the whole topic for only 30 s, which a busy machine can spend on the sends below.
    const held = { nodeOptions: ['--import', import.meta.resolve('../support/held-uptime.js')] };
    const sinks = await Promise.all([0, 1].map(() => pipeline.start('sink', {}, held).ready()));
    await untilShared(pipeline, [[0], [1]]);
    const trades = series(400);
    await send(pipeline, trades.slice(0, 100), 0);
    await addPartitions(pipeline, 'ticks', 4);
    await untilShared(pipeline, [[], [0, 1, 2, 3]]);

    // As a venue's history gives them, to a subscriber that has gone over to the new partitions.
    const restamped = trades.map((each) => ({ ...each, timeMs: each.timeMs + 469 }));
    for (let from = 100; from < 400; from += 100) {
      await send(pipeline, trades.slice(from, from + 100), 0);
      await untilCommitted(pipeline);
      await send(pipeline, restamped.slice(from - 50, from + 100), 1);
    }
    await untilCommitted(pipeline);
    await storedExactly(pipeline, 'v', 'X', trades);
    await untilShared(pipeline, [[], [0, 1, 2, 3]]);

    for (const sink of sinks) sink.child.kill('SIGUSR2');
    await untilShared(pipeline, [
      [0, 2],
      [1, 3],
    ]);
  });

  test('two sinks read one symbol from two partitions: its bars end up right, and a repeat is stored once', async (t) => {
    const pipeline = Pipeline.for(t, { kafka: { partitions: 2 } });
    const sinks = await Promise.all([pipeline.start('sink').ready(), pipeline.start('sink').ready()]);
    await untilShared(pipeline, [[0], [1]]);
    const trades = series(400);
    for (let from = 0; from < 400; from += 40) {
      // Every third trade goes to both partitions.
      const share = (partition) => trades.slice(from, from + 40).filter((_, at) => at % 3 !== partition);
      await Promise.all([0, 1].map((partition) => send(pipeline, share(partition), partition)));
      await until(async () => (await pipeline.trades('v')).length >= from + 40);
    }
    await untilCommitted(pipeline);
    await storedExactly(pipeline, 'v', 'X', trades);
    for (const sink of sinks) assert.ok((await sink.metric('sink_rows_written_total', { table: 'ticks' })) > 0);
  });
});
