import assert from 'node:assert/strict';
import { test } from 'node:test';
import { BatchQueue } from '../../../dist/libs/kafka/producer/batch-queue.js';
import { BatchSender } from '../../../dist/libs/kafka/producer/batch-sender.js';

/** Gives a function that publishes so many kilobytes, and resolves to the kilobytes of each answered request. */
function senderTo(hangsUp) {
  let answered;
  const partitions = [{ partition: 0, errorCode: 0 }];
  const broker = {
    async produce({ topicData }) {
      const kilobytes = topicData[0].partitions[0].messages.length;
      if (hangsUp(kilobytes)) throw new Error('Closed connection');
      answered.push(kilobytes);
      return { topics: [{ partitions }] };
    },
  };
  const partitionMetadata = [{ partitionId: 0, leader: 1, partitionErrorCode: 0 }];
  const cluster = {
    brokerPool: { metadata: { topicMetadata: [{ topic: 'ticks', topicErrorCode: 0, partitionMetadata }] } },
    findTopicPartitionMetadata: () => partitionMetadata,
    findBroker: async () => broker,
  };
  const sender = new BatchSender({ name: 'ticks', use: (work) => work(cluster) }, { config: { compression: 'none' } });
  return async (kilobytes) => {
    answered = [];
    const [queue, call] = [new BatchQueue(), { queuedBatches: 0, resolve() {} }];
    for (let count = 0; count < kilobytes; count++) queue.add({ key: '', value: Buffer.alloc(1014) }, call);
    for (let tries = 0; !queue.isEmpty; tries++) {
      assert.ok(tries < 100, 'the messages never got through');
      await sender.sendNext(0, queue, 500).catch((error) => assert.equal(error.message, 'Closed connection'));
    }
    return answered;
  };
}

test('a broker that stops during a send of a usual size does not make the sends of the backlog smaller', async () => {
  let failures = 0;
  const publish = senderTo(() => failures-- > 0);
  await publish(20);
  failures = 1;
  await publish(16);
  assert.deepEqual(await publish(256), [128, 128]);
});

test('sends shrink until they fit a limit, even one that is below what the broker took before', async () => {
  let limit = Infinity;
  const publish = senderTo((kilobytes) => kilobytes > limit);
  await publish(128);
  limit = 40;
  assert.deepEqual(await publish(128), [32, 32, 32, 32]);
});
