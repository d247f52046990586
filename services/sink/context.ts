import type { Config } from '../../libs/config/types.js';
import type { Publisher } from '../../libs/kafka/producer/publisher.js';
import type { Topic } from '../../libs/market/topics.js';
import type { Database } from '../../libs/questdb/client/database.js';
import type { Logger } from '../../libs/telemetry/logger.js';
import type { SinkMetrics } from './metrics.js';
import type { TableWatch } from './monitors/table-watch.js';

/** What the parts of a sink share. */
export interface SinkContext {
  readonly config: Config;
  readonly log: Logger;
  readonly metrics: SinkMetrics;
  readonly database: Database;
  readonly tables: TableWatch;
  /** Aborts when the sink has finished the work in hand, or has given up on it. */
  readonly signal: AbortSignal;
  readonly publisher: (topic: Topic) => Publisher;
  readonly onQuestDbFailure: (error: unknown) => void;
}
