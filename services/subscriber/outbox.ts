import type { Output } from '../../libs/capture/context.js';
import type { Config } from '../../libs/config/types.js';
import { messageOf, type Publisher } from '../../libs/kafka/producer/publisher.js';
import { Publishers } from '../../libs/kafka/producer/publishers.js';
import type { AnyTopic } from '../../libs/kafka/topics.js';
import type { Gap } from '../../libs/market/records/trades.js';
import { deadLetterTopicOf, type Feed, FEEDS, type RecordOf, type Topic, TOPICS } from '../../libs/market/topics.js';
import { finishesWithin } from '../../libs/runtime/wait.js';
import { type Logger, throttledWarning } from '../../libs/telemetry/logger.js';
import { CheckpointPublisher } from './checkpoint-publisher.js';
import { GapPublisher } from './gap-publisher.js';
import type { SubscriberMetrics } from './metrics.js';
import type { Spool } from './spool/spool.js';
import { type Stage, TopicQueue } from './topic-queue.js';

/** A paused socket answers no pings, so a venue would close it after a long pause. */
const MAX_PAUSE_MS = 100;

/**
 * Takes every record that the subscriber captures, and queues it for its Kafka topic. When a queue and the spool are
 * full, the record is dropped, and its Subscription opens a gap.
 */
export class Outbox implements Output {
  readonly checkpointPublisher: CheckpointPublisher;
  readonly #publishers: Publishers;
  readonly #queues: Record<Topic, TopicQueue>;
  /** Gap messages wait for their feed's records. In a shared queue, one blocked topic would delay them all. */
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
      onDeadLetter: ({ feed, reason }) => warnOfRecord({ topic: feed, reason }),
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
      const untilAcknowledged = (of: Feed): Promise<void> => untilAll(this.#recordQueuesOf(of), 'acknowledged');
      // Earlier releases spooled all gap messages under the name 'gaps', so one queue keeps that name and drains them.
      const name = feed === 'ticks' ? 'gaps' : `gaps-of-${feed}`;
      return queueOf('gaps', name, new GapPublisher(publishers.of('gaps'), untilAcknowledged));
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
    if (!queue.needsBackpressure) return undefined;
    const caughtUp = queue.changed.until(() => !queue.needsBackpressure, this.signal);
    return finishesWithin(caughtUp, MAX_PAUSE_MS);
  }

  untilRoom(topic: Topic, signal: AbortSignal): Promise<void> {
    const queue = this.#queues[topic];
    return queue.changed.until(() => queue.hasRoomForHistory, signal);
  }

  /**
   * Resolves once every message offered so far has reached the stage. With `feed`, it waits only for the messages that
   * the checkpoints of that feed cover.
   */
  until(stage: Stage, feed?: Feed): Promise<void> {
    if (feed === undefined) return untilAll(this.#allQueues, stage);
    // The checkpoint of a market's ticks also says how far its candles have been read.
    const candles = feed === 'ticks' ? [this.#queues['venue-bars']] : [];
    return untilAll([...this.#recordQueuesOf(feed), this.#gapQueues[feed], ...candles], stage);
  }

  /** For shutdown: writes every unacknowledged message to the spool, without waiting for Kafka. */
  spoolAtOnce(): void {
    for (const queue of this.#allQueues) queue.spoolAtOnce();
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
