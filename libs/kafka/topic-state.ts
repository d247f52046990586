import type { Cluster, PartitionMetadata } from 'kafkajs';
import { hasErrorType, leaderlessError, type TopicError, topicErrorOf } from './errors.js';
import { cachedMetadata } from './kafkajs-patches/metadata.js';

/** What the cluster's latest metadata says about one topic. */
export interface TopicState {
  readonly name: string;
  /** The id changes when the topic is deleted and recreated. Brokers older than Kafka 2.8 give none. */
  readonly id?: string;
  readonly partitions: readonly PartitionMetadata[];
  /** Set if no part of the topic can be used, for example because it is missing or access is denied. */
  readonly error?: TopicError;
}

const UNKNOWN_TOPIC_CODE = 3;

/** Reads the cached metadata. Call `cluster.refreshMetadata()` first to bring that up to date. */
export function topicState(cluster: Cluster, name: string): TopicState {
  const found = cachedMetadata(cluster).topicMetadata.find(({ topic }) => topic === name);
  if (found?.topicErrorCode === 0) return { name, id: found.topicId, partitions: found.partitionMetadata };
  const code = found?.topicErrorCode ?? UNKNOWN_TOPIC_CODE;
  const reason = code === UNKNOWN_TOPIC_CODE ? 'it does not exist' : undefined;
  return { name, partitions: [], error: topicErrorOf(name, code, reason) };
}

export function isMissing({ error }: TopicState): boolean {
  return hasErrorType(error, 'UNKNOWN_TOPIC_OR_PARTITION');
}

export function hasLeader({ leader }: PartitionMetadata): boolean {
  return leader >= 0;
}

/** The topic's own error, or else an error for its first partition that has no leader. */
export function topicOrLeaderError({ name, partitions, error }: TopicState): TopicError | undefined {
  const leaderless = partitions.find((partition) => !hasLeader(partition));
  return error ?? (leaderless && leaderlessError(name, leaderless.partitionId));
}
