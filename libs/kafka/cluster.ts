import type { Broker, Cluster, Kafka } from 'kafkajs';
import type { KafkaConfig } from '../config/types.js';
import { ignore } from '../runtime/errors.js';
import type { Logger } from '../telemetry/logger.js';
import { createClient } from './client.js';
import { explain, leaderlessError } from './errors.js';
import { hookBrokers, leaveErrorsInAnswers } from './kafkajs-patches/broker-hook.js';
import { hasLeader, readingMetadataByTopic, topicState } from './kafkajs-patches/metadata.js';

/** Whoever sends one of these through a cluster of this module must check the error codes in its answer. */
const UNCHECKED_REQUESTS = ['Produce', 'Fetch', 'CreateTopics', 'DescribeConfigs', 'AlterConfigs'];

/**
 * The brokers of some topics, for requests that bypass kafkajs's producer, consumer and admin client. It knows of no
 * other topics, so their troubles cannot affect it. It connects at its first use, and anew after any failure.
 */
export class ClusterConnection {
  #cluster: Promise<Cluster> | undefined;
  #isClosed = false;

  /** @param prepare Runs on each new connection, before any work does. */
  constructor(
    private readonly config: KafkaConfig,
    private readonly log: Logger,
    private readonly topics: readonly string[],
    private readonly prepare?: (cluster: Cluster) => Promise<void>,
  ) {}

  async use<Result>(work: (cluster: Cluster) => Promise<Result>): Promise<Result> {
    if (this.#isClosed) throw new Error('the connection to Kafka has been closed');
    const connecting = (this.#cluster ??= this.#connect());
    try {
      return await work(await connecting);
    } catch (error) {
      if (this.#cluster === connecting) this.#disconnect();
      throw explain(error, this.config, this.topics.length === 1 ? this.topics[0] : undefined);
    }
  }

  close(): void {
    this.#isClosed = true;
    this.#disconnect();
  }

  async #connect(): Promise<Cluster> {
    const cluster = clusterOf(createClient(this.config, this.log));
    hookBrokers(cluster, [readingMetadataByTopic, (broker) => leaveErrorsInAnswers(broker, UNCHECKED_REQUESTS)]);
    try {
      await cluster.connect();
      await cluster.addMultipleTargetTopics([...this.topics]);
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

/** A `ClusterConnection` for one piece of work. */
export async function withCluster<Result>(
  config: KafkaConfig,
  log: Logger,
  topics: readonly string[],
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

/** kafkajs hands out its cluster only to a partition assigner. The consumer made for this is never started. */
function clusterOf(client: Kafka): Cluster {
  let found: Cluster | undefined;
  client.consumer({
    groupId: 'unused',
    allowAutoTopicCreation: false,
    partitionAssigners: [
      ({ cluster }) => {
        found = cluster;
        return { name: 'unused', version: 0, assign: () => Promise.resolve([]), protocol: () => ({}) as never };
      },
    ],
  });
  if (!found) throw new Error('kafkajs did not reveal its cluster');
  return found;
}
