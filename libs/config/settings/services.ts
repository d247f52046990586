// Every setting but `venues`. docs/configuration.md says what each one means.
import { resolve } from 'node:path';
import * as format from '../formats.js';
import { Invalid } from '../problems.js';
import type { Checks, Values } from '../schema/setting.js';
import { defaulted, list, optional, PASSWORD, required, SECRET, section, URL_WITH_LOGIN } from '../schema/setting.js';
import { PEM_SETTINGS, resolveTls, TLS } from './tls.js';

const HOUR_MS = 3_600_000;

// Kafka allows 249 characters in a topic's name, and QuestDB allows 127 in a table's.
const topicPrefix = format.matching(/^[\w.-]{0,200}$/, 'up to 200 letters, digits, dots, hyphens and underscores');
const tablePrefix = format.matching(/^\w{0,64}$/, 'up to 64 letters, digits and underscores');

const KAFKA_TLS = section({ enabled: optional(format.boolean), ...PEM_SETTINGS }, ({ enabled, ...pems }, checks) => {
  const tls = resolveTls(pems, checks);
  return (enabled ?? checks.isSet()) ? tls : undefined;
});

const SASL = {
  mechanism: required(format.choice('plain', 'scram-sha-256', 'scram-sha-512', 'oauthbearer')),
  username: optional(format.oneLine),
  password: optional(format.password, PASSWORD),
  // This is not a `…File` form, which is read once. Tokens expire, so the Kafka client reads the file at each login.
  tokenFile: optional(format.oneLine, { path: true }),
};

type KafkaLogin =
  | Readonly<{ mechanism: 'plain' | 'scram-sha-256' | 'scram-sha-512'; username: string; password: string }>
  | Readonly<{ mechanism: 'oauthbearer'; tokenFile: string }>;

const QUESTDB = {
  url: defaulted(format.baseUrl, 'http://127.0.0.1:9000', URL_WITH_LOGIN),
  tablePrefix: defaulted(tablePrefix, '', { mayBeEmpty: true }),
  requestTimeoutMs: defaulted(format.timer, '30s'),
  tickRetentionMs: optional(wholeHours),
  tickPartition: optional(format.choice('hour', 'day', 'month')),
  compressAfterMs: optional(format.duration('1h', format.LONGEST_SPAN)),
  username: optional(format.oneLine),
  password: optional(format.password, PASSWORD),
  token: optional(format.matching(/^[!-~]+$/, 'the token alone, without spaces'), SECRET),
  tls: TLS,
};

const SHARD = { index: defaulted(format.integer(0, 9999), '0'), count: defaulted(format.integer(1, 10_000), '1') };

export const SERVICES = {
  log: section({ level: defaulted(format.choice('trace', 'debug', 'info', 'warn', 'error', 'silent'), 'info') }),
  kafka: section({
    brokers: list(format.broker, '127.0.0.1:9092', { atLeastOne: true }),
    topicPrefix: defaulted(topicPrefix, 'tickwell.', { mayBeEmpty: true }),
    partitions: defaulted(format.integer(1, 10_000), '6'),
    replicationFactor: optional(format.integer(1, 32_767)),
    compression: defaulted(format.choice('none', 'gzip'), 'none'),
    sessionTimeoutMs: defaulted(format.duration('1s', format.LONGEST_TIMER), '30s'),
    requestTimeoutMs: defaulted(format.timer, '30s'),
    retentionMs: optional(format.duration('1s', format.LONGEST_SPAN, { forever: -1 })),
    tls: KAFKA_TLS,
    sasl: section(SASL, resolveKafkaLogin),
  }),
  questdb: section(QUESTDB, resolveQuestDb),
  subscriber: section({
    host: defaulted(format.host, '127.0.0.1'),
    port: defaulted(format.port, '9464'),
    stateDir: defaulted((path) => resolve(format.oneLine(path)), './tickwell-data/subscriber', { path: true }),
    spoolLimitBytes: defaulted(format.size, '1GiB'),
    shard: section(SHARD, (shard, checks) => {
      if (checks.isValid('count') && shard.index >= shard.count) {
        checks.reject('index', `must be below shard.count (${shard.count}); the first shard is 0`);
      }
      return shard;
    }),
  }),
  sink: section({
    host: defaulted(format.host, '127.0.0.1'),
    port: defaulted(format.port, '9465'),
    auditIntervalMs: defaulted(format.timer, '10s'),
  }),
  ui: section({ host: defaulted(format.host, '127.0.0.1'), port: defaulted(format.port, '9466') }),
};

function wholeHours(text: string): number {
  const ms = format.duration('1h', format.LONGEST_SPAN)(text);
  if (ms % HOUR_MS !== 0) throw new Invalid('must be a whole number of hours, such as 36h or 30d');
  return ms;
}

function resolveKafkaLogin(sasl: Values<typeof SASL>, checks: Checks): KafkaLogin | undefined {
  if (!checks.isSet() || !checks.isValid('mechanism')) return undefined;
  const needed = sasl.mechanism === 'oauthbearer' ? ['tokenFile'] : ['username', 'password'];
  for (const key of ['username', 'password', 'tokenFile'] as const) {
    if (needed.includes(key) === (sasl[key] !== undefined)) continue;
    const rule = needed.includes(key) ? 'is required with' : 'does not go with';
    checks.reject(key, `${rule} the mechanism ${sasl.mechanism}`);
  }
  return sasl as KafkaLogin;
}

/** Moves a login inside the URL to `username` and `password`, which leaves a URL that is safe to print. */
function resolveQuestDb(questdb: Values<typeof QUESTDB>, checks: Checks): Values<typeof QUESTDB> {
  let { url, username, password } = questdb;
  if (questdb.tls && checks.isValid('url') && !url.startsWith('https:')) {
    checks.reject('url', 'must start with https:// when questdb.tls is given');
  }
  const parsed = checks.isValid('url') ? new URL(url) : undefined;
  if (parsed?.username || parsed?.password) {
    if ((parsed.username && username) || (parsed.password && password)) {
      checks.reject('url', 'holds a login, and so do questdb.username or questdb.password; keep one');
    }
    username ??= decodeURIComponent(parsed.username) || undefined;
    password ??= decodeURIComponent(parsed.password) || undefined;
    url = format.baseUrl(parsed.origin + parsed.pathname);
  }
  if (questdb.token && (username ?? password)) checks.reject('token', 'cannot go with a username or password');
  else if (username && !password) checks.reject('password', 'is required with a username');
  else if (password && !username) checks.reject('username', 'is required with a password');
  return { ...questdb, url, username, password };
}
