import assert from 'node:assert/strict';
import { test } from 'node:test';
import kafkajs from 'kafkajs';
import { tickOf, trade } from '../support/capture.js';
import { Pipeline } from '../support/pipeline.js';
import { startProxy } from '../support/proxy.js';
import { sharedServers } from '../support/servers.js';
import { createTopic } from '../support/topics.js';
import { eventually } from '../support/wait.js';

const HOUR_MS = 3_600_000;

test("a sink that has never reached QuestDB reports the backlog's age, and the topics' own retention", async (t) => {
  const questdb = await startProxy(Number(new URL(sharedServers().questdbUrl).port));
  questdb.refuse();
  t.after(questdb.close);
  const pipeline = Pipeline.for(t);
  const topic = pipeline.topic('ticks');
  await createTopic(pipeline, 'ticks', { 'retention.ms': 9 * HOUR_MS }, { numPartitions: 2 });
  await createTopic(pipeline, 'fills', { 'retention.ms': -1 });

  const producer = pipeline.kafka.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner });
  await producer.connect();
  t.after(() => producer.disconnect());
  const startMs = Date.now();
  const send = (partition, ...hoursAgo) => {
    const messages = hoursAgo.map((hours) => ({
      partition,
      timestamp: String(startMs - hours * HOUR_MS),
      value: JSON.stringify(tickOf('v', `S${partition}`, trade(10 - hours, startMs, '1'))),
    }));
    return eventually(() => producer.send({ topic, messages, compression: kafkajs.CompressionTypes.GZIP }));
  };
  await send(0, 5, 3, 1);
  await send(1, 4, 2);

  const sink = pipeline.start('sink', { questdb: { url: `http://${questdb.address}` } });
  const untilWaitingFor = (hours) =>
    eventually(async () => {
      const extraMs = (await sink.metric('sink_lag_seconds', { topic: 'ticks' })) * 1000 - hours * HOUR_MS;
      assert.ok(extraMs >= 0 && extraMs <= Date.now() - startMs, `the lag is not ${hours} hours`);
    });
  await untilWaitingFor(5);
  assert.equal(await sink.metric('sink_lag_messages', { topic: 'ticks' }), 5);
  assert.equal(await sink.metric('sink_lag_seconds', { topic: 'fills' }), 0);
  assert.equal(await sink.metric('sink_lag_seconds', { topic: 'orders' }), NaN, 'a topic that does not exist');
  await eventually(async () => {
    assert.equal(await sink.metric('kafka_topic_retention_seconds', { topic: 'ticks' }), 9 * 3600);
    assert.equal(await sink.metric('kafka_topic_retention_seconds', { topic: 'fills' }), Infinity);
  });

  // The group's position, and then the start of the log, fall in the middle of a batch.
  const second = (partition) => ({ topic, partitions: [{ partition, offset: '1' }] });
  await pipeline.admin((admin) => admin.setOffsets({ groupId: pipeline.topic('sink'), ...second(0) }));
  await untilWaitingFor(4);
  await pipeline.admin(async (admin) => {
    await admin.fetchTopicOffsets(topic);
    await admin.deleteTopicRecords(second(1));
  });
  await untilWaitingFor(3);

  questdb.heal();
  await eventually(async () => assert.equal(await sink.metric('sink_lag_seconds', { topic: 'ticks' }), 0));
  assert.deepEqual(await pipeline.sql('SELECT count() n FROM {ticks}'), [{ n: 3 }]);
});
