import { createRequire } from 'node:module';
import type { KafkaConfig } from '../config/types.js';
import { describeError } from '../runtime/errors.js';

const { createErrorFromCode } = createRequire(import.meta.url)('kafkajs/src/protocol/error') as {
  createErrorFromCode: (code: number) => { type: string; message: string };
};

/** The errors with which a cluster refuses a topic as it is asked for. */
export const REFUSED_SETTINGS = [
  'POLICY_VIOLATION',
  'INVALID_CONFIG',
  'INVALID_REQUEST',
  'INVALID_PARTITIONS',
  'INVALID_REPLICATION_FACTOR',
] as const;
export const TOO_LARGE = ['MESSAGE_TOO_LARGE', 'RECORD_LIST_TOO_LARGE'] as const;
export const DENIED = ['TOPIC_AUTHORIZATION_FAILED', 'CLUSTER_AUTHORIZATION_FAILED'] as const;

/** Failures that waiting does not end, by their types or their text, and what a person must do about each. */
const REMEDIES: readonly (readonly [readonly string[] | RegExp, string])[] = [
  [
    REFUSED_SETTINGS,
    'set kafka.partitions, kafka.replicationFactor and kafka.retention to what the cluster allows, or make the topic yourself',
  ],
  [TOO_LARGE, "raise the topic's max.message.bytes"],
  [['INVALID_RECORD'], "check the topic's validation rules"],
  [['INVALID_TIMESTAMP'], "check this host's clock against the broker's"],
  [['INVALID_TOPIC_EXCEPTION'], 'change kafka.topicPrefix'],
  [['INVALID_SESSION_TIMEOUT'], "set kafka.sessionTimeout within the broker's limits for groups"],
  [['INCONSISTENT_GROUP_PROTOCOL'], "another program uses the sinks' group; stop it, or change kafka.topicPrefix"],
  [[...DENIED, 'GROUP_AUTHORIZATION_FAILED'], "access was denied; check the user's ACLs"],
  [/SASL.*(failed|mechanism)|mechanism/i, 'the login was refused; check kafka.sasl'],
  [/alert (bad certificate|certificate|unknown ca)/i, 'our certificate was refused; check kafka.tls.cert and key'],
  [/certificate/i, "the broker's certificate is not trusted; check kafka.tls.ca"],
];

/** Failures that usually pass, and what to do if one does not. */
const SUSPICIONS: typeof REMEDIES = [
  [['LEADER_NOT_AVAILABLE'], 'if this lasts, start the brokers that hold its replicas'],
  [
    ['NOT_ENOUGH_REPLICAS', 'NOT_ENOUGH_REPLICAS_AFTER_APPEND'],
    "if this lasts, start the missing brokers or lower the topic's min.insync.replicas",
  ],
  [['KAFKA_STORAGE_ERROR', 'CORRUPT_MESSAGE'], "if this lasts, check the broker's log and its disk"],
  [/Closed connection|before secure TLS|wrong version number/i, 'if this lasts, check kafka.tls and kafka.sasl'],
];

/** The cluster has answered, and the answer stands in the way of this one topic. */
export class TopicError extends Error {
  /** @param type kafkajs's name for the protocol error, if it is one. */
  constructor(
    readonly topic: string,
    readonly reason: string,
    readonly type?: string,
  ) {
    super(`the topic ${topic}: ${reason}`);
  }
}

/** The error for a code in a broker's answer, in the broker's own words if it gave any. */
export function topicErrorOf(topic: string, code: number, reason?: string | null): TopicError {
  const { type, message } = createErrorFromCode(code);
  return new TopicError(topic, reason || message, type);
}

export function leaderlessError(topic: string, partition: number): TopicError {
  return new TopicError(topic, `partition ${partition} has no leader`, 'LEADER_NOT_AVAILABLE');
}

/** Whether the error, or any cause of it, is one of these protocol errors. */
export function hasErrorType(error: unknown, ...types: readonly string[]): boolean {
  if (!(error instanceof Error)) return false;
  return types.includes((error as { type?: string }).type ?? '') || hasErrorType(error.cause, ...types);
}

export function isAboutTopic(error: unknown): boolean {
  return error instanceof TopicError || (error instanceof Error && isAboutTopic(error.cause));
}

/** Whether the same attempt will fail until somebody changes a setting, a right or a login. */
export function needsPerson(error: unknown): boolean {
  return findAdvice(REMEDIES, error instanceof Explained ? error.cause : error) !== undefined;
}

class Explained extends Error {}

/** The error with the brokers, the topic that was being used, and what to do about it. */
export function explain(error: unknown, config: KafkaConfig, topic?: string): Error {
  if (error instanceof Explained) return error;
  const subject = topic === undefined || isAboutTopic(error) ? '' : `the topic ${topic}: `;
  const advice = findAdvice([...REMEDIES, ...SUSPICIONS], error);
  const text = `Kafka at ${config.brokers.join(',')}: ${subject}${describeError(error)}${advice ? ` (${advice})` : ''}`;
  return new Explained(text, { cause: error });
}

function findAdvice(advice: typeof REMEDIES, error: unknown): string | undefined {
  // The text of an error about a topic holds the topic's name, which may be any word.
  const text = isAboutTopic(error) ? '' : describeError(error);
  return advice.find(([sign]) => (sign instanceof RegExp ? sign.test(text) : hasErrorType(error, ...sign)))?.[1];
}
