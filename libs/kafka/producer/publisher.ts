import { messageKey, type RecordOf, type Topic } from '../../market/topics.js';
import { getOrCreate } from '../../runtime/collections.js';
import { retryUntilSuccess } from '../../runtime/retry.js';
import { unlessAborted } from '../../runtime/wait.js';
import type { Logger } from '../../telemetry/logger.js';
import { isAboutTopic } from '../errors.js';
import { type AnyTopic, partitionOf } from '../topics.js';
import { BatchQueue, MAX_SEND_MESSAGES, type Message, type PublishCall, type Refusal } from './batch-queue.js';
import { BatchSender, type SenderOptions } from './batch-sender.js';
import { TopicConnection } from './topic-connection.js';

export type { Message, Refusal };

export interface PublisherOptions extends SenderOptions {
  readonly log: Logger;
  /** Aborting this ends the retries and closes the connections. */
  readonly signal: AbortSignal;
  /** Called after every failed attempt. If it throws, the retries end and the waiting calls of `publish` reject. */
  readonly onFailure: (error: unknown) => void;
  /** Chooses a key's partition. The default is the choice that Kafka's Java client makes. */
  readonly partitioner?: (key: string, partitions: number) => number;
}

const MAX_CACHED_KEYS = 100_000;

export function messageOf(record: RecordOf<Topic>): Message {
  return { key: messageKey(record), value: Buffer.from(JSON.stringify(record)) };
}

/**
 * Publishes to one topic. It queues each message for its partition, and retries until Kafka has acknowledged it. Each
 * partition has one request in flight at a time, so the messages of a key keep their order.
 *
 * Each publisher has its own connections, so reconnecting after a failure disturbs no other topic.
 */
export class Publisher {
  /** Called when the topic has been deleted and recreated. */
  onReplaced: (() => void) | undefined;
  readonly #connection: TopicConnection;
  readonly #sender: BatchSender;
  readonly #queues = new Map<number, BatchQueue>();
  readonly #partitionByKey = new Map<string, number>();
  /** The last error of each operation that is being retried. */
  readonly #failures = new Map<object, unknown>();
  /** Resolves once the number of partitions is known. */
  #firstConnection: Promise<void> | undefined;
  #hasGivenUp = false;

  constructor(
    topic: AnyTopic,
    private readonly options: PublisherOptions,
  ) {
    this.#connection = new TopicConnection(topic, options, (change) => {
      this.#repartition();
      if (change === 'replaced') this.onReplaced?.();
    });
    this.#sender = new BatchSender(this.#connection, options);
  }

  /** Whether the last attempt failed on any partition. */
  get failing(): boolean {
    return this.#hasGivenUp || this.#failures.size > 0;
  }

  /** Whether the cluster answers, but with an error for this topic. */
  get isBlocked(): boolean {
    return [...this.#failures.values()].some(isAboutTopic);
  }

  async publishRecords(records: readonly RecordOf<Topic>[]): Promise<void> {
    await this.publish(records.map(messageOf));
  }

  /** Resolves once Kafka has acknowledged or refused each message, and returns the refused ones. */
  async publish(messages: readonly Message[]): Promise<readonly Refusal[]> {
    if (messages.length === 0) return [];
    await (this.#firstConnection ??= this.#retry(() => this.#connection.use(() => Promise.resolve())));
    return new Promise((resolve, reject) => {
      this.#enqueue(messages, { queuedBatches: 0, refusals: [], resolve, reject });
    });
  }

  #enqueue(messages: readonly Message[], call: PublishCall): void {
    if (this.#partitionByKey.size > MAX_CACHED_KEYS) this.#partitionByKey.clear();
    const { partitions } = this.#connection;
    const { partitioner = partitionOf } = this.options;
    for (const message of messages) {
      const { key, value } = message;
      if (value === null) {
        // A tombstone goes to every partition, because the key may have been written when their number was different.
        for (let partition = 0; partition < partitions; partition++) this.#queueOf(partition).add(message, call);
        continue;
      }
      const partition = getOrCreate(this.#partitionByKey, key, () => partitioner(key, partitions));
      this.#queueOf(partition).add(message, call);
    }
  }

  /** Queues all unacknowledged messages again for the topic's new partitions. Those in flight may be sent twice. */
  #repartition(): void {
    const batches = [...this.#queues.values()].flatMap((queue) => queue.takeAll());
    this.#queues.clear();
    this.#partitionByKey.clear();
    for (const { messages, call } of batches) this.#enqueue(messages, call);
  }

  /** A queue exists only while `#drain` runs for it. */
  #queueOf(partition: number): BatchQueue {
    let queue = this.#queues.get(partition);
    if (!queue) {
      this.#queues.set(partition, (queue = new BatchQueue()));
      void this.#drain(partition, queue);
    }
    return queue;
  }

  async #drain(partition: number, queue: BatchQueue): Promise<void> {
    let maxMessages = MAX_SEND_MESSAGES;
    try {
      do maxMessages = await this.#retry(() => this.#sender.sendNext(partition, queue, maxMessages));
      while (!queue.isEmpty);
    } catch (error) {
      for (const { call } of queue.takeAll()) call.reject(error);
    }
    if (this.#queues.get(partition) === queue) this.#queues.delete(partition);
  }

  async #retry<Result>(attempt: () => Promise<Result>): Promise<Result> {
    const { signal, onFailure } = this.options;
    const recordFailure = (error: unknown): void => {
      this.#failures.set(attempt, error);
      onFailure(error);
    };
    try {
      const result = await retryUntilSuccess(() => unlessAborted(attempt(), signal), signal, recordFailure);
      this.#hasGivenUp = false;
      return result;
    } catch (error) {
      this.#hasGivenUp = true;
      throw error;
    } finally {
      this.#failures.delete(attempt);
    }
  }
}
