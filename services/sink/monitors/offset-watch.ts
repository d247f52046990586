import { lagOf, type Progress, readProgress } from '../../../libs/kafka/admin/offsets.js';
import { SKIPPED_OFFSETS } from '../../../libs/market/dead-letter.js';
import type { Topic } from '../../../libs/market/topics.js';
import { ignore } from '../../../libs/runtime/errors.js';
import type { SinkContext } from '../context.js';
import type { DeadLetters } from '../records/dead-letter-writer.js';

const LOOKS_SKIPPED_WHILE_IDLE = 2;

/** Follows the group's lag, and puts on record any messages that Kafka removed before they were read. */
export class OffsetWatch {
  readonly #reportedUntil = new Map<string, number>();
  #looksToSkip = 0;

  constructor(
    private readonly context: SinkContext,
    private readonly topics: readonly Topic[],
    private readonly deadLetters: DeadLetters,
  ) {}

  /** Measuring takes new connections, so it is done less often while there is no lag at all. */
  async look(): Promise<void> {
    if (this.#looksToSkip-- > 0) return;
    const isIdle = (await this.#measureLag()).every((partition) => lagOf(partition) === 0);
    this.#looksToSkip = isIdle ? LOOKS_SKIPPED_WHILE_IDLE : 0;
  }

  async #measureLag(): Promise<Progress[]> {
    const { config, log, metrics } = this.context;
    // The group reader tells of a topic that cannot be read.
    const progress = await readProgress(config.kafka, log, this.topics, ignore);
    for (const topic of this.topics) {
      const lags = progress.filter((entry) => entry.topic === topic).map(lagOf);
      metrics.lag.set(
        { topic },
        lags.reduce((sum, lag) => sum + lag, 0),
      );
    }
    return progress;
  }

  /** A consumer notices removed messages only after a committed offset, and a new group has none. */
  async reportExpired(): Promise<void> {
    for (const { topic, partition, next, low } of await this.#measureLag()) {
      // The oldest offset falls only when the topic has been made again.
      if (low < (this.#reportedUntil.get(`${topic}/${partition}`) ?? 0))
        this.#reportedUntil.delete(`${topic}/${partition}`);
      await this.reportSkipped(topic, partition, next, low);
    }
  }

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
