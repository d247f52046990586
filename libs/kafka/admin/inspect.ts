import type { Cluster } from 'kafkajs';
import type { KafkaConfig } from '../../config/types.js';
import type { Logger } from '../../telemetry/logger.js';
import { withCluster } from '../cluster.js';
import { TopicError } from '../errors.js';
import { isMissing, topicOrLeaderError, topicState } from '../topic-state.js';
import { ALL_TOPICS, type AnyTopic, topicName } from '../topics.js';
import { planTopic, type TopicPlan, wantedReplicas } from './topic-creation.js';

export interface TopicReport {
  readonly topic: AnyTopic;
  readonly name: string;
  /**
   * The fewest replicas that any partition has, counting those on stopped brokers. Unset if the topic is not visible.
   */
  readonly replicas?: number;
  /** How a missing topic would be created. */
  readonly plan?: TopicPlan;
  /** Why the topic cannot be used or created. */
  readonly problem?: TopicError;
}

export interface ClusterReport {
  readonly brokers: number;
  readonly wantedReplicas: number;
  readonly topics: readonly TopicReport[];
}

/**
 * Reports on the cluster and on each of Tickwell's topics. It changes nothing.
 *
 * @param plansMissing Whether to ask the cluster how it would create each topic that is missing.
 */
export function inspectCluster(
  config: KafkaConfig,
  log: Logger,
  { plansMissing }: { plansMissing: boolean },
): Promise<ClusterReport> {
  const inspect = async (cluster: Cluster, topic: AnyTopic): Promise<TopicReport> => {
    const state = topicState(cluster, topicName(config, topic));
    const { name, partitions } = state;
    if (!plansMissing || !isMissing(state)) {
      const counts = partitions.map(({ replicas }) => replicas.length);
      return {
        topic,
        name,
        replicas: counts.length > 0 ? Math.min(...counts) : undefined,
        problem: topicOrLeaderError(state),
      };
    }
    try {
      return { topic, name, plan: await planTopic(cluster, config, topic) };
    } catch (error) {
      if (error instanceof TopicError) return { topic, name, problem: error };
      throw error;
    }
  };
  return withCluster(config, log, ALL_TOPICS, async (cluster) => {
    const topics: TopicReport[] = [];
    for (const topic of ALL_TOPICS) topics.push(await inspect(cluster, topic));
    return { brokers: cluster.getNodeIds().length, wantedReplicas: wantedReplicas(cluster, config), topics };
  });
}
