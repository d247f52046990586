import type { Cluster, TopicPartitionOffset } from 'kafkajs';
import type { KafkaConfig } from '../../config/types.js';
import type { Topic } from '../../market/topics.js';
import { groupBy } from '../../runtime/collections.js';
import { ignore } from '../../runtime/errors.js';
import { Notifier } from '../../runtime/wait.js';
import type { Logger } from '../../telemetry/logger.js';
import { createClient } from '../client.js';
import { withCluster } from '../cluster.js';
import { createAssigner } from '../consumer/assigner.js';
import { hasErrorType } from '../errors.js';
import { withBrokerHooks } from '../kafkajs-patches/broker-hook.js';
import { FetchErrors } from '../kafkajs-patches/fetch-errors.js';
import { readingMetadataByTopic } from '../kafkajs-patches/metadata.js';
import { useOwnDecoding } from '../kafkajs-patches/record-set-decoder.js';
import { sinkGroup, topicName } from '../topics.js';
import { type Progress, readProgress } from './offsets.js';

/** With these a commit fails because the group has changed, as it does whenever a sink starts its consumer again. */
const GROUP_CHANGED = ['ILLEGAL_GENERATION', 'REBALANCE_IN_PROGRESS', 'UNKNOWN_MEMBER_ID'];
const MOST_ATTEMPTS = 10;

useOwnDecoding();

/**
 * Moves the sink's group back to the first message published at or after the time, whether or not sinks are running.
 * It never moves a partition forward. Gives how many messages of each topic will be read again.
 */
export function rewindGroup(
  config: KafkaConfig,
  log: Logger,
  topics: readonly Topic[],
  timeMs: number,
): Promise<Map<Topic, number>> {
  const allNames = topics.map((topic) => topicName(config, topic));
  return withCluster(config, log, allNames, async (cluster) => {
    const present = [...new Set((await readProgress(config, log, topics)).map(({ topic }) => topic))];
    if (present.length === 0) return new Map<Topic, number>();
    const consumer = createClient(config, log).consumer({
      groupId: sinkGroup(config),
      partitionAssigners: [
        withBrokerHooks(createAssigner({ claimsEverything: true }), [readingMetadataByTopic, new FetchErrors().hook]),
      ],
      sessionTimeout: config.sessionTimeoutMs,
      allowAutoTopicCreation: false,
      maxWaitTimeInMs: 200,
      retry: { retries: 8, restartOnFailure: () => Promise.resolve(false) },
    });
    try {
      let failure: Error | undefined;
      let joins = 0;
      const changed = new Notifier();
      consumer.on(consumer.events.CRASH, ({ payload }) => {
        failure = payload.error;
        changed.notify();
      });
      consumer.on(consumer.events.GROUP_JOIN, () => {
        joins++;
        changed.notify();
      });
      const names = present.map((topic) => topicName(config, topic));
      await consumer.connect();
      await consumer.subscribe({ topics: names, fromBeginning: true });
      await consumer.run({ autoCommit: false, eachBatchAutoResolve: false, eachBatch: () => Promise.resolve() });
      if (failure) throw failure;
      consumer.pause(names.map((topic) => ({ topic })));
      for (let attempt = 1; ; attempt++) {
        const joinsBefore = joins;
        // The sinks have no partitions now, so what they committed is final.
        const progress = await readProgress(config, log, present);
        const { offsets, again } = await planRewind(cluster, config, progress, timeMs);
        try {
          if (offsets.length > 0) await consumer.commitOffsets(offsets);
        } catch (error) {
          if (attempt === MOST_ATTEMPTS || !hasErrorType(error, ...GROUP_CHANGED)) throw error;
          await changed.until(() => joins > joinsBefore || failure !== undefined);
          if (failure) throw failure as Error;
          continue;
        }
        // A consumer that has crashed commits nothing, and does not say so.
        if (failure) throw failure as Error;
        return again;
      }
    } finally {
      await consumer.disconnect().catch(ignore);
    }
  });
}

/** The offsets to commit, and how many messages of each topic they have the group read again. */
async function planRewind(
  cluster: Cluster,
  config: KafkaConfig,
  progress: readonly Progress[],
  timeMs: number,
): Promise<{ offsets: TopicPartitionOffset[]; again: Map<Topic, number> }> {
  const byTopic = groupBy(progress, ({ topic }) => topic);
  await cluster.refreshMetadata();
  const found = await cluster.fetchTopicsOffset(
    [...byTopic].map(([topic, own]) => ({
      topic: topicName(config, topic),
      partitions: own.map(({ partition }) => ({ partition })),
      fromTimestamp: timeMs,
    })),
  );
  const offsets: TopicPartitionOffset[] = [];
  const again = new Map([...byTopic.keys()].map((topic) => [topic, 0]));
  for (const { topic, partition, next } of progress) {
    const name = topicName(config, topic);
    const ofTopic = found.find((each) => each.topic === name)?.partitions;
    // The offset is negative where nothing has been published since the time.
    const offset = Number(ofTopic?.find((each) => each.partition === partition)?.offset ?? -1);
    if (offset < 0 || offset >= next) continue;
    offsets.push({ topic: name, partition, offset: String(offset) });
    again.set(topic, (again.get(topic) ?? 0) + next - offset);
  }
  return { offsets, again };
}
