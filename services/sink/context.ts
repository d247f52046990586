import type { Config } from '../../libs/config/types.js';
import { Publishers } from '../../libs/kafka/producer/publishers.js';
import { Database } from '../../libs/questdb/client/database.js';
import { QuestDbFailure } from '../../libs/questdb/client/failures.js';
import { getOrCreate } from '../../libs/runtime/collections.js';
import { type Logger, throttledWarning } from '../../libs/telemetry/logger.js';
import type { ServiceOptions } from '../../libs/telemetry/service.js';
import { SinkMetrics } from './metrics.js';
import { TableMonitor } from './tables/table-monitor.js';

/** What the parts of a sink share. */
export interface SinkContext {
  readonly config: Config;
  readonly log: Logger;
  readonly metrics: SinkMetrics;
  readonly database: Database;
  readonly tables: TableMonitor;
  readonly publishers: Publishers;
  /** Aborts at the end of the shutdown, once the sink has finished its remaining work or has run out of time. */
  readonly signal: AbortSignal;
  readonly onKafkaFailure: (error: unknown) => void;
  readonly onQuestDbFailure: (error: unknown) => void;
}

/** @param restartConsumer Makes the sink read every uncommitted message again. */
export function createContext(
  { config, log }: ServiceOptions,
  signal: AbortSignal,
  restartConsumer: (reason: Error) => void,
): SinkContext {
  const metrics = new SinkMetrics();

  const warnOfKafka = throttledWarning(log, 'Kafka failed; trying again');
  const warnOfRecord = throttledWarning(log, 'Kafka refused a record; it is set aside');
  const onKafkaFailure = (error: unknown): void => warnOfKafka({ error });
  const publishers = new Publishers({
    config: config.kafka,
    log,
    signal,
    onFailure: onKafkaFailure,
    onDeadLetter: ({ feed, reason }) => warnOfRecord({ topic: feed, reason }),
  });

  // Each table's warning is throttled separately, so that a lasting fault of one table does not hide another's.
  const warnings = new Map<string, ReturnType<typeof throttledWarning>>();
  const onQuestDbFailure = (error: unknown): void => {
    if (signal.aborted) return;
    metrics.questDbFailures.inc();
    const names = error instanceof QuestDbFailure ? error.tables.join() : '';
    getOrCreate(warnings, names, () => throttledWarning(log, 'QuestDB failed; trying again'))({ error });
  };
  const database = new Database(config.questdb, signal);
  const tables = new TableMonitor(database, log, metrics, restartConsumer);
  database.beforeWrite = (table) => tables.require(table);
  database.onWritten = (table, rows) => metrics.rowsWritten.inc({ table: table.name }, rows);

  return { config, log, metrics, database, tables, publishers, signal, onKafkaFailure, onQuestDbFailure };
}
