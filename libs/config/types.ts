/** The validated configuration. Durations are milliseconds, sizes are bytes, and files have been read. */
export interface Config {
  readonly log: { readonly level: LogLevel };
  readonly kafka: KafkaConfig;
  readonly questdb: QuestDbConfig;
  readonly subscriber: SubscriberConfig;
  readonly sink: SinkConfig;
  readonly venues: readonly VenueConfig[];
}

export type LogLevel = 'trace' | 'debug' | 'info' | 'warn' | 'error' | 'silent';

/** PEM text. */
export interface TlsConfig {
  readonly ca?: string;
  readonly cert?: string;
  readonly key?: string;
}

export interface KafkaConfig {
  readonly brokers: readonly string[];
  readonly topicPrefix: string;
  readonly partitions: number;
  /** Absent means one replica for each broker, up to three. */
  readonly replicationFactor?: number;
  readonly sessionTimeoutMs: number;
  readonly requestTimeoutMs: number;
  /** Absent unless the user set it; Tickwell then leaves existing topics as they are. */
  readonly retentionMs?: number;
  readonly tls?: TlsConfig;
  readonly sasl?: PasswordLogin | TokenLogin;
}

interface PasswordLogin {
  readonly mechanism: 'plain' | 'scram-sha-256' | 'scram-sha-512';
  readonly username: string;
  readonly password: string;
}

interface TokenLogin {
  readonly mechanism: 'oauthbearer';
  /** An absolute path. Unlike other files, it is read at each login. */
  readonly tokenFile: string;
}

export interface QuestDbConfig {
  readonly url: string;
  readonly tablePrefix: string;
  readonly requestTimeoutMs: number;
  /** Absent keeps ticks for ever. Whole hours. */
  readonly tickRetentionMs?: number;
  /** For a `ticks` table that Tickwell creates. Absent means by day, or by hour where the retention needs that. */
  readonly tickPartition?: 'hour' | 'day' | 'month';
  /** Absent leaves the partitions as they are. */
  readonly compressAfterMs?: number;
  readonly username?: string;
  readonly password?: string;
  readonly token?: string;
  readonly tls?: TlsConfig;
}

export interface ListenerConfig {
  readonly host: string;
  readonly port: number;
}

export interface Shard {
  readonly index: number;
  readonly count: number;
}

export interface SubscriberConfig extends ListenerConfig {
  readonly stateDir: string;
  readonly spoolLimitBytes: number;
  readonly shard: Shard;
}

export interface SinkConfig extends ListenerConfig {
  /** How often recently written bars are compared with the stored ticks, and unfilled gaps looked at again. */
  readonly auditIntervalMs: number;
}

/** What every venue's configuration has. Each protocol extends it with its own settings. */
export interface VenueConfig {
  readonly name: string;
  readonly protocol: string;
  readonly url: string;
  /** The base address of its HTTP calls, if the protocol makes any. */
  readonly restUrl?: string;
  /** The protocol decides what they consist of. */
  readonly credentials?: object;
  readonly symbols: '*' | readonly string[];
  readonly pingIntervalMs: number;
  readonly auditIntervalMs: number;
  /** How often the instrument list is read again, for new listings and refused symbols. */
  readonly listingIntervalMs: number;
  /** How often the venue's own candles are read; 0 for never. */
  readonly candleIntervalMs: number;
  /** The deadline of the handshake, of a ping and of every request. */
  readonly requestTimeoutMs: number;
  readonly requestsPerSecond: number;
  readonly subscriptionsPerSocket: number;
  readonly accounts: readonly string[];
  /** How far back a first start reads fills and orders. */
  readonly historyStartMs: number;
  /** The most that the venue's history trails its stream. */
  readonly historyLagMs: number;
  /** How often own fills and orders are read from history. */
  readonly pollIntervalMs: number;
  readonly tls?: TlsConfig;
  /** The URL of an HTTP proxy. It may hold a password. */
  readonly proxy?: string;
}
