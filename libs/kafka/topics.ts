import kafkajs from 'kafkajs';
import type { KafkaConfig } from '../config/types.js';
import { deadLetterTopicOf, type Topic, TOPICS } from '../market/topics.js';

export type AnyTopic = Topic | 'checkpoints';

/**
 * Topics are created in this order. The optional topics come last, so that a cluster which limits the number of topics
 * refuses those and not the others.
 */
export const ALL_TOPICS: readonly AnyTopic[] = [
  ...TOPICS.filter((topic) => !isOptional(topic)),
  'checkpoints',
  ...TOPICS.filter(isOptional),
];

const partitioner = kafkajs.Partitioners.DefaultPartitioner();

export function topicName(config: KafkaConfig, topic: AnyTopic): string {
  return config.topicPrefix + topic;
}

/** The reverse of `topicName`, for the topics that hold records. */
export function topicOfName(config: KafkaConfig, name: string): Topic {
  return name.slice(config.topicPrefix.length) as Topic;
}

export function sinkGroup(config: KafkaConfig): string {
  return `${config.topicPrefix}sink`;
}

/** A sink works without these topics. The ACLs of an earlier release name each topic, and so deny `instruments`. */
export function isOptional(topic: AnyTopic): boolean {
  return holdsAccountData(topic) || topic === 'instruments';
}

/** An operator may deny a sink access to these topics, and they need not exist unless an account is collected. */
export function holdsAccountData(topic: AnyTopic): boolean {
  return deadLetterTopicOf(topic) === 'account-dead-letters';
}

/** The partition that Kafka's Java client would choose for this key. */
export function partitionOf(key: string, partitions: number): number {
  const partitionMetadata = Array.from({ length: partitions }, (_, partitionId) => ({
    partitionId,
    partitionErrorCode: 0,
    leader: 0,
    replicas: [],
    isr: [],
  }));
  return partitioner({ topic: '', partitionMetadata, message: { key, value: null } });
}
