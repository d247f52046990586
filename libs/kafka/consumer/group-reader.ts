import type { Consumer, EachBatchPayload } from 'kafkajs';
import type { KafkaConfig } from '../../config/types.js';
import type { Topic } from '../../market/topics.js';
import { childController } from '../../runtime/abort.js';
import { ignore } from '../../runtime/errors.js';
import { Backoff, repeatEvery } from '../../runtime/retry.js';
import { finishesWithin, sleep, unlessAborted } from '../../runtime/wait.js';
import type { Logger } from '../../telemetry/logger.js';
import { explain } from '../errors.js';
import { isCommitted } from '../kafkajs-patches/transactions.js';
import { partitionOf, topicName, topicOfName } from '../topics.js';
import { GroupTopics, TOPIC_CHECK_MS, type TopicIds } from './group-topics.js';
import { createSinkConsumer, heartbeatIntervalMs } from './sink-consumer.js';
import type { OnSkip } from './start-offsets.js';

export interface ReceivedMessage {
  readonly offset: string;
  readonly value: Buffer | null;
  /** If set, this message stands for a whole record batch that cannot be read, and `value` holds the batch's bytes. */
  readonly damage?: string;
}

/** The offset to commit once a delivered batch has been stored. */
export interface DeliveredOffset {
  readonly topic: Topic;
  readonly partition: number;
  readonly nextOffset: number;
  /** The assignment under which the batch was delivered. `commit` ignores offsets from an earlier assignment. */
  readonly assignmentEpoch: number;
}

/** Receives one topic's messages. It must write all that it has taken, in order, even after a rebalance. */
export interface BatchReceiver {
  readonly hasRoom: boolean;
  /** Resolves once `hasRoom` is true. */
  room(): Promise<void>;
  add(messages: readonly ReceivedMessage[], offset: DeliveredOffset): void;
}

export interface GroupEvents {
  /** Runs before each new consumer joins the group. */
  prepare(): Promise<void>;
  joined(): void;
  /** Kafka has removed the unread offsets from `from` up to, but not including, `to`. The consumer waits for this. */
  skipped(topic: Topic, partition: number, from: number, to: number): Promise<void>;
  /** The consumer has failed, and is about to be replaced. */
  failed(error: unknown): void;
}

const LEAVE_TIMEOUT_MS = 5000;

/** The reason for ending a healthy consumer in order to cause a rebalance. It is not reported as a failure. */
const REBALANCE = new Error('the partitions are to be shared out again');

/**
 * A sink's membership of the consumer group. It hands each fetched batch to the topic's receiver, and commits the
 * offsets that the sink gives back. The kafkajs consumer underneath is replaced whenever it crashes or hangs.
 */
export class GroupReader {
  #consumer: Consumer | undefined;
  /** Aborting this ends the current consumer. */
  #controller: AbortController | undefined;
  #assignment: Record<string, number[]> | undefined;
  #assignmentEpoch = 0;
  #isDelivering = true;
  readonly #pausedTopics = new Set<string>();
  readonly #topics: GroupTopics;

  constructor(
    private readonly config: KafkaConfig,
    private readonly log: Logger,
    private readonly receivers: ReadonlyMap<Topic, BatchReceiver>,
    private readonly events: GroupEvents,
  ) {
    this.#topics = new GroupTopics(config, log, [...receivers.keys()]);
  }

  get joined(): boolean {
    return this.#assignment !== undefined;
  }

  get topicIds(): TopicIds {
    return this.#topics.ids;
  }

  /** The topics that cannot be read although the cluster answers. The other topics are still read. */
  get blockedTopics(): Topic[] {
    return this.#topics.blocked;
  }

  /** Whether this sink is assigned the partition to which the key's messages now go. */
  ownsKey(topic: Topic, key: string): boolean {
    const partitions = this.#topics.countPartitions(topic);
    return partitions > 0 && this.#owns(topic, partitionOf(key, partitions));
  }

