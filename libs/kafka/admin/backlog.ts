// How old the messages are that the sinks have not committed, and how long Kafka keeps them.
import kafkajs from 'kafkajs';
import type { KafkaConfig } from '../../config/types.js';
import type { Topic } from '../../market/topics.js';
import type { Logger } from '../../telemetry/logger.js';
import { fetchFrom, withCluster } from '../cluster.js';
import { TopicError } from '../errors.js';
import { topicName } from '../topics.js';
import { type GroupOffsets, lagOf } from './offsets.js';
import { DEFAULT_RETENTION_MS } from './topic-creation.js';
import type { ConfigController } from './topic-setup.js';

/** A broker always returns the first batch whole, however little is asked for. */
const ONE_BATCH_BYTES = 1;

/**
 * For each topic that has a lag, the timestamp of the oldest message that waits in any of these partitions. It is NaN
 * if such a message cannot be read or has no timestamp.
 */
export async function readWaitingSinceMs(
  config: KafkaConfig,
  log: Logger,
  offsets: readonly GroupOffsets[],
): Promise<Map<Topic, number>> {
  const sinceMs = new Map<Topic, number>();
  const lagging = offsets.filter((each) => lagOf(each) > 0);
  if (lagging.length === 0) return sinceMs;
  await withCluster(config, log, [...new Set(lagging.map(({ topic }) => topic))], async (cluster) => {
    for (const { topic, partition, low, next } of lagging) {
      const from = { topic: topicName(config, topic), partition, offset: Math.max(low, next) };
      const [oldest] = await fetchFrom(cluster, from, ONE_BATCH_BYTES).catch((error: unknown) => {
        if (error instanceof TopicError) return [];
        throw error;
      });
      const timeMs = Number(oldest?.timestamp);
      sinceMs.set(topic, Math.min(sinceMs.get(topic) ?? Infinity, timeMs >= 0 ? timeMs : NaN));
    }
  });
  return sinceMs;
}

/**
 * How long Kafka keeps each topic's messages, which is Infinity if they never expire. Where the cluster does not tell,
 * as without the DescribeConfigs right, it is the retention with which Tickwell creates a topic.
 */
export function readRetentionMs(
  config: KafkaConfig,
  log: Logger,
  topics: readonly Topic[],
): Promise<Map<Topic, number>> {
  return withCluster(config, log, topics, async (cluster) => {
    const controller = (await cluster.findControllerBroker()) as unknown as ConfigController;
    const { resources } = await controller.describeConfigs({
      includeSynonyms: false,
      resources: topics.map((topic) => ({
        type: kafkajs.ConfigResourceTypes.TOPIC,
        name: topicName(config, topic),
        configNames: ['retention.ms'],
      })),
    });
    return new Map(
      topics.map((topic) => {
        const described = resources.find(({ resourceName }) => resourceName === topicName(config, topic));
        const entry = described?.configEntries.find(({ configName }) => configName === 'retention.ms');
        const retentionMs = Number(entry?.configValue ?? config.retentionMs ?? DEFAULT_RETENTION_MS);
        return [topic, retentionMs < 0 ? Infinity : retentionMs];
      }),
    );
  });
}
