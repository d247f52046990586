import { resolve } from 'node:path';
import * as format from './formats.js';
import { Invalid } from './problems.js';
import type { Checks, Section } from './section.js';
import type { Values } from './setting.js';
import { defaulted, list, optional, password, required, SECRET, type Setting, URL_WITH_LOGIN } from './setting.js';
import { buildTls, TLS } from './tls.js';
import type { Config, KafkaConfig, QuestDbConfig } from './types.js';

const HOUR_MS = 3_600_000;

// Kafka allows a topic's name 249 characters and QuestDB a table's 127.
const topicPrefix = format.matching(/^[\w.-]{0,200}$/, 'up to 200 letters, digits, dots, hyphens and underscores');
const tablePrefix = format.matching(/^\w{0,64}$/, 'up to 64 letters, digits and underscores');

function wholeHours(text: string): number {
  const ms = format.duration('1h', format.LONGEST_SPAN)(text);
  if (ms % HOUR_MS !== 0) throw new Invalid('must be a whole number of hours, such as 36h or 30d');
  return ms;
}

/** Every setting but `venues`. */
export const SERVICES = {
  log: { level: defaulted(format.choice('trace', 'debug', 'info', 'warn', 'error', 'silent'), 'info') },
  kafka: {
    brokers: list(format.broker, '127.0.0.1:9092', { atLeastOne: true }),
    topicPrefix: defaulted(topicPrefix, 'tickwell.', { mayBeEmpty: true }),
    partitions: defaulted(format.integer(1, 10_000), '6'),
    replicationFactor: optional(format.integer(1, 32_767)),
    sessionTimeout: defaulted(format.duration('1s', format.LONGEST_TIMER), '30s'),
    requestTimeout: defaulted(format.timer, '30s'),
    retention: optional(format.duration('1s', format.LONGEST_SPAN, { forever: -1 })),
    tls: { enabled: optional(format.boolean), ...TLS },
    sasl: {
      mechanism: required(format.choice('plain', 'scram-sha-256', 'scram-sha-512', 'oauthbearer')),
      username: optional(format.oneLine),
      password: password() as Setting<string | undefined>,
      tokenFile: optional(format.oneLine, { path: true }),
    },
  },
  questdb: {
    url: defaulted(format.baseUrl, 'http://127.0.0.1:9000', URL_WITH_LOGIN),
    tablePrefix: defaulted(tablePrefix, '', { mayBeEmpty: true }),
    requestTimeout: defaulted(format.timer, '30s'),
    tickRetention: optional(wholeHours),
    tickPartition: optional(format.choice('hour', 'day', 'month')),
    compressAfter: optional(format.duration('1h', format.LONGEST_SPAN)),
    username: optional(format.oneLine),
    password: password() as Setting<string | undefined>,
    token: optional(format.matching(/^[!-~]+$/, 'the token alone, without spaces'), SECRET),
    tls: TLS,
  },
  subscriber: {
    host: defaulted(format.host, '127.0.0.1'),
    port: defaulted(format.port, '9464'),
    stateDir: defaulted((path) => resolve(format.oneLine(path)), './tickwell-data/subscriber', { path: true }),
    spoolLimit: defaulted(format.size, '1GiB'),
    shard: { index: defaulted(format.integer(0, 9999), '0'), count: defaulted(format.integer(1, 10_000), '1') },
  },
  sink: {
    host: defaulted(format.host, '127.0.0.1'),
    port: defaulted(format.port, '9465'),
    auditInterval: defaulted(format.timer, '10s'),
  },
};

export function buildServices(section: Section<typeof SERVICES>): Omit<Config, 'venues'> {
  const { log, kafka, questdb, subscriber, sink } = section.values;
  const { host, port, stateDir, spoolLimit, shard } = subscriber;
  if (section.isValid('subscriber.shard.count') && shard.index >= shard.count) {
    section.reject('subscriber.shard.index', `must be below shard.count (${shard.count}); the first shard is 0`);
  }
  return {
    log,
    kafka: buildKafka(kafka, section),
    questdb: buildQuestDb(questdb, section),
    subscriber: { host, port, stateDir, spoolLimitBytes: spoolLimit, shard },
    sink: { host: sink.host, port: sink.port, auditIntervalMs: sink.auditInterval },
  };
}

function buildKafka(kafka: Values<typeof SERVICES.kafka>, checks: Checks): KafkaConfig {
  const tls = buildTls(kafka.tls, 'kafka.tls', checks);
  return {
    brokers: kafka.brokers,
    topicPrefix: kafka.topicPrefix,
    partitions: kafka.partitions,
    replicationFactor: kafka.replicationFactor,
    sessionTimeoutMs: kafka.sessionTimeout,
    requestTimeoutMs: kafka.requestTimeout,
    retentionMs: kafka.retention,
    tls: (kafka.tls.enabled ?? tls) ? (tls ?? {}) : undefined,
    sasl: checks.isSet('kafka.sasl') ? buildKafkaLogin(kafka.sasl, checks) : undefined,
  };
}

function buildKafkaLogin(sasl: Values<typeof SERVICES.kafka.sasl>, checks: Checks): KafkaConfig['sasl'] {
  if (!checks.isValid('kafka.sasl.mechanism')) return undefined;
  const needed = sasl.mechanism === 'oauthbearer' ? ['tokenFile'] : ['username', 'password'];
  for (const key of ['username', 'password', 'tokenFile'] as const) {
    if (needed.includes(key) === (sasl[key] !== undefined)) continue;
    const rule = needed.includes(key) ? 'is required with' : 'does not go with';
    checks.reject(`kafka.sasl.${key}`, `${rule} the mechanism ${sasl.mechanism}`);
  }
  return sasl as KafkaConfig['sasl'];
}

function buildQuestDb(questdb: Values<typeof SERVICES.questdb>, checks: Checks): QuestDbConfig {
  const tls = buildTls(questdb.tls, 'questdb.tls', checks);
  if (tls && checks.isValid('questdb.url') && !questdb.url.startsWith('https:')) {
    checks.reject('questdb.url', 'must start with https:// when questdb.tls is given');
  }
  return {
    ...buildQuestDbLogin(questdb, checks),
    tablePrefix: questdb.tablePrefix,
    requestTimeoutMs: questdb.requestTimeout,
    tickRetentionMs: questdb.tickRetention,
    tickPartition: questdb.tickPartition,
    compressAfterMs: questdb.compressAfter,
    tls,
  };
}

/** A login inside the URL moves to `username` and `password`, which leaves a URL that is safe to print. */
function buildQuestDbLogin(
  questdb: Values<typeof SERVICES.questdb>,
  checks: Checks,
): Pick<QuestDbConfig, 'url' | 'username' | 'password' | 'token'> {
  let { url, username, password } = questdb;
  const parsed = checks.isValid('questdb.url') ? new URL(url) : undefined;
  if (parsed?.username || parsed?.password) {
    if ((parsed.username && username) || (parsed.password && password)) {
      checks.reject('questdb.url', 'holds a login, and so do questdb.username or questdb.password; keep one');
    }
    username ??= decodeURIComponent(parsed.username) || undefined;
    password ??= decodeURIComponent(parsed.password) || undefined;
    url = format.baseUrl(parsed.origin + parsed.pathname);
  }
  if (questdb.token && (username ?? password)) checks.reject('questdb.token', 'cannot go with a username or password');
  else if (username && !password) checks.reject('questdb.password', 'is required with a username');
  else if (password && !username) checks.reject('questdb.username', 'is required with a password');
  return { url, username, password, token: questdb.token };
}
