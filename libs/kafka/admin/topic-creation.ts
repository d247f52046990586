import type { Cluster, IResourceConfigEntry, ITopicConfig } from 'kafkajs';
import type { KafkaConfig } from '../../config/types.js';
import { DAY_MS } from '../../market/time.js';
import { sleep } from '../../runtime/wait.js';
import { hasErrorType, REFUSED_SETTINGS, TopicError, topicErrorOf } from '../errors.js';
import { isMissing, topicOrLeaderError, type TopicState, topicState } from '../topic-state.js';
import { type AnyTopic, topicName } from '../topics.js';

/** A request to create a topic, which the cluster has validated. */
export interface TopicPlan {
  readonly request: Required<Omit<ITopicConfig, 'replicaAssignment'>>;
  /** The tuning settings that the cluster refuses, and that the request leaves out. */
  readonly refusedSettings: readonly string[];
  /** Why the cluster refused the first request, which had all of the tuning settings. */
  readonly refusal?: string;
}

interface Controller {
  createTopics(request: { topics: ITopicConfig[]; validateOnly: boolean; timeout: number }): Promise<{
    topicErrors: { errorCode: number; errorMessage?: string | null }[];
  }>;
}

/**
 * Tickwell waits this long before it recreates a deleted topic, because the operator who deleted it may be about to
 * create it with other settings.
 */
export const RECREATE_AFTER_MS = 5000;
const DEFAULT_REPLICAS = 3;
export const DEFAULT_RETENTION_MS: number = 7 * DAY_MS;
const POLL_MS = 100;
const MAX_POLLS = 100;

/** How many replicas a topic should have on this cluster. */
export function wantedReplicas(cluster: Cluster, config: KafkaConfig): number {
  return config.replicationFactor ?? Math.min(DEFAULT_REPLICAS, cluster.getNodeIds().length);
}

/**
 * Creates those of the topics that are missing, and returns the state of each. If a topic cannot be created, its state
 * holds the error, and the others are still created. Several processes may do this at once.
 */
export async function ensureTopics(
  cluster: Cluster,
  config: KafkaConfig,
  topics: readonly AnyTopic[],
): Promise<Map<AnyTopic, TopicState>> {
  const stateOf = (topic: AnyTopic): TopicState => topicState(cluster, topicName(config, topic));
  const missing = topics.filter((topic) => isMissing(stateOf(topic)));
  const refused = new Map<AnyTopic, TopicState>();
  if (missing.length > 0 && config.replicationFactor === undefined) {
    // Wait for the brokers of a cluster that is still starting, or the topics would have too few replicas permanently.
    await refreshUntil(cluster, () => cluster.getNodeIds().length >= Math.min(DEFAULT_REPLICAS, config.brokers.length));
  }
  for (const topic of missing) {
    try {
      const { request } = await planTopic(cluster, config, topic);
      const refusal = await requestCreation(cluster, config, request, { validateOnly: false });
      if (refusal) throw cannotCreate(refusal);
    } catch (error) {
      if (!(error instanceof TopicError)) throw error;
      refused.set(topic, { ...stateOf(topic), error });
    }
  }
  const created = missing.filter((topic) => !refused.has(topic));
  await refreshUntil(cluster, () => created.every((topic) => !topicOrLeaderError(stateOf(topic))));
  return new Map(topics.map((topic) => [topic, refused.get(topic) ?? stateOf(topic)]));
}

/** Like `ensureTopics` for one topic, but throws if the topic cannot be created or used. */
export async function ensureTopic(cluster: Cluster, config: KafkaConfig, topic: AnyTopic): Promise<TopicState> {
  const state = (await ensureTopics(cluster, config, [topic])).get(topic) as TopicState;
  if (state.error) throw state.error;
  return state;
}

/**
 * Finds settings with which the cluster would create the topic, without creating it. Throws a TopicError if none do.
 */
