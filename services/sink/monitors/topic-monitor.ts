import { readRetentionMs } from '../../../libs/kafka/admin/backlog.js';
import { inspectCluster } from '../../../libs/kafka/admin/inspect.js';
import { ALL_TOPICS } from '../../../libs/kafka/topics.js';
import { MINUTE_MS, SECOND_MS } from '../../../libs/market/time.js';
import { SINK_TOPICS } from '../../../libs/market/topics.js';
import { repeatEvery } from '../../../libs/runtime/retry.js';
import type { Gauge } from '../../../libs/telemetry/metrics.js';
import type { SinkContext } from '../context.js';

/** Reports each topic's replicas and retention, and how many replicas it should have. Each is NaN while unknown. */
export class TopicMonitor {
  readonly #replicas: Gauge;
  readonly #wanted: Gauge;
  readonly #retention: Gauge;
  #nextCheckMs = 0;

  constructor(private readonly context: SinkContext) {
    const { metrics } = context;
    this.#replicas = metrics.gauge('kafka_topic_replicas', 'The replicas that a topic was given.', ['topic']);
    this.#wanted = metrics.gauge('kafka_wanted_replicas', 'The replicas that each topic should have.');
    this.#retention = metrics.gauge('kafka_topic_retention_seconds', "How long Kafka keeps a topic's messages.", [
      'topic',
    ]);
    for (const topic of SINK_TOPICS) this.#retention.set({ topic }, NaN);
    for (const topic of ALL_TOPICS) this.#replicas.set({ topic }, NaN);
    this.#wanted.set(NaN);
  }

  run(): Promise<void> {
    const { config, signal, onKafkaFailure } = this.context;
    return repeatEvery(config.sink.auditIntervalMs, signal, () => this.#check(), onKafkaFailure);
  }

  /** These seldom change, so once the topics exist, Kafka is asked only once a minute. */
  async #check(): Promise<void> {
    if (performance.now() < this.#nextCheckMs) return;
    const { config, log } = this.context;
    const { wantedReplicas, topics } = await inspectCluster(config.kafka, log, { plansMissing: false });
    this.#wanted.set(wantedReplicas);
    for (const { topic, replicas = NaN } of topics) this.#replicas.set({ topic }, replicas);
    for (const [topic, retentionMs] of await readRetentionMs(config.kafka, log, SINK_TOPICS))
      this.#retention.set({ topic }, retentionMs / SECOND_MS);
    if (topics.some(({ topic, replicas }) => topic === 'ticks' && replicas))
      this.#nextCheckMs = performance.now() + MINUTE_MS;
  }
}
