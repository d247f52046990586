import type { Cluster } from 'kafkajs';
import { listOffsets } from '../cluster.js';
import { interceptOffsetFetch } from '../kafkajs-patches/cluster-hooks.js';
import { beforeOffsetReset } from '../kafkajs-patches/offset-reset.js';
import { hasLeader } from '../topic-state.js';

/** Kafka has removed the offsets from `from` up to, but not including, `to`, before the group read them. */
export type OnSkip = (topicName: string, partition: number, from: number, to: number) => Promise<void>;

interface CommittedOffset {
  readonly partition: number;
  offset: string;
  readonly metadata?: string | null;
}

const NO_OFFSET = '-1';

/**
 * Checks each offset at which a consumer starts to read a partition. If Kafka has removed unread messages, the consumer
 * waits for `onSkip` before it moves past them.
 *
 * A consumer that has not yet noticed that a topic was recreated can commit the old topic's offsets to the new one.
 * Each commit therefore carries the topic's id as its metadata, and a commit with another id is ignored here.
 */
export function checkStartOffsets(cluster: Cluster, topicIds: ReadonlyMap<string, string>, onSkip: OnSkip): void {
  const reportRemoved = async (topic: string, partitions: readonly number[], from: number): Promise<void> => {
    for (const [partition, earliest] of await listOffsets(cluster, topic, partitions, 'earliest')) {
      if (earliest > from) await onSkip(topic, partition, from, earliest);
    }
  };

  beforeOffsetReset(cluster, (topic, partition, nextOffset) => reportRemoved(topic, [partition], nextOffset));
  interceptOffsetFetch(cluster, async ({ responses }) => {
    for (const response of responses) {
      const { topic } = response;
      // Only a leader knows a partition's earliest offset, so leaderless partitions are left out. kafkajs asks for
      // their offsets again before each fetch.
      const withLeader = cluster.findTopicPartitionMetadata(topic).filter(hasLeader);
      const available = new Set(withLeader.map(({ partitionId }) => partitionId));
      response.partitions = response.partitions.filter(({ partition }) => available.has(partition));
      const commits: CommittedOffset[] = response.partitions;
      const id = topicIds.get(topic);
      for (const commit of commits) if (id && commit.metadata && commit.metadata !== id) commit.offset = NO_OFFSET;
      const unread = commits.filter(({ offset }) => offset === NO_OFFSET).map(({ partition }) => partition);
      if (unread.length > 0) await reportRemoved(topic, unread, 0);
    }
  });
}
