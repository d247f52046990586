// Classifies Kafka's errors, and adds to each the advice that an operator needs.
import type { KafkaConfig } from '../config/types.js';
import { describeError } from '../runtime/errors.js';
import { describeErrorCode } from './kafkajs-patches/internals.js';

/** A cluster gives these errors when it will not create a topic with the requested settings. */
export const REFUSED_SETTINGS = [
  'POLICY_VIOLATION',
  'INVALID_CONFIG',
  'INVALID_REQUEST',
  'INVALID_PARTITIONS',
  'INVALID_REPLICATION_FACTOR',
] as const;
export const TOO_LARGE = ['MESSAGE_TOO_LARGE', 'RECORD_LIST_TOO_LARGE'] as const;
export const DENIED = ['TOPIC_AUTHORIZATION_FAILED', 'CLUSTER_AUTHORIZATION_FAILED'] as const;

/** Pairs of a failure, given by its error types or a pattern for its text, and what an operator should do about it. */
type AdviceTable = readonly (readonly [readonly string[] | RegExp, string])[];

/** Retrying does not end these failures. */
const PERMANENT_FAILURES: AdviceTable = [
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

/** These failures usually end by themselves. */
const TRANSIENT_FAILURES: AdviceTable = [
  [['LEADER_NOT_AVAILABLE'], 'if this lasts, start the brokers that hold its replicas'],
  [
    ['NOT_ENOUGH_REPLICAS', 'NOT_ENOUGH_REPLICAS_AFTER_APPEND'],
    "if this lasts, start the missing brokers or lower the topic's min.insync.replicas",
  ],
  [['KAFKA_STORAGE_ERROR', 'CORRUPT_MESSAGE'], "if this lasts, check the broker's log and its disk"],
  [/Closed connection|before secure TLS|wrong version number/i, 'if this lasts, check kafka.tls and kafka.sasl'],
];

/** An error that concerns one topic only. The cluster itself is reachable. */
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

/** Turns an error code from a broker's response into an error. The broker's own reason is used if it gave one. */
export function topicErrorOf(topic: string, code: number, reason?: string | null): TopicError {
  const { type, message } = describeErrorCode(code);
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

/** Whether retrying is useless until an operator changes a setting, an ACL or the credentials. */
export function needsOperator(error: unknown): boolean {
  return findAdvice(PERMANENT_FAILURES, error instanceof ExplainedError ? error.cause : error) !== undefined;
}

class ExplainedError extends Error {}

/** Wraps the error in one whose message also names the brokers and the topic, and says what to do. */
export function explain(error: unknown, config: KafkaConfig, topic?: string): Error {
  if (error instanceof ExplainedError) return error;
  const subject = topic === undefined || isAboutTopic(error) ? '' : `the topic ${topic}: `;
  const advice = findAdvice([...PERMANENT_FAILURES, ...TRANSIENT_FAILURES], error);
  const text = `Kafka at ${config.brokers.join(',')}: ${subject}${describeError(error)}${advice ? ` (${advice})` : ''}`;
  return new ExplainedError(text, { cause: error });
}

function findAdvice(advice: AdviceTable, error: unknown): string | undefined {
  // A topic error is matched by type only. Its text holds the topic's name, which could match a pattern by chance.
  const text = isAboutTopic(error) ? '' : describeError(error);
  return advice.find(([pattern]) =>
    pattern instanceof RegExp ? pattern.test(text) : hasErrorType(error, ...pattern),
  )?.[1];
}
