import type { Cluster, IResourceConfigEntry, ITopicConfig } from 'kafkajs';
import type { KafkaConfig } from '../../config/types.js';
import { DAY_MS } from '../../market/time.js';
import { sleep } from '../../runtime/wait.js';
import { hasErrorType, REFUSED_SETTINGS, TopicError, topicErrorOf } from '../errors.js';
import { isMissing, obstacleOf, type TopicState, topicState } from '../kafkajs-patches/metadata.js';
import { type AnyTopic, topicName } from '../topics.js';

/** A topic as the cluster has said that it would create it. */
export interface TopicPlan {
  readonly request: Required<Omit<ITopicConfig, 'replicaAssignment'>>;
  /** The tuning settings that the cluster refuses, and that the request leaves out. */
  readonly refusedSettings: readonly string[];
  /** The cluster's reason for refusing the topic with all its settings. */
  readonly refusal?: string;
}

interface Controller {
  createTopics(request: { topics: ITopicConfig[]; validateOnly: boolean; timeout: number }): Promise<{
    topicErrors: { errorCode: number; errorMessage?: string | null }[];
  }>;
}

/** Whoever deletes a topic that is in use may be about to make it again in another shape, and is given this long. */
export const RECREATE_AFTER_MS = 5000;
const USUAL_REPLICAS = 3;
const DEFAULT_RETENTION_MS = 7 * DAY_MS;
const POLL_MS = 100;
const POLLS = 100;

/** How many replicas a topic should have on this cluster. */
export function wantedReplicas(cluster: Cluster, config: KafkaConfig): number {
  return config.replicationFactor ?? Math.min(USUAL_REPLICAS, cluster.getNodeIds().length);
}

/**
 * Creates those of the topics that are missing, and gives the state of each. One that cannot be created has the reason
 * as its error, and does not keep the others from being created. Racing another creator is harmless.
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
    // A cluster that is still starting gets a moment, or the topics would keep too few replicas for good.
    await refreshUntil(cluster, () => cluster.getNodeIds().length >= Math.min(USUAL_REPLICAS, config.brokers.length));
  }
  for (const topic of missing) {
    try {
      const { request } = await planTopic(cluster, config, topic);
      const refusal = await askToCreate(cluster, config, request, { validateOnly: false });
      if (refusal) throw cannotCreate(refusal);
    } catch (error) {
      if (!(error instanceof TopicError)) throw error;
      refused.set(topic, { ...stateOf(topic), error });
    }
  }
  const created = missing.filter((topic) => !refused.has(topic));
  await refreshUntil(cluster, () => created.every((topic) => !obstacleOf(stateOf(topic))));
  return new Map(topics.map((topic) => [topic, refused.get(topic) ?? stateOf(topic)]));
}

/** As `ensureTopics` for one topic, but throws if it cannot be had. */
export async function ensureTopic(cluster: Cluster, config: KafkaConfig, topic: AnyTopic): Promise<TopicState> {
  const state = (await ensureTopics(cluster, config, [topic])).get(topic) as TopicState;
  if (state.error) throw state.error;
  return state;
}

/** Asks the cluster how it would take the topic, and creates nothing. Throws a TopicError if it would not. */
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
    askToCreate(cluster, config, requestWith(settings), { validateOnly: true }),
  );
  const refusedSettings = tuning.filter((setting) => !kept.includes(setting)).map((setting) => setting.name);
  return { request: requestWith(kept), refusedSettings, refusal: refusal?.reason };
}

/**
 * A refusal names its setting only in words that differ between clusters, and a cluster may also demand a setting. So
 * the least important are left out until the topic is accepted, and then each of those is offered once more.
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

/** Gives the cluster's refusal, if there is one. */
async function askToCreate(
  cluster: Cluster,
  config: KafkaConfig,
  request: ITopicConfig,
  { validateOnly }: { validateOnly: boolean },
): Promise<TopicError | undefined> {
  const controller = (await cluster.findControllerBroker()) as unknown as Controller;
  const timeout = config.requestTimeoutMs;
  const [answer] = (await controller.createTopics({ topics: [request], validateOnly, timeout })).topicErrors;
  if (!answer?.errorCode) return undefined;
  const refusal = topicErrorOf(request.topic, answer.errorCode, answer.errorMessage);
  return refusal.type === 'TOPIC_ALREADY_EXISTS' ? undefined : refusal;
}

/** The tuning settings are in order of importance. Tickwell works without any of them. */
function settingsOf(
  topic: AnyTopic,
  { retentionMs }: KafkaConfig,
  replicas: number,
): Record<'needed' | 'tuning', IResourceConfigEntry[]> {
  const needed: Record<string, string | number> = {};
  const tuning: Record<string, string | number> = replicas >= USUAL_REPLICAS ? { 'min.insync.replicas': 2 } : {};
  if (topic === 'checkpoints') {
    needed['cleanup.policy'] = 'compact';
    // Only closed segments are compacted, and a new subscriber reads all that is left.
    Object.assign(tuning, { 'segment.ms': DAY_MS, 'segment.bytes': 16 * 1024 * 1024 });
  } else {
    tuning['cleanup.policy'] = 'delete';
    (retentionMs === undefined ? tuning : needed)['retention.ms'] = retentionMs ?? DEFAULT_RETENTION_MS;
  }
  // Decompressing in JavaScript is slow, so a broker's default must not recompress.
  tuning['compression.type'] = 'producer';
  const entriesOf = (settings: typeof needed): IResourceConfigEntry[] =>
    Object.entries(settings).map(([name, value]) => ({ name, value: String(value) }));
  return { needed: entriesOf(needed), tuning: entriesOf(tuning) };
}

/** Gives up in silence after some seconds, and leaves it to the caller to look at the metadata. */
async function refreshUntil(cluster: Cluster, isReached: () => boolean): Promise<void> {
  for (let poll = 0; poll < POLLS && !isReached(); poll++) {
    if (poll > 0) await sleep(POLL_MS);
    await cluster.refreshMetadata();
  }
}
