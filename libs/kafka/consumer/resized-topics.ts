import type { Topic } from '../../market/topics.js';
import type { Clock } from '../../runtime/clock.js';
import { groupBy } from '../../runtime/collections.js';
import type { GroupOffsets } from '../admin/offsets.js';

interface Resize {
  readonly noticedAtMs: number;
  /** Each partition's latest offset, noted once all publishers were using the new number of partitions. */
  ends?: ReadonlyMap<number, number>;
}

/** Tickwell's publishers switch to a new number of partitions within half of this time. */
const PUBLISHERS_SWITCH_WITHIN_MS = 30_000;

/**
 * Tracks the topics whose number of partitions has recently changed. Such a change moves keys, so one symbol can have
 * unread messages in two partitions, and two sinks could each store a copy of the same trade. A single sink therefore
 * reads the whole topic until the group has committed every message that was published before the keys moved.
 */
export class ResizedTopics {
  readonly #counts = new Map<Topic, number>();
  readonly #resizes = new Map<Topic, Resize>();

  constructor(private readonly clock: Clock) {}

  has(topic: Topic): boolean {
    return this.#resizes.has(topic);
  }

  /** The topics whose offsets the caller should now read and pass to `observeProgress`. */
  get awaited(): Topic[] {
    return [...this.#resizes].flatMap(([topic, resize]) => (this.#havePublishersSwitched(resize) ? topic : []));
  }

  observeCount(topic: Topic, partitions: number): void {
    if (partitions === 0) return;
    if ((this.#counts.get(topic) ?? partitions) !== partitions) this.#mark(topic);
    this.#counts.set(topic, partitions);
  }

  /**
   * Detects partitions that were added while no sink was running. Such a partition has messages, and a higher number
   * than any partition for which the group has committed an offset.
   */
  observeStart(progress: readonly GroupOffsets[]): void {
    for (const [topic, partitions] of groupBy(progress, (each) => each.topic)) {
      const lastRead = Math.max(...partitions.map(({ partition, next }) => (next > 0 ? partition : -1)));
      if (lastRead >= 0 && partitions.some(({ partition, high }) => partition > lastRead && high > 0))
        this.#mark(topic);
    }
  }

  observeProgress(progress: readonly GroupOffsets[]): void {
    for (const [topic, partitions] of groupBy(progress, (each) => each.topic)) {
      const resize = this.#resizes.get(topic);
      if (!resize || !this.#havePublishersSwitched(resize)) continue;
      const ends = (resize.ends ??= new Map(partitions.map(({ partition, high }) => [partition, high])));
      // If the topic has been recreated since, a partition may end before the offset that was noted.
      const hasPassed = ({ partition, low, high, next }: GroupOffsets): boolean =>
        Math.max(low, next) >= Math.min(high, ends.get(partition) ?? 0);
      if (partitions.length === this.#counts.get(topic) && partitions.every(hasPassed)) this.#resizes.delete(topic);
    }
  }

  #mark(topic: Topic): void {
    this.#resizes.set(topic, { noticedAtMs: this.clock.uptimeMs() });
  }

  #havePublishersSwitched({ noticedAtMs }: Resize): boolean {
    return this.clock.uptimeMs() >= noticedAtMs + PUBLISHERS_SWITCH_WITHIN_MS;
  }
}
