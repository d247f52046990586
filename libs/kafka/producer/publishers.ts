import type { DeadLetter } from '../../market/records/trades.js';
import { deadLetterTopicOf, type Topic } from '../../market/topics.js';
import { isObject } from '../../market/validation/bad-input.js';
import { deadLetter, shortenDeadLetter } from '../../market/validation/dead-letter.js';
import { getOrCreate } from '../../runtime/collections.js';
import { hasErrorType, TOO_LARGE } from '../errors.js';
import type { AnyTopic } from '../topics.js';
import { type Message, messageOf, Publisher, type PublisherOptions, type Refusal } from './publisher.js';

export interface PublishersOptions extends Omit<PublisherOptions, 'onRefusal' | 'partitioner'> {
  /** Called for each record that Kafka refused, once Kafka has acknowledged its dead letter. */
  readonly onDeadLetter: (letter: DeadLetter) => void;
}

/**
 * All checkpoints go to partition 0, because a reader can tell which value of a key is the last only within one
 * partition. A refused checkpoint gets no dead letter: the caller of `publish` is told of it instead.
 */
const CHECKPOINT_OPTIONS = { partitioner: () => 0, onRefusal: () => Promise.resolve(undefined) };

/**
 * Holds one publisher for each topic, and turns each record that Kafka refuses into a dead letter. Such a record counts
 * as published only once Kafka has the dead letter, so no gap is called `filled`, and no checkpoint passes the record,
 * while it is in neither topic.
 */
export class Publishers {
  readonly #publishers = new Map<AnyTopic, Publisher>();

  constructor(private readonly options: PublishersOptions) {}

  of(topic: AnyTopic): Publisher {
    return getOrCreate(this.#publishers, topic, () => {
      if (topic === 'checkpoints') return new Publisher(topic, { ...this.options, ...CHECKPOINT_OPTIONS });
      return new Publisher(topic, { ...this.options, onRefusal: (refusal) => this.#deadLetter(topic, refusal) });
    });
  }

  /** Whether the last attempt to publish failed, on any topic. */
  get failing(): boolean {
    return [...this.#publishers.values()].some((publisher) => publisher.failing);
  }

  /** The topics that cannot be written although the cluster answers. */
  get blockedTopics(): AnyTopic[] {
    return [...this.#publishers].flatMap(([topic, { isBlocked }]) => (isBlocked ? topic : []));
  }

  /** Publishes a dead letter for the record. If the record is itself a dead letter, returns a shorter one to send. */
  async #deadLetter(topic: Topic, { message, error }: Refusal): Promise<Message | undefined> {
    const payload = String(message.value);
    const record: unknown = JSON.parse(payload);
    if (topic === deadLetterTopicOf(topic)) {
      const shorter = hasErrorType(error, ...TOO_LARGE) ? shortenDeadLetter(record as DeadLetter) : undefined;
      if (!shorter) throw error;
      return messageOf(shorter);
    }
    const about = isObject(record) ? record : {};
    const facts = { source: `${topic}/refused`, feed: topic, payload, about, atMs: Date.now() };
    const letter = deadLetter({ ...facts, stage: 'store', reason: `Kafka refused it: ${describeCause(error)}` });
    await this.of(deadLetterTopicOf(topic)).publishRecords([letter]);
    this.options.onDeadLetter(letter);
    return undefined;
  }
}

/** The error's message without the brokers' addresses, which would only take up room in the dead letter. */
function describeCause(error: Error): string {
  return error.message.slice(error.message.indexOf('the topic '));
}