  /** Reads until the signal aborts, and then leaves the group. */
  async run(signal: AbortSignal): Promise<void> {
    const backoff = new Backoff(200, 5000);
    while (!signal.aborted) {
      const controller = (this.#controller = childController(signal));
      try {
        await unlessAborted(this.#consume(controller), controller.signal);
      } catch (error) {
        if (!signal.aborted && error !== REBALANCE) this.events.failed(error);
      }
      controller.abort();
      if (this.joined) backoff.reset();
      this.#setAssignment(undefined);
      if (this.#consumer) await finishesWithin(this.#consumer.disconnect(), LEAVE_TIMEOUT_MS);
      this.#consumer = undefined;
      await sleep(backoff.nextMs(), signal).catch(ignore);
    }
  }

  /** Reads again from the committed offsets. Offsets delivered before this call can no longer be committed. */
  restart(reason: Error): void {
    this.#setAssignment(undefined);
    this.#controller?.abort(reason);
  }

  /** Delivers no more batches, but stays in the group so that the delivered ones can still be committed. */
  stopDelivering(): void {
    this.#isDelivering = false;
  }

  /** Ignores offsets from before a rebalance. kafkajs would commit them over those of the partition's new owner. */
  async commit(delivered: Iterable<DeliveredOffset>): Promise<void> {
    const offsets = [...delivered]
      .filter((offset) => this.#isCurrent(offset))
      .map(({ topic, partition, nextOffset }) => {
        const name = topicName(this.config, topic);
        // The topic's id lets `checkStartOffsets` recognize an offset that belongs to a deleted topic.
        return { topic: name, partition, offset: String(nextOffset), metadata: this.topicIds.ids.get(name) };
      });
    if (offsets.length === 0) return;
    await this.#consumer?.commitOffsets(offsets).catch((error: unknown) => {
      throw explain(error, this.config);
    });
  }

  /** Starts one consumer, and never resolves. When the consumer fails, this rejects or `controller` is aborted. */
  async #consume(controller: AbortController): Promise<never> {
    const { config, log } = this;
    const { signal } = controller;
    await this.events.prepare();
    const topics = await this.#topics.open(signal);
    void repeatEvery(
      TOPIC_CHECK_MS,
      signal,
      () => this.#restartIfTopicsChanged(signal),
      (error) => log.debug({ error }, 'could not look at the topics'),
    );
    const onSkip: OnSkip = (name, ...skipped) => this.events.skipped(topicOfName(config, name), ...skipped);
    const consumer = (this.#consumer = createSinkConsumer(config, log, this.#topics, onSkip, controller));
    this.#pausedTopics.clear();
    consumer.on(consumer.events.GROUP_JOIN, ({ payload }) => {
      if (signal.aborted) return;
      this.#setAssignment(payload.memberAssignment);
      this.events.joined();
    });
    try {
      await consumer.connect();
      await consumer.subscribe({ topics, fromBeginning: true });
      signal.throwIfAborted();
      await consumer.run({
        autoCommit: false,
        eachBatchAutoResolve: false,
        eachBatch: (payload) => this.#deliver(consumer, payload, signal),
      });
    } catch (error) {
      throw explain(error, config);
    } finally {
      // The disconnect in `run` does not stop a consumer that is still joining, which would then keep its partitions.
      if (signal.aborted) consumer.disconnect().catch(ignore);
    }
    return new Promise<never>(ignore);
  }

  /** A fetch names its topic without an id, so a running consumer would continue in the middle of a recreated topic. */
  async #restartIfTopicsChanged(signal: AbortSignal): Promise<void> {
    const newTopic = await this.#topics.findNewTopic();
    if (newTopic && !signal.aborted) {
      this.restart(new Error(`the topic ${newTopic} was deleted and made again, or has become readable`));
    } else if ((await this.#topics.canShareAgain()) && !signal.aborted) this.restart(REBALANCE);
  }

  /** If this returns without calling `resolveOffset`, kafkajs fetches the batch again. */
  async #deliver(consumer: Consumer, payload: EachBatchPayload, signal: AbortSignal): Promise<void> {
    const { topic: name, partition, messages } = payload.batch;
    const topic = topicOfName(this.config, name);
    const receiver = this.receivers.get(topic);
    const assignmentEpoch = this.#assignmentEpoch;
    if (!receiver || this.#pausedTopics.has(name)) return;
    if (!receiver.hasRoom) await finishesWithin(receiver.room(), heartbeatIntervalMs(this.config));
    if (signal.aborted) return;
    if (!receiver.hasRoom || !this.#isDelivering) {
      this.#pauseUntilRoom(consumer, name, receiver);
      return;
    }
    const lastOffset = payload.batch.lastOffset();
    const offset = { topic, partition, nextOffset: Number(lastOffset) + 1, assignmentEpoch };
    // A fetch from one broker can finish after a fetch from another has made the consumer rejoin the group.
    if (!this.#isCurrent(offset)) return;
    receiver.add(messages.filter(isCommitted), offset);
    payload.resolveOffset(lastOffset);
  }

  /**
   * kafkajs sends no heartbeats while a batch handler waits. Pausing the one topic instead keeps the sink in its group,
   * and lets it read the other topics.
   */
  #pauseUntilRoom(consumer: Consumer, topic: string, receiver: BatchReceiver): void {
    this.#pausedTopics.add(topic);
    consumer.pause([{ topic }]);
    receiver
      .room()
      .then(() => {
        if (consumer !== this.#consumer || !this.#isDelivering) return;
        this.#pausedTopics.delete(topic);
        consumer.resume([{ topic }]);
      })
      .catch(ignore);
  }

  #setAssignment(assignment: Record<string, number[]> | undefined): void {
    this.#assignmentEpoch++;
    this.#assignment = assignment;
  }

  #isCurrent({ topic, partition, assignmentEpoch }: DeliveredOffset): boolean {
    return assignmentEpoch === this.#assignmentEpoch && this.#owns(topic, partition);
  }

  #owns(topic: Topic, partition: number): boolean {
    return this.#assignment?.[topicName(this.config, topic)]?.includes(partition) ?? false;
  }
}
