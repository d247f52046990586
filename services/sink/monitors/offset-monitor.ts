import { readWaitingSinceMs } from '../../../libs/kafka/admin/backlog.js';
import { type GroupOffsets, lagOf, readGroupOffsets } from '../../../libs/kafka/admin/offsets.js';
import { SECOND_MS } from '../../../libs/market/time.js';
import { SINK_TOPICS, type Topic } from '../../../libs/market/topics.js';
import { SKIPPED_OFFSETS } from '../../../libs/market/validation/dead-letter.js';
import { ignore } from '../../../libs/runtime/errors.js';
import { repeatEvery } from '../../../libs/runtime/retry.js';
import type { SinkContext } from '../context.js';
import type { DeadLetterWriter } from '../records/dead-letter-writer.js';

const CHECKS_SKIPPED_WHILE_IDLE = 2;

/** Measures the group's lag, and writes a dead letter when Kafka has removed messages before the sink read them. */
export class OffsetMonitor {
  readonly #reportedUntil = new Map<string, number>();
  #checksToSkip = 0;

  constructor(
    private readonly context: SinkContext,
    private readonly deadLetters: DeadLetterWriter,
  ) {}

  run(): Promise<void> {
    const { config, metrics, signal, onKafkaFailure } = this.context;
    const onFailure = (error: unknown): void => {
      for (const topic of SINK_TOPICS) metrics.lagAge.set({ topic }, NaN);
      onKafkaFailure(error);
    };
    return repeatEvery(config.sink.auditIntervalMs, signal, () => this.#check(), onFailure);
  }

  /** Measuring opens new connections, so it is done less often while there is no lag. */
  async #check(): Promise<void> {
    if (this.#checksToSkip-- > 0) return;
    const progress = await this.#measureLag();
    await this.#measureLagAge(progress);
    this.#checksToSkip = progress.every((partition) => lagOf(partition) === 0) ? CHECKS_SKIPPED_WHILE_IDLE : 0;
  }

  /** A topic that cannot be read has no offsets, and its age is unknown. */
  async #measureLagAge(progress: readonly GroupOffsets[]): Promise<void> {
    const { config, log, metrics } = this.context;
    const waitingSinceMs = await readWaitingSinceMs(config.kafka, log, progress);
    const nowMs = Date.now();
    for (const topic of SINK_TOPICS) {
      const ageMs = Math.max(0, nowMs - (waitingSinceMs.get(topic) ?? nowMs));
      metrics.lagAge.set({ topic }, progress.some((entry) => entry.topic === topic) ? ageMs / SECOND_MS : NaN);
    }
  }

  async #measureLag(): Promise<GroupOffsets[]> {
    const { config, log, metrics } = this.context;
    // A topic that cannot be read is ignored here, because the GroupReader reports it.
    const progress = await readGroupOffsets(config.kafka, log, SINK_TOPICS, ignore);
    for (const topic of SINK_TOPICS) {
      const lags = progress.filter((entry) => entry.topic === topic).map(lagOf);
      metrics.lag.set(
        { topic },
        lags.reduce((sum, lag) => sum + lag, 0),
      );
    }
    return progress;
  }

  /**
   * Runs before the consumer joins. A consumer itself notices removed messages only if its group has committed an
   * offset.
   */
  async reportExpired(): Promise<void> {
    for (const { topic, partition, next, low } of await this.#measureLag()) {
      const key = `${topic}/${partition}`;
      // A partition's oldest offset goes down only when the topic has been created again.
      if (low < (this.#reportedUntil.get(key) ?? 0)) this.#reportedUntil.delete(key);
      await this.reportSkipped(topic, partition, next, low);
    }
  }

  /** Reports the offsets from `next`, the group's position, up to `low`, the oldest that Kafka still has. */
  async reportSkipped(topic: Topic, partition: number, next: number, low: number): Promise<void> {
    const source = `${topic}/${partition}`;
    const from = Math.max(next, this.#reportedUntil.get(source) ?? 0);
    if (from >= low) return;
    const offsets = { topic, partition, firstOffset: from, lastOffset: low - 1 };
    const reason = `${SKIPPED_OFFSETS} ${from} to ${low - 1} of partition ${partition} before the sink read them`;
    const payload = JSON.stringify(offsets);
    const letter = { source, feed: topic, stage: 'validate', reason, payload, about: {}, atMs: Date.now() } as const;
    await this.deadLetters.setAside([letter]);
    this.#reportedUntil.set(source, low);
    this.context.metrics.skippedOffsets.inc({ topic }, low - from);
    this.context.log.error(offsets, 'Kafka removed messages before the sink read them');
  }
}
