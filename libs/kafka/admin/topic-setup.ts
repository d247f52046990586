import kafkajs, { type Cluster, type DescribeConfigResponse, type IResourceConfig } from 'kafkajs';
import type { KafkaConfig } from '../../config/types.js';
import { groupBy } from '../../runtime/collections.js';
import type { Logger } from '../../telemetry/logger.js';
import { withCluster } from '../cluster.js';
import { DENIED, explain, hasErrorType, TopicError, topicErrorOf } from '../errors.js';
import { ALL_TOPICS } from '../topics.js';
import { ensureTopics } from './topic-creation.js';

interface ResourceResult {
  readonly errorCode: number;
  readonly errorMessage: string | null;
}

/** The requests for a topic's settings, which kafkajs's types for a broker leave out. */
export interface ConfigController {
  describeConfigs(request: { resources: object[]; includeSynonyms: boolean }): Promise<DescribeConfigResponse>;
  alterConfigs(request: {
    resources: IResourceConfig[];
    validateOnly: boolean;
  }): Promise<{ resources: ResourceResult[] }>;
}

/**
 * Creates every missing topic, and applies `kafka.retention` if that is set. If the cluster refuses a topic, this only
 * logs the reason: the service may never need that topic, and can use the others without it.
 */
export function ensureAllTopics(config: KafkaConfig, log: Logger): Promise<void> {
  return withCluster(config, log, ALL_TOPICS, async (cluster) => {
    const refusals: TopicError[] = [];
    for (const [topic, { name, error }] of await ensureTopics(cluster, config, ALL_TOPICS)) {
      const keepsRetention = topic === 'checkpoints' || config.retentionMs === undefined;
      const refusal = error ?? (keepsRetention ? undefined : await applyRetention(cluster, name, config));
      if (refusal) refusals.push(refusal);
    }
    for (const [first, ...others] of groupBy(refusals, ({ reason }) => reason).values()) {
      const topics = [first, ...others].map(({ topic }) => topic);
      if (hasErrorType(first, ...DENIED)) log.info({ topics }, 'not allowed to create or configure these topics');
      else log.warn({ topics, error: explain(first, config) }, 'cannot create or configure these topics');
    }
  });
}

/** Returns the cluster's error if it refuses the change. */
async function applyRetention(cluster: Cluster, name: string, config: KafkaConfig): Promise<TopicError | undefined> {
  const refusalIn = (result: ResourceResult | undefined): TopicError | undefined => {
    if (!result?.errorCode) return undefined;
    const { type, reason } = topicErrorOf(name, result.errorCode, result.errorMessage);
    return new TopicError(name, `kafka.retention cannot be applied: ${reason}`, type);
  };
  const controller = (await cluster.findControllerBroker()) as unknown as ConfigController;
  const resource = { type: kafkajs.ConfigResourceTypes.TOPIC, name };
  const [described] = (await controller.describeConfigs({ includeSynonyms: false, resources: [resource] })).resources;
  if (!described || described.errorCode) return refusalIn(described);
  const own = described.configEntries
    .filter((entry) => entry.configSource === kafkajs.ConfigSource.TOPIC_CONFIG)
    .map((entry) => ({ name: entry.configName, value: entry.configValue }));
  const retention = { name: 'retention.ms', value: String(config.retentionMs) };
  if (own.some((entry) => entry.name === retention.name && entry.value === retention.value)) return undefined;
  // AlterConfigs replaces all of a topic's settings, so the request must repeat the other ones.
  const configEntries = [...own.filter((entry) => entry.name !== retention.name), retention];
  const altered = await controller.alterConfigs({ validateOnly: false, resources: [{ ...resource, configEntries }] });
  return refusalIn(altered.resources[0]);
}
