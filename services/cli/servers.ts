import type { KafkaConfig } from '../../libs/config/types.js';
import { needsPerson } from '../../libs/kafka/errors.js';
import type { Publisher } from '../../libs/kafka/producer/publisher.js';
import { Publishers } from '../../libs/kafka/producer/publishers.js';
import type { DeadLetter } from '../../libs/market/records.js';
import type { Topic } from '../../libs/market/topics.js';
import { childController } from '../../libs/runtime/abort.js';
import { createLogger, type Logger } from '../../libs/telemetry/logger.js';
import { scrub } from './secrets.js';
import { safe } from './terminal.js';

/** Long enough for a partition to get a new leader. */
const PATIENCE_MS = 10_000;

/** Commands say what failed themselves. */
export const quiet: Logger = createLogger('silent', scrub);

/** Publishers for a command, which gives up where a service would wait. */
export function commandPublishers(config: KafkaConfig): (topic: Topic) => Publisher {
  const { signal } = childController();
  let [firstFailureMs, lastFailureMs] = [0, 0];
  const onFailure = (error: unknown): void => {
    if (Date.now() - lastFailureMs > PATIENCE_MS + config.requestTimeoutMs) firstFailureMs = Date.now();
    lastFailureMs = Date.now();
    if (needsPerson(error) || lastFailureMs - firstFailureMs > PATIENCE_MS) throw error;
  };
  const onSetAside = ({ id, feed, reason }: DeadLetter): void =>
    console.error(safe(`A record of ${feed} is now the dead letter ${id}. ${reason}`));
  const publishers = new Publishers({ config, log: quiet, signal, onFailure, onSetAside });
  return (topic) => publishers.of(topic);
}
