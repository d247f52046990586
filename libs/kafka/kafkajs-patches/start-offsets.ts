import type { BrokerHook } from './broker-hook.js';
import { hasLeader } from './metadata.js';
import { type OnSkip, reportRemoved } from './out-of-range.js';

interface CommittedOffset {
  readonly partition: number;
  offset: string;
  readonly metadata?: string | null;
}

const NO_OFFSET = '-1';

/**
 * Checks the committed offsets from which a consumer is about to read. A commit names its topic's id, because a
 * consumer that has not noticed the deletion of a topic can commit the old offsets to the new one. Such a commit is
 * ignored. A partition without a commit is read from its oldest message, and `onSkip` is told of any before that.
 */
export function checkingStartOffsets(topicIds: ReadonlyMap<string, string>, onSkip: OnSkip): BrokerHook {
  return (broker, cluster) => {
    const offsetFetch = broker.offsetFetch.bind(broker);
    broker.offsetFetch = async (request) => {
      const answer = await offsetFetch(request);
      for (const response of answer.responses) {
        const { topic } = response;
        // Only a leader knows the oldest message. kafkajs asks again, at each fetch, for a partition that is left out.
        const led = cluster.findTopicPartitionMetadata(topic).filter(hasLeader);
        const ledIds = new Set(led.map(({ partitionId }) => partitionId));
        response.partitions = response.partitions.filter(({ partition }) => ledIds.has(partition));
        const commits: CommittedOffset[] = response.partitions;
        const id = topicIds.get(topic);
        for (const commit of commits) if (id && commit.metadata && commit.metadata !== id) commit.offset = NO_OFFSET;
        const unread = commits.filter(({ offset }) => offset === NO_OFFSET).map(({ partition }) => partition);
        if (unread.length > 0) await reportRemoved(cluster, topic, unread, 0, onSkip);
      }
      return answer;
    };
  };
}
