import type { Topic } from '../../market/topics.js';
import type { Clock } from '../../runtime/clock.js';
import { groupBy } from '../../runtime/collections.js';
import type { Progress } from '../admin/offsets.js';

interface Resize {
  readonly noticedAtMs: number;
  /** The end of each partition, from when publishers had gone over to the new number. */
  ends?: ReadonlyMap<number, number>;
}

/** Tickwell's publishers have gone over to a new number of partitions within half of this. */
const PUBLISHERS_FOLLOW_WITHIN_MS = 30_000;

/**
 * The topics whose number of partitions has changed lately. Keys have moved, so a symbol can have unread messages in two
 * partitions. Two sinks could then each store one copy of a trade, so a single sink reads all of such a topic until
 * the group has committed every message from before the move.
 */
export class ResizedTopics {
  readonly #counts = new Map<Topic, number>();
  readonly #resizes = new Map<Topic, Resize>();

  constructor(private readonly clock: Clock) {}

  has(topic: Topic): boolean {
    return this.#resizes.has(topic);
  }

  /** The topics whose progress `observeProgress` is waiting for. */
  get awaited(): Topic[] {
    return [...this.#resizes].flatMap(([topic, resize]) => (this.#havePublishersFollowed(resize) ? topic : []));
  }

  observeCount(topic: Topic, partitions: number): void {
    if (partitions === 0) return;
    if ((this.#counts.get(topic) ?? partitions) !== partitions) this.#mark(topic);
    this.#counts.set(topic, partitions);
  }

  /** Partitions that were added while no sink ran have messages, and come after all that the group has ever read. */
  observeStart(progress: readonly Progress[]): void {
    for (const [topic, partitions] of groupBy(progress, (each) => each.topic)) {
      const lastRead = Math.max(...partitions.map(({ partition, next }) => (next > 0 ? partition : -1)));
      if (lastRead >= 0 && partitions.some(({ partition, high }) => partition > lastRead && high > 0))
        this.#mark(topic);
    }
  }

  observeProgress(progress: readonly Progress[]): void {
    for (const [topic, partitions] of groupBy(progress, (each) => each.topic)) {
      const resize = this.#resizes.get(topic);
      if (!resize || !this.#havePublishersFollowed(resize)) continue;
      const ends = (resize.ends ??= new Map(partitions.map(({ partition, high }) => [partition, high])));
      // A topic that has been made again since may end before the offset that was noted.
      const hasPassed = ({ partition, low, high, next }: Progress): boolean =>
        Math.max(low, next) >= Math.min(high, ends.get(partition) ?? 0);
      if (partitions.length === this.#counts.get(topic) && partitions.every(hasPassed)) this.#resizes.delete(topic);
    }
  }

  #mark(topic: Topic): void {
    this.#resizes.set(topic, { noticedAtMs: this.clock.uptimeMs() });
  }

  #havePublishersFollowed({ noticedAtMs }: Resize): boolean {
    return this.clock.uptimeMs() >= noticedAtMs + PUBLISHERS_FOLLOW_WITHIN_MS;
  }
}
