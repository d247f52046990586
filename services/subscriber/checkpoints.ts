import type { StreamCheckpoints } from '../../libs/capture/context.js';
import type { Checkpoint } from '../../libs/gaps/checkpoints/checkpoint.js';
import {
  CheckpointStore,
  type Place,
  type SerializedCheckpoint,
  type TrackedStream,
} from '../../libs/gaps/checkpoints/checkpoint-store.js';
import type { TrackerContext } from '../../libs/gaps/gap-list.js';
import type { Message } from '../../libs/kafka/producer/publisher.js';
import { type Feed, FEEDS } from '../../libs/market/topics.js';
import type { Clock } from '../../libs/runtime/clock.js';
import { finishesWithin, Notifier } from '../../libs/runtime/wait.js';
import type { Outbox } from './outbox.js';
import type { Spool } from './spool/spool.js';

const SAVE_INTERVAL_MS = 1000;
/**
 * How long to wait for the checkpoints in Kafka. Waiting longer would miss trades, so capture then starts without them,
 * and opens the gap for the downtime once they have been read.
 */
export const MAX_KAFKA_WAIT_MS = 2000;

/**
 * Saves each stream's checkpoint to disk and to Kafka. A checkpoint covers all earlier records, so a copy is taken
 * first and written only when those are stored. The copy on disk waits until they are on disk or in Kafka. The copy in
 * Kafka waits until they are in Kafka, because the subscriber that reads it may not have this disk.
 *
 * In Kafka each worker (a subscriber with its disk) writes under its own keys, so two workers that capture one symbol
 * cannot erase each other's gaps.
 */
export class Checkpoints extends CheckpointStore implements StreamCheckpoints {
  readonly #newStream = new Notifier();

  /** @param readTopic Returns the last value of every key in the checkpoints topic. */
  constructor(
    clock: Clock,
    private readonly spool: Pick<Spool, 'checkpoints' | 'damaged' | 'worker' | 'saveCheckpoints'>,
    private readonly outbox: Pick<Outbox, 'until' | 'checkpointPublisher'>,
    private readonly readTopic: () => Promise<ReadonlyMap<string, string>>,
  ) {
    super(clock, spool.checkpoints.values(), spool.damaged);
  }

  /** Overwrites a damaged spool's checkpoints. Call it before the spool drains, which would hide the damage. */
  recordDamage(): Promise<void> {
    return this.spool.saveCheckpoints(this.trustedOnDisk);
  }

  async load(): Promise<void> {
    this.readKafka(await this.readTopic());
  }

  async refresh(): Promise<void> {
    if (this.hasReadKafka) await finishesWithin(this.load(), MAX_KAFKA_WAIT_MS);
  }

  override open(start: Checkpoint, context: TrackerContext): TrackedStream {
    const stream = super.open(start, context);
    // Save at once. After a crash without a checkpoint, the next start would look like the first and open no gap.
    this.#newStream.notify();
    return stream;
  }

  /** Saves every second. Each feed is saved independently, so a blocked topic delays only its own checkpoints. */
  async run(signal: AbortSignal, onFailure: (error: unknown) => void): Promise<void> {
    const saves = FEEDS.flatMap((feed) => [() => this.saveToDisk(feed), () => this.saveToKafka(feed)]);
    const inFlight = new Set<() => Promise<void>>();
    while (!signal.aborted) {
      await this.#newStream.wait(signal, SAVE_INTERVAL_MS);
      for (const save of saves.filter((each) => !inFlight.has(each))) {
        inFlight.add(save);
        save()
          .catch((error: unknown) => signal.aborted || onFailure(error))
          .finally(() => inFlight.delete(save));
      }
    }
  }

  saveToDisk(feed: Feed): Promise<void> {
    return this.#save('disk', feed, async (copies) => {
      await this.outbox.until('durable', feed);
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

  async #save(
    place: Place,
    feed: Feed,
    write: (copies: readonly SerializedCheckpoint[]) => Promise<void>,
  ): Promise<void> {
    const { copies, onSaved } = this.serializeDue(place, feed);
    if (copies.length === 0) return;
    await write(copies);
    onSaved();
  }
}
