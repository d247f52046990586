import type { Broker, Cluster, KafkaMessage } from 'kafkajs';
import type { KafkaConfig } from '../config/types.js';
import { ignore } from '../runtime/errors.js';
import type { Logger } from '../telemetry/logger.js';
import { createClient } from './client.js';
import { explain, leaderlessError, topicErrorOf } from './errors.js';
import { createCluster, type FetchResponse, keepErrorCodes } from './kafkajs-patches/cluster-hooks.js';
import { patchMetadata } from './kafkajs-patches/metadata.js';
import { hasLeader, topicState } from './topic-state.js';
import { type AnyTopic, topicName } from './topics.js';

/** On a `ClusterConnection` these requests do not throw for an error code, so the caller must check the response. */
const UNCHECKED_REQUESTS = ['Produce', 'Fetch', 'CreateTopics', 'DescribeConfigs', 'AlterConfigs'];

/**
 * Connections to the brokers, for requests that bypass kafkajs's producer, consumer and admin client. It asks for the
 * metadata of the given topics only, so an error on another topic cannot affect it. It connects when it is first used,
 * and reconnects after any failure.
 */
export class ClusterConnection {
  #cluster: Promise<Cluster> | undefined;
  #isClosed = false;
  readonly #names: readonly string[];

  /** @param prepare Runs on each new connection, before any work does. */
  constructor(
    private readonly config: KafkaConfig,
    private readonly log: Logger,
    topics: readonly AnyTopic[],
    private readonly prepare?: (cluster: Cluster) => Promise<void>,
  ) {
    this.#names = topics.map((topic) => topicName(config, topic));
  }

  async use<Result>(work: (cluster: Cluster) => Promise<Result>): Promise<Result> {
    if (this.#isClosed) throw new Error('the connection to Kafka has been closed');
    const connecting = (this.#cluster ??= this.#connect());
    try {
      return await work(await connecting);
    } catch (error) {
      if (this.#cluster === connecting) this.#disconnect();
      throw explain(error, this.config, this.#names.length === 1 ? this.#names[0] : undefined);
    }
  }

  close(): void {
    this.#isClosed = true;
    this.#disconnect();
  }

  async #connect(): Promise<Cluster> {
    const cluster = createCluster(createClient(this.config, this.log));
    patchMetadata(cluster);
    keepErrorCodes(cluster, UNCHECKED_REQUESTS);
    try {
      await cluster.connect();
      await cluster.addMultipleTargetTopics([...this.#names]);
      await this.prepare?.(cluster);
      return cluster;
    } catch (error) {
      cluster.disconnect().catch(ignore);
      throw error;
    }
  }

  #disconnect(): void {
    this.#cluster?.then((cluster) => cluster.disconnect()).catch(ignore);
    this.#cluster = undefined;
  }
}

/** Opens a `ClusterConnection`, runs the work, and closes the connection. */
export async function withCluster<Result>(
  config: KafkaConfig,
  log: Logger,
  topics: readonly AnyTopic[],
  work: (cluster: Cluster) => Promise<Result>,
): Promise<Result> {
  const connection = new ClusterConnection(config, log, topics);
  try {
    return await connection.use(work);
  } finally {
    connection.close();
  }
}

export function leaderOf(cluster: Cluster, topic: string, partition: number): Promise<Broker> {
  const { partitions, error } = topicState(cluster, topic);
  const found = partitions.find(({ partitionId }) => partitionId === partition);
  if (!found || !hasLeader(found)) throw error ?? leaderlessError(topic, partition);
  return cluster.findBroker({ nodeId: String(found.leader) });
}

/** The earliest or the latest offset of each of these partitions. The latest is the one that the next message gets. */
export async function listOffsets(
  cluster: Cluster,
  topic: string,
  partitions: readonly number[],
  end: 'earliest' | 'latest',
): Promise<Map<number, number>> {
  const [found] = await cluster.fetchTopicsOffset([
    { topic, partitions: partitions.map((partition) => ({ partition })), fromBeginning: end === 'earliest' },
  ]);
  return new Map(found?.partitions.map(({ partition, offset }) => [partition, Number(offset)]));
}

/** One fetch of a partition's messages, from an offset on. */
export async function fetchFrom(
  cluster: Cluster,
  { topic, partition, offset }: { topic: string; partition: number; offset: number },
  maxBytes: number,
): Promise<KafkaMessage[]> {
  const broker = await leaderOf(cluster, topic, partition);
  const { responses } = (await broker.fetch({
    maxWaitTime: 100,
    maxBytes,
    topics: [{ topic, partitions: [{ partition, fetchOffset: String(offset), maxBytes }] }],
  })) as FetchResponse;
  const { errorCode = 0, messages = [] } = responses[0]?.partitions[0] ?? {};
  if (errorCode !== 0) throw topicErrorOf(topic, errorCode);
  return messages.filter((message) => Number(message.offset) >= offset);
}
