import type { Cluster, GroupDescriptions, TopicOffsets } from 'kafkajs';
import type { KafkaConfig } from '../../config/types.js';
import type { Topic } from '../../market/topics.js';
import { retryUntilSuccess } from '../../runtime/retry.js';
import type { Logger } from '../../telemetry/logger.js';
import { withCluster } from '../cluster.js';
import { DENIED, explain, hasErrorType, leaderlessError } from '../errors.js';
import { hasLeader, isMissing, topicOrLeaderError, topicState } from '../topic-state.js';
import { isOptional, sinkGroup, topicName, topicOfName } from '../topics.js';

/** One partition's offsets, and the position of the sinks' group in it. Offsets stay far below 2^53. */
export interface GroupOffsets {
  readonly topic: Topic;
  readonly partition: number;
  /** The oldest offset that Kafka still has. */
  readonly low: number;
  /** The offset that the next message will get. */
  readonly high: number;
  /** The next offset that the group has to read. */
  readonly next: number;
  /** The topic id that the last commit carried. Commits made by `tickwell rewind` carry none. */
  readonly topicId: string | undefined;
}

interface Offset {
  readonly offset: number;
  readonly metadata?: string | null;
}

/** kafkajs commits this value when it resets an offset that is out of range. */
const EARLIEST = -2;
const COORDINATOR_NOT_READY = ['GROUP_LOAD_IN_PROGRESS', 'NOT_COORDINATOR_FOR_GROUP'];
/** With the delays of `retryUntilSuccess`, these attempts take five or six seconds. */
const MAX_COORDINATOR_ATTEMPTS = 7;

export function lagOf({ low, high, next }: GroupOffsets): number {
  return Math.max(0, high - Math.max(low, next));
}

/**
 * Reads the offsets of every partition of the topics. It leaves out a topic that does not exist yet, and an optional
 * topic to which access is denied.
 *
 * @param onTopicError Called for any other topic that cannot be read in full. Unless it throws, the partitions that can
 * be read are still returned.
 */
export function readGroupOffsets(
  config: KafkaConfig,
  log: Logger,
  topics: readonly Topic[],
  onTopicError: (error: Error) => void = rethrow,
): Promise<GroupOffsets[]> {
  return withCluster(config, log, topics, async (cluster) => {
    const readable = topics.flatMap((topic) => {
      const state = topicState(cluster, topicName(config, topic));
      const error = topicOrLeaderError(state);
      const isExpected = isMissing(state) || (isOptional(topic) && hasErrorType(error, ...DENIED));
      if (error && !isExpected) onTopicError(explain(error, config));
      const partitions = state.partitions.filter(hasLeader).map(({ partitionId }) => ({ partition: partitionId }));
      return partitions.length > 0 ? { topic: state.name, partitions } : [];
    });
    if (readable.length === 0) return [];
    const commits = byPartition(await readCommits(cluster, sinkGroup(config), readable as TopicOffsets[]));
    const ends = async (fromBeginning: boolean): Promise<Map<string, Offset>> =>
      byPartition(await cluster.fetchTopicsOffset(readable.map((each) => ({ ...each, fromBeginning }))));
    const [highs, lows] = [await ends(false), await ends(true)];
    return readable.flatMap(({ topic: name, partitions }) => {
      const topic = topicOfName(config, name);
      const { id } = topicState(cluster, name);
      return partitions.map(({ partition }) => {
        const key = `${name}/${partition}`;
        const [low, high, committed = 0] = [lows, highs, commits].map((offsets) => offsets.get(key)?.offset);
        if (low === undefined || high === undefined) throw leaderlessError(name, partition);
        const topicId = commits.get(key)?.metadata || undefined;
        const isOfDeletedTopic = id !== undefined && topicId !== undefined && topicId !== id;
        const next = committed === EARLIEST ? low : isOfDeletedTopic ? 0 : Math.max(0, committed);
        return { topic, partition, low, high, next, topicId };
      });
    });
  });
}

/** Whether the sinks' group has members, or is about to have. */
export function isGroupActive(config: KafkaConfig, log: Logger): Promise<boolean> {
  const groupId = sinkGroup(config);
  return withCluster(config, log, ['ticks'], async (cluster) => {
    const coordinator = await cluster.findGroupCoordinator({ groupId });
    const { groups } = (await coordinator.describeGroups({ groupIds: [groupId] })) as GroupDescriptions;
    return !groups.every(({ state }) => state === 'Empty' || state === 'Dead');
  });
}

function rethrow(error: Error): never {
  throw error;
}

/** A newly elected coordinator needs a moment to load its groups, for example when a cluster first starts. */
function readCommits(cluster: Cluster, groupId: string, topics: TopicOffsets[]): Promise<TopicOffsets[]> {
  const read = async (): Promise<TopicOffsets[]> => {
    const coordinator = await cluster.findGroupCoordinator({ groupId });
    return (await coordinator.offsetFetch({ groupId, topics })).responses;
  };
  let failures = 0;
  return retryUntilSuccess(read, new AbortController().signal, (error) => {
    if (++failures === MAX_COORDINATOR_ATTEMPTS || !hasErrorType(error, ...COORDINATOR_NOT_READY)) throw error;
  });
}

function byPartition(topics: readonly TopicOffsets[]): Map<string, Offset> {
  return new Map(
    topics.flatMap(({ topic, partitions }) =>
      partitions.map((each) => [`${topic}/${each.partition}`, { ...each, offset: Number(each.offset) }]),
    ),
  );
}
