import type { KafkaConfig } from '../../libs/config/types.js';
import { needsOperator } from '../../libs/kafka/errors.js';
import type { Publisher } from '../../libs/kafka/producer/publisher.js';
import { Publishers } from '../../libs/kafka/producer/publishers.js';
import type { DeadLetter } from '../../libs/market/records/trades.js';
import type { Topic } from '../../libs/market/topics.js';
import { childController } from '../../libs/runtime/abort.js';
import { createLogger, type Logger } from '../../libs/telemetry/logger.js';
import { scrub } from './secrets.js';
import { sanitize } from './terminal.js';

/** How long a command retries a failing send. This is long enough for a partition to get a new leader. */
const RETRY_FOR_MS = 10_000;

/** The logger that commands give to libs/kafka. A command prints its own error, so log lines would only repeat it. */
export const silentLog: Logger = createLogger('silent', scrub);

/** Gives a command a publisher for each topic. Unlike those of a service, these give up when Kafka keeps failing. */
export function commandPublishers(config: KafkaConfig): (topic: Topic) => Publisher {
  const { signal } = childController();
  let [firstFailureMs, lastFailureMs] = [0, 0];
  const onFailure = (error: unknown): void => {
    // A failure that comes long after the previous one belongs to a new outage.
    if (Date.now() - lastFailureMs > RETRY_FOR_MS + config.requestTimeoutMs) firstFailureMs = Date.now();
    lastFailureMs = Date.now();
    if (needsOperator(error) || lastFailureMs - firstFailureMs > RETRY_FOR_MS) throw error;
  };
  const onDeadLetter = ({ id, feed, reason }: DeadLetter): void =>
    console.error(sanitize(`A record of ${feed} is now the dead letter ${id}. ${reason}`));
  const publishers = new Publishers({ config, log: silentLog, signal, onFailure, onDeadLetter });
  return (topic) => publishers.of(topic);
}
