import type { Shard } from '../config/types.js';
import type { CheckpointStore } from '../gaps/checkpoints/checkpoint-store.js';
import type { VenueClock } from '../gaps/venue-clock.js';
import type { RecordOf, Topic } from '../market/topics.js';
import type { Logger } from '../telemetry/logger.js';
import type { Scrub } from '../telemetry/secrets.js';
import type { Instrument } from '../venues/contract.js';
import type { CaptureMetrics } from './metrics.js';
import type { Endpoint, SocketConnection } from './transport/socket-connection.js';

/** Takes captured records for publishing, and keeps them in order for each topic and symbol. */
export interface Output {
  /** Returns false if the record was dropped for lack of room. A gap message is never dropped. */
  offer<Name extends Topic>(topic: Name, record: RecordOf<Name>): boolean;
  hasRoom(topic: Topic): boolean;
  /** Returns a promise if the publisher has fallen behind. The caller pauses its socket until the promise resolves. */
  backpressure(): Promise<unknown> | undefined;
  /** Resolves when a page of history can be offered without taking the room that live records need. */
  untilRoom(topic: Topic, signal: AbortSignal): Promise<void>;
}

/** The checkpoints of all streams. A stream is one feed of one symbol or account, such as the ticks of BTCCAD. */
export interface StreamCheckpoints extends Pick<CheckpointStore, 'known' | 'open' | 'handOver' | 'retireUnwanted'> {
  /** Reads the other subscribers' checkpoints from Kafka again. It resolves without them if Kafka is slow. */
  refresh(): Promise<void>;
}

/** The part of a SocketConnection that capture uses. The simulation tests supply a model of it. */
export type VenueConnection = Pick<
  SocketConnection,
  'session' | 'signal' | 'lastFrameAtMs' | 'opened' | 'pause' | 'close'
>;

/** The settings and services that all parts of one VenueCollector share. */
export interface CaptureContext extends Endpoint {
  readonly connect: (...args: ConstructorParameters<typeof SocketConnection>) => VenueConnection;
  readonly shard: Shard;
  readonly checkpoints: StreamCheckpoints;
  readonly clock: VenueClock;
  readonly output: Output;
  /** Is given each list of instruments that the venue answers with. */
  readonly onList?: (venue: string, instruments: readonly Instrument[]) => void;
  readonly log: Logger;
  readonly scrub: Scrub;
  readonly metrics: CaptureMetrics;
}
