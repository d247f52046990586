import type { Cluster, Consumer } from 'kafkajs';
import type { KafkaConfig } from '../../config/types.js';
import type { Logger } from '../../telemetry/logger.js';
import { createClient } from '../client.js';
import { explain } from '../errors.js';
import { patchingCluster } from '../kafkajs-patches/cluster-hooks.js';
import { patchMetadata } from '../kafkajs-patches/metadata.js';
import { flagAbortedRecords } from '../kafkajs-patches/transactions.js';
import { sinkGroup, topicName, topicOfName } from '../topics.js';
import { createAssigner } from './assigner.js';
import { FetchPace } from './fetch-pace.js';
import { type GroupTopics, TOPIC_CHECK_MS } from './group-topics.js';
import { checkStartOffsets, type OnSkip } from './start-offsets.js';

/** A fetch returns as soon as there is a message. The wait is long because empty fetches cost an idle sink CPU. */
const FETCH_WAIT_MS = 3000;

export function heartbeatIntervalMs(config: KafkaConfig): number {
  return Math.min(3000, config.sessionTimeoutMs / 6);
}

/**
 * Creates an unconnected kafkajs consumer for the sinks' group. It never restarts by itself: if it crashes or stops
 * sending heartbeats, `controller` is aborted with the reason.
 */
export function createSinkConsumer(
  config: KafkaConfig,
  log: Logger,
  topics: GroupTopics,
  onSkip: OnSkip,
  controller: AbortController,
): Consumer {
  const assigner = createAssigner({
    needsSingleConsumer: (name, partitions) => topics.needsSingleConsumer(topicOfName(config, name), partitions),
  });
  const patch = (cluster: Cluster): void => {
    patchMetadata(cluster);
    topics.fetchErrors.attach(cluster);
    new FetchPace(topicName(config, 'ticks')).attach(cluster);
    flagAbortedRecords(cluster);
    checkStartOffsets(cluster, topics.ids.ids, onSkip);
  };
  const heartbeatInterval = heartbeatIntervalMs(config);
  const maxWaitTimeInMs = Math.min(FETCH_WAIT_MS, Math.round(heartbeatInterval * 1.5));
  const rebalanceTimeout = Math.max(config.sessionTimeoutMs, config.requestTimeoutMs) + maxWaitTimeInMs;
  const consumer = createClient(config, log).consumer({
    groupId: sinkGroup(config),
    partitionAssigners: [patchingCluster(assigner, patch)],
    sessionTimeout: config.sessionTimeoutMs,
    rebalanceTimeout,
    heartbeatInterval,
    maxWaitTimeInMs,
    // Fresh metadata is how kafkajs learns of new leaders, and of added partitions, for which it rejoins the group.
    metadataMaxAge: TOPIC_CHECK_MS,
    allowAutoTopicCreation: false,
    retry: { retries: 3, initialRetryTime: 100, restartOnFailure: () => Promise.resolve(false) },
  });
  consumer.on(consumer.events.CRASH, ({ payload }) => controller.abort(explain(payload.error, config)));
  abortWhenSilent(consumer, 2 * (rebalanceTimeout + config.requestTimeoutMs), controller);
  return consumer;
}

function abortWhenSilent(consumer: Consumer, silenceMs: number, controller: AbortController): void {
  const watchdog = setTimeout(() => controller.abort(new Error('the Kafka consumer has fallen silent')), silenceMs);
  controller.signal.addEventListener('abort', () => clearTimeout(watchdog));
  // A join counts too. No heartbeat succeeds while one rebalance follows another, and to replace the consumer then
  // would start yet another rebalance.
  for (const event of [consumer.events.HEARTBEAT, consumer.events.GROUP_JOIN]) {
    consumer.on(event, () => !controller.signal.aborted && watchdog.refresh());
  }
}
