import type { Cluster, GroupDescriptions, TopicOffsets } from 'kafkajs';
import type { KafkaConfig } from '../../config/types.js';
import type { Topic } from '../../market/topics.js';
import { sleep } from '../../runtime/wait.js';
import type { Logger } from '../../telemetry/logger.js';
import { withCluster } from '../cluster.js';
import { DENIED, explain, hasErrorType, leaderlessError } from '../errors.js';
import { hasLeader, isMissing, obstacleOf, topicState } from '../kafkajs-patches/metadata.js';
import { holdsAccountData, sinkGroup, topicName } from '../topics.js';

/** Where the sink's group stands in one partition. Offsets are far below 2^53. */
export interface Progress {
  readonly topic: Topic;
  readonly partition: number;
  /** The oldest offset that Kafka still has. */
  readonly low: number;
  /** The offset that the next message will get. */
  readonly high: number;
  /** The next offset that the group has to read. */
  readonly next: number;
  /** The topic's id, if the last commit names it. Those of `rewind` do not. */
  readonly topicId: string | undefined;
}

interface Offset {
  readonly offset: number;
  readonly metadata?: string | null;
}

// What kafkajs commits when it has found an offset out of range and starts again from the oldest.
const EARLIEST = -2;
const COORDINATOR_POLLS = 25;
const COORDINATOR_POLL_MS = 200;

export function lagOf({ low, high, next }: Progress): number {
  return Math.max(0, high - Math.max(low, next));
}

/**
 * A topic that does not exist yet, or a topic of account data that this user may not see, has no partitions to report.
 *
 * @param onObstacle Told of any other topic that cannot be read in full. If it returns, the rest is reported.
 */
export function readProgress(
  config: KafkaConfig,
  log: Logger,
  topics: readonly Topic[],
  onObstacle: (error: Error) => void = rethrow,
): Promise<Progress[]> {
  const names = topics.map((topic) => topicName(config, topic));
  return withCluster(config, log, names, async (cluster) => {
    const asked = topics.flatMap((topic) => {
      const state = topicState(cluster, topicName(config, topic));
      const obstacle = obstacleOf(state);
      const isExpected = isMissing(state) || (holdsAccountData(topic) && hasErrorType(obstacle, ...DENIED));
      if (obstacle && !isExpected) onObstacle(explain(obstacle, config));
      const partitions = state.partitions.filter(hasLeader).map(({ partitionId }) => ({ partition: partitionId }));
      return partitions.length > 0 ? { topic: state.name, partitions } : [];
    });
    if (asked.length === 0) return [];
    const commits = byPlace(await readCommits(cluster, sinkGroup(config), asked as TopicOffsets[]));
    const ends = async (fromBeginning: boolean): Promise<Map<string, Offset>> =>
      byPlace(await cluster.fetchTopicsOffset(asked.map((each) => ({ ...each, fromBeginning }))));
    const [highs, lows] = [await ends(false), await ends(true)];
    return asked.flatMap(({ topic: name, partitions }) => {
      const topic = name.slice(config.topicPrefix.length) as Topic;
      const { id } = topicState(cluster, name);
      return partitions.map(({ partition }) => {
        const place = `${name}/${partition}`;
        const [low, high, committed = 0] = [lows, highs, commits].map((offsets) => offsets.get(place)?.offset);
        if (low === undefined || high === undefined) throw leaderlessError(name, partition);
        const topicId = commits.get(place)?.metadata || undefined;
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
  return withCluster(config, log, [topicName(config, 'ticks')], async (cluster) => {
    const coordinator = await cluster.findGroupCoordinator({ groupId });
    const { groups } = (await coordinator.describeGroups({ groupIds: [groupId] })) as GroupDescriptions;
    return !groups.every(({ state }) => state === 'Empty' || state === 'Dead');
  });
}

function rethrow(error: Error): never {
  throw error;
}

/** A coordinator needs a moment after it has been chosen, as it is at a cluster's first start. */
async function readCommits(cluster: Cluster, groupId: string, topics: TopicOffsets[]): Promise<TopicOffsets[]> {
  for (let poll = 1; ; poll++) {
    try {
      const coordinator = await cluster.findGroupCoordinator({ groupId });
      return (await coordinator.offsetFetch({ groupId, topics })).responses;
    } catch (error) {
      if (poll === COORDINATOR_POLLS || !hasErrorType(error, 'GROUP_LOAD_IN_PROGRESS', 'NOT_COORDINATOR_FOR_GROUP'))
        throw error;
      await sleep(COORDINATOR_POLL_MS);
    }
  }
}

function byPlace(topics: readonly TopicOffsets[]): Map<string, Offset> {
  return new Map(
    topics.flatMap(({ topic, partitions }) =>
      partitions.map((each) => [`${topic}/${each.partition}`, { ...each, offset: Number(each.offset) }]),
    ),
  );
}
