import { createRequire } from 'node:module';
import kafkajs, { type Kafka, type LogEntry, type SASLOptions } from 'kafkajs';
import type { KafkaConfig } from '../config/types.js';
import type { Logger } from '../telemetry/logger.js';
import { readAllCompressions } from './kafkajs-patches/codecs.js';
import { tokenLogin } from './token-login.js';

const CONNECT_TIMEOUT_MS = 5000;

readAllCompressions();

interface RequestQueue {
  pending: unknown[];
  scheduleCheckPendingRequests: (this: RequestQueue) => void;
}

// kafkajs re-arms a timer with a negative delay for ever on every connection: 900 wake-ups a second, and a warning on
// Node 24. With nothing pending there is nothing to check.
const requestQueue = createRequire(import.meta.url)('kafkajs/src/network/requestQueue') as { prototype: RequestQueue };
const { scheduleCheckPendingRequests } = requestQueue.prototype;
requestQueue.prototype.scheduleCheckPendingRequests = function (this: RequestQueue): void {
  if (this.pending.length > 0) scheduleCheckPendingRequests.call(this);
};

/**
 * A client that gives up quickly. Its callers build a new one after any failure, which is the only sure way to be rid
 * of stale metadata and of connections to a frozen broker.
 */
export function createClient(config: KafkaConfig, log: Logger): Kafka {
  // kafkajs always starts with the first broker, so a new client must not always name the same one first.
  const first = Math.floor(Math.random() * config.brokers.length);
  return new kafkajs.Kafka({
    clientId: 'tickwell',
    brokers: [...config.brokers.slice(first), ...config.brokers.slice(0, first)],
    ssl: config.tls ? { ...config.tls } : false,
    sasl:
      config.sasl?.mechanism === 'oauthbearer'
        ? tokenLogin(config.sasl.tokenFile)
        : (config.sasl as SASLOptions | undefined),
    connectionTimeout: Math.min(CONNECT_TIMEOUT_MS, config.requestTimeoutMs),
    requestTimeout: config.requestTimeoutMs,
    retry: { retries: 2, initialRetryTime: 100, maxRetryTime: 1000 },
    logLevel: log.isLevelEnabled('debug') ? kafkajs.logLevel.INFO : kafkajs.logLevel.NOTHING,
    logCreator: () => (entry: LogEntry) => log.debug({ part: entry.namespace, said: entry.log.message }, 'kafkajs'),
  });
}
