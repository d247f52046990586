import type { Message, Publisher } from '../../libs/kafka/producer/publisher.js';
import { ignore } from '../../libs/runtime/errors.js';

/**
 * Publishes checkpoints, and tombstones for the other workers' checkpoints that they replace. If Kafka refuses a
 * checkpoint, as when it is too large, its tombstones are not sent, so the stream still has an older checkpoint. If the
 * topic is deleted and created again, the last checkpoint of every stream is published again.
 */
export class CheckpointPublisher {
  readonly #lastByKey = new Map<string, Message>();
  readonly #refusedStreams = new Set<string>();

  constructor(
    private readonly publisher: Pick<Publisher, 'publish' | 'onReplaced'>,
    private readonly onRefusal: (error: Error) => void,
  ) {
    publisher.onReplaced = () => void this.publish([...this.#lastByKey.values()]).catch(ignore);
  }

  /** Whether Kafka lacks the last checkpoint of some stream because it has refused it. */
  get isRefused(): boolean {
    return this.#refusedStreams.size > 0;
  }

  async publish(messages: readonly Message[]): Promise<void> {
    const checkpoints = messages.filter(({ value }) => value !== null);
    for (const checkpoint of checkpoints) this.#lastByKey.set(checkpoint.key, checkpoint);
    const refusals = await this.publisher.publish(checkpoints);
    for (const checkpoint of checkpoints) this.#refusedStreams.delete(streamOf(checkpoint));
    for (const { message, error } of refusals) {
      this.#refusedStreams.add(streamOf(message));
      this.onRefusal(error);
    }
    const tombstones = messages.filter(({ value }) => value === null);
    await this.publisher.publish(tombstones.filter((tombstone) => !this.#refusedStreams.has(streamOf(tombstone))));
  }
}

/** A key is the stream's key and the worker's name, with an @ between them. */
function streamOf({ key }: Message): string {
  return key.slice(0, key.lastIndexOf('@'));
}
