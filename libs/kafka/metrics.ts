import type { Metrics } from '../telemetry/metrics.js';
import { ALL_TOPICS, type AnyTopic } from './topics.js';

/** Registers the gauge `kafka_topic_blocked`, which the subscriber and the sink both have. */
export function reportBlockedTopics(metrics: Metrics, readBlocked: () => readonly AnyTopic[]): void {
  const help = 'Whether a topic cannot be written or read, although Kafka answers.';
  metrics.gauge('kafka_topic_blocked', help, ['topic'], (gauge) => {
    const blocked = readBlocked();
    for (const topic of ALL_TOPICS) gauge.set({ topic }, Number(blocked.includes(topic)));
  });
}
