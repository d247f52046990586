import net from 'node:net';
import tls from 'node:tls';
import kafkajs, { type ISocketFactory, type Kafka, type LogEntry, type SASLOptions } from 'kafkajs';
import type { KafkaConfig } from '../config/types.js';
import type { Logger } from '../telemetry/logger.js';
import { installKafkajsPatches } from './kafkajs-patches/install.js';
import { tokenLogin } from './token-login.js';

const CONNECT_TIMEOUT_MS = 5000;
const KEEP_ALIVE_MS = 60_000;

/**
 * Creates a kafkajs client that retries only briefly. Callers create a new client after any failure, because kafkajs
 * does not refresh its metadata after a timeout, and keeps its connections to a frozen broker.
 */
export function createClient(config: KafkaConfig, log: Logger): Kafka {
  installKafkajsPatches();
  // kafkajs always tries the first broker first. The list is rotated so that one dead broker cannot stall every client.
  const first = Math.floor(Math.random() * config.brokers.length);
  return new kafkajs.Kafka({
    clientId: 'tickwell',
    brokers: [...config.brokers.slice(first), ...config.brokers.slice(0, first)],
    socketFactory: socketFactory(config),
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

/** kafkajs's own factory would give every connection the certificates that its client started with. */
function socketFactory(config: KafkaConfig): ISocketFactory {
  return ({ host, port, onConnect }) => {
    const servername = net.isIP(host) ? undefined : host;
    const socket = config.tls
      ? tls.connect({ host, port, servername, ...config.tls.read() }, onConnect)
      : net.connect({ host, port }, onConnect);
    return socket.setKeepAlive(true, KEEP_ALIVE_MS);
  };
}
