import type { Message, Publisher } from '../../libs/kafka/producer/publisher.js';
import type { Gap } from '../../libs/market/records.js';
import type { Feed } from '../../libs/market/topics.js';
import { ignore } from '../../libs/runtime/errors.js';

/**
 * Publishes gap messages in order, but a verdict only once Kafka has the records that it speaks of. Otherwise a gap
 * could be called filled by records that are then lost with their disk.
 */
export class GapPublisher {
  #lastReleased: Promise<unknown> = Promise.resolve();

  /** @param acknowledged Resolves once Kafka has all of the feed's records and dead letters that are queued now. */
  constructor(
    private readonly publisher: Pick<Publisher, 'publish'>,
    private readonly acknowledged: (feed: Feed) => Promise<void>,
  ) {}

  async publish(messages: readonly Message[]): ReturnType<Publisher['publish']> {
    const verdicts = messages
      .map(({ value }) => JSON.parse(String(value)) as Gap)
      .filter(({ status }) => status !== 'open');
    const feeds = new Set(verdicts.map(({ feed }) => feed as Feed));
    await (this.#lastReleased = Promise.all([this.#lastReleased, ...[...feeds].map(this.acknowledged)]).then(ignore));
    return this.publisher.publish(messages);
  }
}
