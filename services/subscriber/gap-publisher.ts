import type { Message, Publisher } from '../../libs/kafka/producer/publisher.js';
import type { Gap } from '../../libs/market/records/trades.js';
import type { Feed } from '../../libs/market/topics.js';
import { ignore } from '../../libs/runtime/errors.js';
import { Mutex } from '../../libs/runtime/mutex.js';

/**
 * Publishes gap messages in order. A `filled` or `lost` message waits until Kafka has the records that came before it.
 * Otherwise the loss of this subscriber's disk could leave a `filled` gap in the ledger without its records.
 */
export class GapPublisher {
  readonly #mutex = new Mutex();

  /** @param untilAcknowledged Resolves once Kafka has the feed's records and dead letters that are queued now. */
  constructor(
    private readonly publisher: Pick<Publisher, 'publish'>,
    private readonly untilAcknowledged: (feed: Feed) => Promise<void>,
  ) {}

  async publish(messages: readonly Message[]): ReturnType<Publisher['publish']> {
    const resolved = messages
      .map(({ value }) => JSON.parse(String(value)) as Gap)
      .filter(({ status }) => status !== 'open');
    const feeds = new Set(resolved.map(({ feed }) => feed as Feed));
    // The wait starts outside the mutex, so that it covers only the records that are queued now.
    const acknowledged = Promise.all([...feeds].map(this.untilAcknowledged));
    acknowledged.catch(ignore);
    await this.#mutex.runExclusive(() => acknowledged);
    return this.publisher.publish(messages);
  }
}
