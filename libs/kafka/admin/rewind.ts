import type { Cluster, Consumer, TopicPartitionOffset } from 'kafkajs';
import type { KafkaConfig } from '../../config/types.js';
import type { Topic } from '../../market/topics.js';
import { groupBy } from '../../runtime/collections.js';
import { ignore } from '../../runtime/errors.js';
import { Notifier } from '../../runtime/wait.js';
import type { Logger } from '../../telemetry/logger.js';
import { createClient } from '../client.js';
import { withCluster } from '../cluster.js';
import { createAssigner } from '../consumer/assigner.js';
import { FetchErrors } from '../consumer/fetch-errors.js';
import { hasErrorType } from '../errors.js';
import { patchingCluster } from '../kafkajs-patches/cluster-hooks.js';
import { patchMetadata } from '../kafkajs-patches/metadata.js';
import { sinkGroup, topicName } from '../topics.js';
import { type GroupOffsets, readGroupOffsets } from './offsets.js';

/** A commit fails with these errors after a rebalance, which happens whenever a sink restarts its consumer. */
const REBALANCED = ['ILLEGAL_GENERATION', 'REBALANCE_IN_PROGRESS', 'UNKNOWN_MEMBER_ID'];
const MAX_ATTEMPTS = 10;

/**
 * Moves the sinks' group back to the first message that was published at or after the time. It never moves a partition
 * forward. Returns how many messages of each topic will be read again.
 *
 * Sinks may be running. Kafka lets only a member commit for an active group, so this joins the group and takes every
 * partition until it has committed.
 */
export function rewindGroup(
  config: KafkaConfig,
  log: Logger,
  topics: readonly Topic[],
  timeMs: number,
): Promise<Map<Topic, number>> {
  return withCluster(config, log, topics, async (cluster) => {
    const present = [...new Set((await readGroupOffsets(config, log, topics)).map(({ topic }) => topic))];
    if (present.length === 0) return new Map<Topic, number>();
    const consumer = createClaimingConsumer(config, log);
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
        // The sinks have no partitions now, so their committed offsets cannot change.
        const progress = await readGroupOffsets(config, log, present);
        const { offsets, replayCounts } = await planRewind(cluster, config, progress, timeMs);
        try {
          if (offsets.length > 0) await consumer.commitOffsets(offsets);
        } catch (error) {
          if (attempt === MAX_ATTEMPTS || !hasErrorType(error, ...REBALANCED)) throw error;
          await changed.until(() => joins > joinsBefore || failure !== undefined);
          if (failure) throw failure as Error;
          continue;
        }
        // `commitOffsets` resolves without committing if the consumer has crashed.
        if (failure) throw failure as Error;
        return replayCounts;
      }
    } finally {
      await consumer.disconnect().catch(ignore);
    }
  });
}

function createClaimingConsumer(config: KafkaConfig, log: Logger): Consumer {
  const assigner = patchingCluster(createAssigner({ claimsAllPartitions: true }), (cluster) => {
    patchMetadata(cluster);
    new FetchErrors().attach(cluster);
  });
  return createClient(config, log).consumer({
    groupId: sinkGroup(config),
    partitionAssigners: [assigner],
    sessionTimeout: config.sessionTimeoutMs,
    allowAutoTopicCreation: false,
    maxWaitTimeInMs: 200,
    retry: { retries: 8, restartOnFailure: () => Promise.resolve(false) },
  });
}

/** Finds the offsets to commit, and counts the messages of each topic that the group will then read again. */
async function planRewind(
  cluster: Cluster,
  config: KafkaConfig,
  progress: readonly GroupOffsets[],
  timeMs: number,
): Promise<{ offsets: TopicPartitionOffset[]; replayCounts: Map<Topic, number> }> {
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
  const replayCounts = new Map([...byTopic.keys()].map((topic) => [topic, 0]));
  for (const { topic, partition, next } of progress) {
    const name = topicName(config, topic);
    const ofTopic = found.find((each) => each.topic === name)?.partitions;
    // The offset is negative if nothing has been published to the partition since that time.
    const offset = Number(ofTopic?.find((each) => each.partition === partition)?.offset ?? -1);
    if (offset < 0 || offset >= next) continue;
    offsets.push({ topic: name, partition, offset: String(offset) });
    replayCounts.set(topic, (replayCounts.get(topic) ?? 0) + next - offset);
  }
  return { offsets, replayCounts };
}
