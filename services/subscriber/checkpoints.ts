import type { StreamStore } from '../../libs/capture/venue-collector.js';
import type { Checkpoint } from '../../libs/gaps/checkpoint.js';
import { CheckpointStore, type Copy, type Place, type TrackedStream } from '../../libs/gaps/checkpoint-store.js';
import type { TrackerContext } from '../../libs/gaps/gap-list.js';
import type { Message } from '../../libs/kafka/producer/publisher.js';
import type { Feed } from '../../libs/market/topics.js';
import type { Clock } from '../../libs/runtime/clock.js';
import { finishesWithin, Notifier } from '../../libs/runtime/wait.js';
import { FEEDS, type Outbox } from './outbox.js';
import type { Spool } from './spool.js';

const SAVE_INTERVAL_MS = 1000;
/** Starting with Kafka's checkpoints in hand is simpler to follow in the ledger, but not worth missing trades for. */
export const KAFKA_HEAD_START_MS = 2000;

/**
 * Keeps each stream's checkpoint on disk and in Kafka. A copy is taken first and written only when every record before
 * it is where that copy's reader would find it: on disk or in Kafka for the one, in Kafka for the other.
 *
 * In Kafka each worker writes under keys of its own, so two workers on one symbol cannot erase each other's gaps.
 */
export class Checkpoints extends CheckpointStore implements StreamStore {
  readonly #newStream = new Notifier();

  /** @param readTopic Gives the last value of every key in the checkpoints topic. */
  constructor(
    clock: Clock,
    private readonly spool: Pick<Spool, 'checkpoints' | 'damaged' | 'worker' | 'saveCheckpoints'>,
    private readonly outbox: Pick<Outbox, 'until' | 'checkpointPublisher'>,
    private readonly readTopic: () => Promise<ReadonlyMap<string, string>>,
  ) {
    super(clock, spool.checkpoints.values(), spool.damaged);
  }

  /** Must come before the spool drains, which would hide that it was damaged. */
  recordDamage(): Promise<void> {
    return this.spool.saveCheckpoints(this.trustedOnDisk);
  }

  async load(): Promise<void> {
    this.readKafka(await this.readTopic());
  }

  async refresh(): Promise<void> {
    if (this.hasReadKafka) await finishesWithin(this.load(), KAFKA_HEAD_START_MS);
  }

  override open(start: Checkpoint, context: TrackerContext): TrackedStream {
    const stream = super.open(start, context);
    // If the process died before its first checkpoint, the next start would take itself for the first.
    this.#newStream.notify();
    return stream;
  }

  /** Each feed is saved apart from the others, as its checkpoints wait for its topics, and one of those may be blocked. */
  async run(signal: AbortSignal, onFailure: (error: unknown) => void): Promise<void> {
    const saves = FEEDS.flatMap((feed) => [() => this.saveToDisk(feed), () => this.saveToKafka(feed)]);
    const underWay = new Set<() => Promise<void>>();
    while (!signal.aborted) {
      await this.#newStream.wait(signal, SAVE_INTERVAL_MS);
      for (const save of saves.filter((each) => !underWay.has(each))) {
        underWay.add(save);
        save()
          .catch((error: unknown) => signal.aborted || onFailure(error))
          .finally(() => underWay.delete(save));
      }
    }
  }

  saveToDisk(feed: Feed): Promise<void> {
    return this.#save('disk', feed, async (copies) => {
      await this.outbox.until('safe', feed);
      await this.spool.saveCheckpoints(new Map(copies.map(({ key, text }) => [key, text])));
    });
  }

  saveToKafka(feed: Feed): Promise<void> {
    return this.#save('kafka', feed, async (copies) => {
      await this.outbox.until('acknowledged', feed);
      const messages = copies.flatMap(({ key, text, supersedes }): Message[] => {
        const own = `${key}@${this.spool.worker}`;
        const others = supersedes.filter((other) => other !== own);
        return [{ key: own, value: Buffer.from(text) }, ...others.map((other) => ({ key: other, value: null }))];
      });
      await this.outbox.checkpointPublisher.publish(messages);
    });
  }

  async #save(place: Place, feed: Feed, write: (copies: readonly Copy[]) => Promise<void>): Promise<void> {
    const { copies, onSaved } = this.takeCopies(place, feed);
    if (copies.length === 0) return;
    await write(copies);
    onSaved();
  }
}