export async function planTopic(cluster: Cluster, config: KafkaConfig, topic: AnyTopic): Promise<TopicPlan> {
  const name = topicName(config, topic);
  const [replicationFactor, brokers] = [wantedReplicas(cluster, config), cluster.getNodeIds().length];
  if (brokers < replicationFactor) {
    const reason = `its creation waits for ${replicationFactor} brokers, and the cluster has ${brokers}`;
    throw new TopicError(name, `${reason} (start the others, or lower kafka.replicationFactor)`);
  }
  const { needed, tuning } = settingsOf(topic, config, replicationFactor);
  const requestWith = (settings: readonly IResourceConfigEntry[]): TopicPlan['request'] => ({
    topic: name,
    numPartitions: topic === 'checkpoints' ? 1 : config.partitions,
    replicationFactor,
    configEntries: [...needed, ...settings],
  });
  const { kept, refusal } = await findAcceptedSettings(tuning, (settings) =>
    requestCreation(cluster, config, requestWith(settings), { validateOnly: true }),
  );
  const refusedSettings = tuning.filter((setting) => !kept.includes(setting)).map((setting) => setting.name);
  return { request: requestWith(kept), refusedSettings, refusal: refusal?.reason };
}

/**
 * Finds the tuning settings that the cluster accepts. The error cannot be parsed for the offending setting, because its
 * wording differs between clusters. Nor can each setting be tried alone, because a cluster may require another. So this
 * drops settings from the end until the topic is accepted, and then tries to add each dropped one back.
 */
async function findAcceptedSettings(
  settings: readonly IResourceConfigEntry[],
  tryWith: (settings: readonly IResourceConfigEntry[]) => Promise<TopicError | undefined>,
): Promise<{ kept: IResourceConfigEntry[]; refusal?: TopicError }> {
  const kept = [...settings];
  const first = await tryWith(kept);
  for (let refusal = first; refusal; refusal = await tryWith(kept)) {
    if (kept.length === 0 || !hasErrorType(refusal, ...REFUSED_SETTINGS)) throw cannotCreate(refusal);
    kept.pop();
  }
  for (const setting of settings.slice(kept.length + 1)) {
    if (!(await tryWith([...kept, setting]))) kept.push(setting);
  }
  return { kept, refusal: first };
}

function cannotCreate({ topic, reason, type }: TopicError): TopicError {
  return new TopicError(topic, `it cannot be created: ${reason}`, type);
}

/** Returns the cluster's error if it refuses the request. */
async function requestCreation(
  cluster: Cluster,
  config: KafkaConfig,
  request: ITopicConfig,
  { validateOnly }: { validateOnly: boolean },
): Promise<TopicError | undefined> {
  const controller = (await cluster.findControllerBroker()) as unknown as Controller;
  const timeout = config.requestTimeoutMs;
  const [result] = (await controller.createTopics({ topics: [request], validateOnly, timeout })).topicErrors;
  if (!result?.errorCode) return undefined;
  const refusal = topicErrorOf(request.topic, result.errorCode, result.errorMessage);
  return refusal.type === 'TOPIC_ALREADY_EXISTS' ? undefined : refusal;
}

/** A topic must have the `needed` settings. The `tuning` settings are optional, and the most important comes first. */
function settingsOf(
  topic: AnyTopic,
  { retentionMs }: KafkaConfig,
  replicas: number,
): Record<'needed' | 'tuning', IResourceConfigEntry[]> {
  const needed: Record<string, string | number> = {};
  const tuning: Record<string, string | number> = replicas >= DEFAULT_REPLICAS ? { 'min.insync.replicas': 2 } : {};
  if (topic === 'checkpoints') {
    needed['cleanup.policy'] = 'compact';
    // Kafka compacts only closed segments, and a starting subscriber reads the whole topic, so segments are kept small.
    Object.assign(tuning, { 'segment.ms': DAY_MS, 'segment.bytes': 16 * 1024 * 1024 });
  } else {
    tuning['cleanup.policy'] = 'delete';
    (retentionMs === undefined ? tuning : needed)['retention.ms'] = retentionMs ?? DEFAULT_RETENTION_MS;
  }
  // Decompressing in JavaScript is slow, so this overrides a broker's default that would compress the batches.
  tuning['compression.type'] = 'producer';
  const entriesOf = (settings: typeof needed): IResourceConfigEntry[] =>
    Object.entries(settings).map(([name, value]) => ({ name, value: String(value) }));
  return { needed: entriesOf(needed), tuning: entriesOf(tuning) };
}

/** Refreshes the metadata until the condition holds. After about ten seconds it returns anyway, without an error. */
async function refreshUntil(cluster: Cluster, isReached: () => boolean): Promise<void> {
  for (let poll = 0; poll < MAX_POLLS && !isReached(); poll++) {
    if (poll > 0) await sleep(POLL_MS);
    await cluster.refreshMetadata();
  }
}
