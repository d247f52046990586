import type { VenueClock } from '../gaps/venue-clock.js';
import type { RecordOf, Topic } from '../market/topics.js';
import type { Logger } from '../telemetry/logger.js';
import type { Scrub } from '../telemetry/secrets.js';
import type { CaptureMetrics } from './metrics.js';
import type { Endpoint, SocketConnection } from './transport/socket-connection.js';

/** Where records go. It keeps them in order for each topic and symbol. */
export interface Output {
  /** False if there is no room, and the record was dropped. A gap message always finds room. */
  offer<Name extends Topic>(topic: Name, record: RecordOf<Name>): boolean;
  hasRoom(topic: Topic): boolean;
  /** A short wait, if a burst has got ahead of publishing. Reading on at once would leave that no turn at all. */
  backpressure(): Promise<unknown> | undefined;
  /** Resolves when a page of history can be offered without crowding out live records. */
  untilRoom(topic: Topic, signal: AbortSignal): Promise<void>;
}

/** What a feed needs of a connection to its venue. */
export type VenueConnection = Pick<SocketConnection, 'session' | 'signal' | 'heardAtMs' | 'opened' | 'pause' | 'close'>;

/** What the parts of one venue's feed share. */
export interface CaptureContext extends Endpoint {
  readonly connect: (...what: ConstructorParameters<typeof SocketConnection>) => VenueConnection;
  readonly clock: VenueClock;
  readonly output: Output;
  readonly log: Logger;
  readonly scrub: Scrub;
  readonly metrics: CaptureMetrics;
}
