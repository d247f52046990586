// The types of the validated configuration. They are derived from the schemas in settings/.
import type { Values } from './schema/setting.js';
import type { SERVICES } from './settings/services.js';
import type { VenueConfig } from './settings/venue.js';

export type { VenueConfig };

/** Durations are in milliseconds, sizes are in bytes, and the files that `…File` forms name have been read. */
export interface Config extends Values<typeof SERVICES> {
  readonly venues: readonly VenueConfig[];
}

export type LogLevel = Config['log']['level'];
export type KafkaConfig = Config['kafka'];
export type QuestDbConfig = Config['questdb'];
export type SubscriberConfig = Config['subscriber'];
export type SinkConfig = Config['sink'];
export type Shard = SubscriberConfig['shard'];
export type ListenerConfig = Pick<SinkConfig, 'host' | 'port'>;
