import type { Message, Publisher } from '../../libs/kafka/producer/publisher.js';
import { ignore } from '../../libs/runtime/errors.js';

/**
 * Publishes checkpoints. One that Kafka refuses, as when it is too large, is left out until its stream has another, and
 * the checkpoints that it would have replaced stay. If the topic is made again, it is given every stream's last one.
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

  /** @param messages Checkpoints, and the removals of other workers' checkpoints of the same streams. */
  async publish(messages: readonly Message[]): Promise<void> {
    const checkpoints = messages.filter(({ value }) => value !== null);
    for (const checkpoint of checkpoints) this.#lastByKey.set(checkpoint.key, checkpoint);
    const refusals = await this.publisher.publish(checkpoints);
    for (const checkpoint of checkpoints) this.#refusedStreams.delete(streamOf(checkpoint));
    for (const { message, error } of refusals) {
      this.#refusedStreams.add(streamOf(message));
      this.onRefusal(error);
    }
    const removals = messages.filter(({ value }) => value === null);
    await this.publisher.publish(removals.filter((removal) => !this.#refusedStreams.has(streamOf(removal))));
  }
}

/** A key is the stream's key and the worker's name, with an @ between them. */
function streamOf({ key }: Message): string {
  return key.slice(0, key.lastIndexOf('@'));
}
