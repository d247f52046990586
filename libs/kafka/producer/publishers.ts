import { isObject } from '../../market/bad-input.js';
import { deadLetter } from '../../market/dead-letter.js';
import type { DeadLetter } from '../../market/records.js';
import { deadLetterTopicOf } from '../../market/topics.js';
import { getOrCreate } from '../../runtime/collections.js';
import { hasErrorType, TOO_LARGE } from '../errors.js';
import type { AnyTopic } from '../topics.js';
import { type Message, messageOf, Publisher, type PublisherOptions, type Refusal } from './publisher.js';

export interface PublishersOptions extends Omit<PublisherOptions, 'onRefusal'> {
  /** Told of each record that Kafka refused, once Kafka has its dead letter. */
  readonly onSetAside: (letter: DeadLetter) => void;
}

const SHORTEST_REASON = 40;

/**
 * One publisher for each topic. A record that Kafka refuses becomes a dead letter, and counts as published only once
 * Kafka has that letter, so no verdict or checkpoint can get ahead of it.
 */
export class Publishers {
  readonly #publishers = new Map<AnyTopic, Publisher>();

  constructor(private readonly options: PublishersOptions) {}

  of(topic: AnyTopic): Publisher {
    const onRefusal = (refusal: Refusal): Promise<Message | undefined> => this.#takeRefused(topic, refusal);
    return getOrCreate(this.#publishers, topic, () => new Publisher(topic, { ...this.options, onRefusal }));
  }

  /** Whether the last attempt to publish failed, on any topic. */
  get failing(): boolean {
    return [...this.#publishers.values()].some((publisher) => publisher.failing);
  }

  /** The topics that cannot be written although the cluster answers. */
  get blockedTopics(): AnyTopic[] {
    return [...this.#publishers].flatMap(([topic, { obstacle }]) => (obstacle === undefined ? [] : topic));
  }

  async #takeRefused(topic: AnyTopic, { message, error }: Refusal): Promise<Message | undefined> {
    // A checkpoint is no record. Its sender learns of the refusal from `publish`.
    if (topic === 'checkpoints') return undefined;
    const payload = String(message.value);
    const record: unknown = JSON.parse(payload);
    if (topic === deadLetterTopicOf(topic)) {
      const shorter = hasErrorType(error, ...TOO_LARGE) ? shorten(record as DeadLetter) : undefined;
      if (!shorter) throw error;
      return messageOf(shorter);
    }
    const about = isObject(record) ? record : {};
    const facts = { source: `${topic}/refused`, feed: topic, payload, about, atMs: Date.now() };
    const letter = deadLetter({ ...facts, stage: 'store', reason: `Kafka refused it: ${describeCause(error)}` });
    await this.of(deadLetterTopicOf(topic)).publishRecords([letter]);
    this.options.onSetAside(letter);
    return undefined;
  }
}

/** Without the brokers' addresses, which would only take room in the letter. */
function describeCause(error: Error): string {
  return error.message.slice(error.message.indexOf('the topic '));
}

/** Halves the payload, and once that is gone, the reason. What names the record is never cut. */
function shorten(letter: DeadLetter): DeadLetter | undefined {
  const firstHalf = (text: string): string => text.slice(0, text.length >> 1).replace(/\p{Cs}$/u, '');
  if (letter.payload !== '') return { ...letter, payload: firstHalf(letter.payload), truncated: true };
  return letter.reason.length > SHORTEST_REASON ? { ...letter, reason: firstHalf(letter.reason) } : undefined;
}
