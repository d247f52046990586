import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { describe, test } from 'node:test';
import { CheckpointReader } from '../../dist/libs/kafka/consumer/checkpoint-reader.js';
import { Publishers } from '../../dist/libs/kafka/producer/publishers.js';
import { createLogger } from '../../dist/libs/telemetry/logger.js';
import { CheckpointPublisher } from '../../dist/services/subscriber/checkpoint-publisher.js';
import { addMarkets, untilRight } from '../faults/support/scenario.js';
import { tickOf, trade } from '../support/capture.js';
import { Pipeline } from '../support/pipeline.js';
import { addPartitions, configureTopic, createTopic, partitionsOf } from '../support/topics.js';
import { eventually, until } from '../support/wait.js';

const log = createLogger('silent', String);
const ticks = (count) => Array.from({ length: count }, (_, at) => tickOf('v', 'X', trade(at, 1_700_000_000_000 + at)));

function publishersFor(t, pipeline) {
  const config = { ...pipeline.settings.kafka, requestTimeoutMs: 30_000 };
  const life = new AbortController();
  t.after(() => life.abort());
  const publishers = new Publishers({ config, log, signal: life.signal, onFailure() {}, onDeadLetter() {} });
  return { config, publishers };
}

async function untilRead(pipeline, name, count) {
  const messages = await pipeline.follow(name);
  await until(() => messages.length >= count);
  return messages.map(({ value }) => value);
}

