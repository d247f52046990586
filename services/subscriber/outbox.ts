import type { Output } from '../../libs/capture/context.js';
import type { Config } from '../../libs/config/types.js';
import { messageOf, type Publisher } from '../../libs/kafka/producer/publisher.js';
import { Publishers } from '../../libs/kafka/producer/publishers.js';
import type { AnyTopic } from '../../libs/kafka/topics.js';
import type { Gap } from '../../libs/market/records.js';
import { deadLetterTopicOf, type Feed, type RecordOf, type Topic, TOPICS } from '../../libs/market/topics.js';
import { finishesWithin } from '../../libs/runtime/wait.js';
import { type Logger, throttledWarning } from '../../libs/telemetry/logger.js';
import { CheckpointPublisher } from './checkpoint-publisher.js';
import { GapPublisher } from './gap-publisher.js';
import type { SubscriberMetrics } from './metrics.js';
import type { Spool } from './spool.js';
import { TopicQueue } from './topic-queue.js';

/** A message is safe once it is in Kafka or on disk, and acknowledged once it is in Kafka. */
type Stage = 'safe' | 'acknowledged';

export const FEEDS: readonly Feed[] = ['ticks', 'quotes', 'stats', 'fills', 'orders'];
const LONGEST_BREATHER_MS = 100;

/** All of a subscriber's records on their way to Kafka. */
export class Outbox implements Output {
  readonly checkpointPublisher: CheckpointPublisher;
  readonly #publishers: Publishers;
  readonly #queues: Record<Topic, TopicQueue>;
  /** A verdict waits for its feed's topic. With one queue for all, a blocked topic would hold up every feed's ledger. */
  readonly #gapQueues: Record<Feed, TopicQueue>;
  readonly #warnOfDrop: ReturnType<typeof throttledWarning>;

  constructor(
    config: Config,
    spool: Spool,
    log: Logger,
    private readonly metrics: SubscriberMetrics,
    private readonly signal: AbortSignal,
  ) {
    this.#warnOfDrop = throttledWarning(log, 'no room for a record; it is dropped and a gap is opened');
    const warnOfKafka = throttledWarning(log, 'Kafka failed; trying again');
    const warnOfSpool = throttledWarning(log, 'cannot write to the spool');
    const warnOfRecord = throttledWarning(log, 'Kafka refused a record; it is set aside');
    const warnOfCheckpoint = throttledWarning(log, 'Kafka refused a checkpoint; only the disk has it');
    const publishers = (this.#publishers = new Publishers({
      config: config.kafka,
      log,
      signal,
      onFailure: (error) => {
        metrics.publishFailures.inc();
        warnOfKafka({ error });
      },
      onSetAside: ({ feed, reason }) => warnOfRecord({ topic: feed, reason }),
    }));
    const queueOf = (topic: Topic, name: string, publisher: Pick<Publisher, 'publish'>): TopicQueue =>
      new TopicQueue(name, publisher, {
        spool,
        spoolLimitBytes: config.subscriber.spoolLimitBytes,
        mayExceedLimit: topic === 'gaps',
        signal,
        onPublished: (messages) => metrics.published.inc({ topic }, messages),
        onSpoolFailure: (error) => {
          metrics.spoolFailures.inc();
          warnOfSpool({ error });
        },
      });
    const gapQueueOf = (feed: Feed): TopicQueue => {
      const acknowledged = (of: Feed): Promise<void> => untilAll(this.#recordQueuesOf(of), 'acknowledged');
      // Earlier releases spooled the gaps of every feed under the topic's own name.
      const name = feed === 'ticks' ? 'gaps' : `gaps-of-${feed}`;
      return queueOf('gaps', name, new GapPublisher(publishers.of('gaps'), acknowledged));
    };
    this.#gapQueues = Object.fromEntries(FEEDS.map((feed) => [feed, gapQueueOf(feed)])) as Record<Feed, TopicQueue>;
    this.#queues = Object.fromEntries(
      TOPICS.map((topic) => [
        topic,
        topic === 'gaps' ? this.#gapQueues.ticks : queueOf(topic, topic, publishers.of(topic)),
      ]),
    ) as Record<Topic, TopicQueue>;
    this.checkpointPublisher = new CheckpointPublisher(publishers.of('checkpoints'), (error) =>
      warnOfCheckpoint({ error }),
    );
  }

  /** Whether the last attempt to publish failed, on any topic. */
  get failing(): boolean {
    return this.#publishers.failing;
  }

  /** The topics that cannot be written although the cluster answers. */
  get blockedTopics(): AnyTopic[] {
    return [...this.#publishers.blockedTopics, ...(this.checkpointPublisher.isRefused ? ['checkpoints' as const] : [])];
  }

  offer<Name extends Topic>(topic: Name, record: RecordOf<Name>): boolean {
    const queue = topic === 'gaps' ? this.#gapQueues[(record as Gap).feed as Feed] : this.#queues[topic];
    if (!queue.hasRoom && topic !== 'gaps') {
      this.metrics.dropped.inc({ topic });
      this.#warnOfDrop({ topic });
      return false;
    }
    queue.add(messageOf(record));
    return true;
  }

  hasRoom(topic: Topic): boolean {
    return this.#queues[topic].hasRoom;
  }

  backpressure(): Promise<unknown> | undefined {
    const queue = this.#queues.ticks;
    if (!queue.isCrowded) return undefined;
    const relief = queue.changed.until(() => !queue.isCrowded, this.signal);
    return finishesWithin(relief, LONGEST_BREATHER_MS);
  }

  untilRoom(topic: Topic, signal: AbortSignal): Promise<void> {
    const queue = this.#queues[topic];
    return queue.changed.until(() => queue.isAtEase, signal);
  }

  /** Resolves once all that has been offered so far has come this far, or all that a feed's checkpoints speak for. */
  until(stage: Stage, feed?: Feed): Promise<void> {
    if (feed === undefined) return untilAll(this.#allQueues, stage);
    // The checkpoint of a market's ticks also says how far its candles have been read.
    const candles = feed === 'ticks' ? [this.#queues['venue-bars']] : [];
    return untilAll([...this.#recordQueuesOf(feed), this.#gapQueues[feed], ...candles], stage);
  }

  /** Puts whatever Kafka has not taken on disk at once. */
  hurry(): void {
    for (const queue of this.#allQueues) queue.hurry();
  }

  async run(): Promise<void> {
    await Promise.all(this.#allQueues.map((queue) => queue.run()));
  }

  get #allQueues(): TopicQueue[] {
    return [...new Set([...Object.values(this.#queues), ...Object.values(this.#gapQueues)])];
  }

  #recordQueuesOf(feed: Feed): TopicQueue[] {
    return [this.#queues[feed], this.#queues[deadLetterTopicOf(feed)]];
  }
}

async function untilAll(queues: readonly TopicQueue[], stage: Stage): Promise<void> {
  await Promise.all(queues.map((queue) => queue.until(stage)));
}