describe('Kafka refuses what is sent', { concurrency: true }, () => {
  test('a burst of 1,000 trades passes max.message.bytes=65536, and a dead letter is cut to fit', async (t) => {
    const pipeline = Pipeline.for(t);
    for (const name of ['ticks', 'dead-letters']) await createTopic(pipeline, name, { 'max.message.bytes': 65_536 });
    const [market] = await addMarkets(pipeline, ['BTCUSD'], { historyLimit: 1 });
    const { subscriber } = await pipeline.startBoth();
    market.trade(1000);
    market.venue.sendRaw(`not a frame ${'x'.repeat(70_000)}`);
    const [{ stored }] = await untilRight(pipeline, [market]);
    assert.equal(stored, 1000);
    const [letter] = await eventually(async () => {
      const letters = await pipeline.sql('SELECT payload, truncated FROM {dead_letters}');
      assert.equal(letters.length, 1);
      return letters;
    });
    assert.deepEqual(letter, { payload: 'not a frame '.padEnd(32_768, 'x'), truncated: true });
    await subscriber.ready();
  });

  test('trades that cannot fit are dead letters, also those that fill a gap, and can be retried', async (t) => {
    const pipeline = Pipeline.for(t);
    await createTopic(pipeline, 'ticks', { 'max.message.bytes': 100 });
    const [market] = await addMarkets(pipeline, ['BTCUSD']);
    await pipeline.startBoth();
    const readLetters = () => pipeline.sql('SELECT DISTINCT trade_id, stage, reason FROM {dead_letters}');
    market.trade(3);
    await until(async () => (await readLetters()).length === 3);
    market.venue.cut();
    market.trade(3);
    await until(async () => (await readLetters()).length === 6);
    const letters = await readLetters();
    assert.deepEqual(
      letters.map(({ trade_id: id }) => id).sort(),
      [0, 1, 2, 3, 4, 5].map((at) => market.at(at).id).sort(),
    );
    assert.equal(letters[0].stage, 'store');
    assert.match(letters[0].reason, /^Kafka refused it: the topic \w+\.ticks: .*larger.*max\.message\.bytes/);

    await configureTopic(pipeline, 'ticks', { 'max.message.bytes': 1_000_000 });
    await eventually(async () => assert.equal((await pipeline.run('dead-letters', 'retry')).status, 0));
    const [{ stored }] = await untilRight(pipeline, [market]);
    assert.equal(stored, 6);
  });

  test('a record that is too large, and one that is invalid, are set aside, and the rest keep their order', async (t) => {
    const pipeline = Pipeline.for(t);
    await createTopic(pipeline, 'ticks', { 'max.message.bytes': 4096, 'cleanup.policy': 'compact' });
    await createTopic(pipeline, 'dead-letters', { 'max.message.bytes': 2048 });
    // A compacted topic calls a record without a key invalid.
    const { prototype } = createRequire(import.meta.url)('kafkajs/src/broker');
    const { produce } = prototype;
    t.mock.method(prototype, 'produce', function (request) {
      const [{ topic, partitions }] = request.topicData;
      if (topic !== pipeline.topic('ticks')) return produce.call(this, request);
      const messages = partitions[0].messages.map((each) =>
        each.value.includes('invalid') ? { value: each.value } : each,
      );
      return produce.call(this, { ...request, topicData: [{ topic, partitions: [{ partition: 0, messages }] }] });
    });
    const records = ticks(300);
    records[77].status = 'é'.repeat(3000);
    records[200].status = 'invalid';

    await publishersFor(t, pipeline).publishers.of('ticks').publishRecords(records);
    const [passed, [large, invalid]] = await Promise.all([
      untilRead(pipeline, 'ticks', 298),
      untilRead(pipeline, 'dead-letters', 2),
    ]);
    assert.deepEqual(passed, records.toSpliced(200, 1).toSpliced(77, 1));
    assert.deepEqual([large.symbol, large.tradeId, large.truncated], ['X', '77', true]);
    assert.ok(large.payload.length > 500 && JSON.stringify(records[77]).startsWith(large.payload));
    assert.deepEqual([JSON.parse(invalid.payload), invalid.truncated], [records[200], false]);
    assert.match(invalid.reason, /failed the validation/);
  });

  test('a refused record does not count as published while its dead letter is refused too', async (t) => {
    const pipeline = Pipeline.for(t);
    for (const name of ['ticks', 'dead-letters']) await createTopic(pipeline, name, { 'max.message.bytes': 100 });
    const { publishers } = publishersFor(t, pipeline);
    let isPublished = false;
    const publishing = publishers.of('ticks').publishRecords(ticks(1));
    publishing.then(() => (isPublished = true), assert.ifError);
    await until(() => publishers.blockedTopics.includes('dead-letters'));
    assert.equal(isPublished, false);
    await configureTopic(pipeline, 'dead-letters', { 'max.message.bytes': 100_000 });
    await publishing;
    assert.equal((await untilRead(pipeline, 'dead-letters', 1))[0].tradeId, '0');
    assert.deepEqual(publishers.blockedTopics, []);
  });

  test('a checkpoint that is too large replaces nothing, and the last one wins whatever the partitions', async (t) => {
    const pipeline = Pipeline.for(t);
    await createTopic(pipeline, 'checkpoints', { 'max.message.bytes': 1024, 'cleanup.policy': 'compact' });
    await addPartitions(pipeline, 'checkpoints', 3);
    await until(async () => (await partitionsOf(pipeline, 'checkpoints')).length === 3);
    // An earlier release put each key where its hash said.
    const producer = pipeline.kafka.producer();
    t.after(() => producer.disconnect());
    await producer.connect();
    const earlier = ['a@old', 'b@old', 'c@own'].map((key) => ({ key, value: 'earlier', partition: 2 }));
    await eventually(() => producer.send({ topic: pipeline.topic('checkpoints'), messages: earlier }));

    const { config, publishers } = publishersFor(t, pipeline);
    const checkpoints = new CheckpointPublisher(publishers.of('checkpoints'), () => {});
    const publish = (values) =>
      checkpoints.publish(Object.entries(values).map(([key, value]) => ({ key, value: value && Buffer.from(value) })));
    const reader = new CheckpointReader(config, log);
    await publish({ 'a@own': 'new', 'a@old': null, 'b@own': 'x'.repeat(2000), 'b@old': null, 'c@own': 'new' });
    assert.deepEqual(Object.fromEntries(await reader.read()), { 'a@own': 'new', 'b@old': 'earlier', 'c@own': 'new' });
    assert.equal(checkpoints.isRefused, true);
    await publish({ 'b@own': 'short' });
    assert.equal((await reader.read()).get('b@own'), 'short');
    assert.equal(checkpoints.isRefused, false);
  });
});
