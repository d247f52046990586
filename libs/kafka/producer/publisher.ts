import type { Cluster } from 'kafkajs';
import type { KafkaConfig } from '../../config/types.js';
import { MINUTE_MS } from '../../market/time.js';
import { messageKey, type RecordOf, type Topic } from '../../market/topics.js';
import { getOrCreate } from '../../runtime/collections.js';
import { retryUntilSuccess } from '../../runtime/retry.js';
import { unlessAborted } from '../../runtime/wait.js';
import type { Logger } from '../../telemetry/logger.js';
import { leaderOf } from '../cluster.js';
import { explain, hasErrorType, isAboutTopic, TOO_LARGE, type TopicError, topicErrorOf } from '../errors.js';
import { useFastRequests } from '../kafkajs-patches/produce-encoder.js';
import { type AnyTopic, partitionOf } from '../topics.js';
import { type Delivery, LARGEST_SEND, type Message, ParcelQueue, type Refusal } from './parcels.js';
import { TopicConnection } from './topic-connection.js';

export type { Message, Refusal };

export interface PublisherOptions {
  readonly config: KafkaConfig;
  readonly log: Logger;
  /** Ends the retries and closes the connections. */
  readonly signal: AbortSignal;
  /** Told of every failed attempt. If it throws, the messages in hand are given up. */
  readonly onFailure: (error: unknown) => void;
  /**
   * Takes a message that Kafka refuses even on its own, and may give a substitute to send. The message is given up once
   * this has resolved. If this rejects, or is not given, the message is tried again like any that has failed.
   */
  readonly onRefusal?: (refusal: Refusal) => Promise<Message | undefined>;
}

interface ProduceAnswer {
  readonly topics: { readonly partitions: { readonly partition: number; readonly errorCode: number }[] }[];
}

const REMEMBERED_KEYS = 100_000;
/** After this long the largest send is tried again, as the topic's limit may have been raised. */
const KEEP_SMALLER_SENDS_MS = MINUTE_MS;
const SMALLEST_CUT_OFF_BYTES = 4096;

useFastRequests();

export function messageOf(record: RecordOf<Topic>): Message {
  return { key: messageKey(record), value: Buffer.from(JSON.stringify(record)) };
}

/**
 * Publishes to one topic, in order for each key, and repeats until Kafka has acknowledged. A send that is too large, or
 * that holds an invalid record, is split until the rest has gone through.
 *
 * It sends to each partition's leader itself. kafkajs's producer can drop a partition from a send when its leader moves,
 * and takes quadratic time to group messages. Each topic has connections of its own, so that making them anew after a
 * failure disturbs no other topic.
 */
export class Publisher {
  /** Called when the topic has been deleted and made again. */
  onReplaced: (() => void) | undefined;
  readonly #connection: TopicConnection;
  readonly #queues = new Map<number, ParcelQueue>();
  readonly #partitionByKey = new Map<string, number>();
  /** The last error of each piece of work that is being tried again. */
  readonly #failures = new Map<object, unknown>();
  #firstContact: Promise<void> | undefined;
  #hasGivenUp = false;
  #smallerSends = { bytes: LARGEST_SEND.bytes, untilMs: 0 };

  constructor(
    private readonly topic: AnyTopic,
    private readonly options: PublisherOptions,
  ) {
    this.#connection = new TopicConnection(topic, options, (change) => {
      this.#routeAgain();
      if (change === 'replaced') this.onReplaced?.();
    });
  }

  /** Whether the last attempt failed, on any partition. */
  get failing(): boolean {
    return this.#hasGivenUp || this.#failures.size > 0;
  }

  /** What stops this topic in particular, while the cluster answers. */
  get obstacle(): unknown {
    return [...this.#failures.values()].find(isAboutTopic);
  }

  async publishRecords(records: readonly RecordOf<Topic>[]): Promise<void> {
    await this.publish(records.map(messageOf));
  }

  /** Resolves once each message is in Kafka or has been given up, with those that were given up. */
  async publish(messages: readonly Message[]): Promise<readonly Refusal[]> {
    if (messages.length === 0) return [];
    await (this.#firstContact ??= this.#retry(() => this.#connection.use(() => Promise.resolve())));
    return new Promise((resolve, reject) => this.#route(messages, { parcels: 0, refusals: [], resolve, reject }));
  }

  #route(messages: readonly Message[], delivery: Delivery): void {
    if (this.#partitionByKey.size > REMEMBERED_KEYS) this.#partitionByKey.clear();
    const { partitions } = this.#connection;
    for (const message of messages) {
      const { key, value } = message;
      if (value === null) {
        // The key's value may be in any partition, if the topic has not always had this many.
        for (let partition = 0; partition < partitions; partition++) this.#queueOf(partition).add(message, delivery);
        continue;
      }
      // Only within one partition can a reader tell which checkpoint is a key's last.
      const partition =
        this.topic === 'checkpoints' ? 0 : getOrCreate(this.#partitionByKey, key, () => partitionOf(key, partitions));
      this.#queueOf(partition).add(message, delivery);
    }
  }

  /** Shares out all that is unacknowledged over the topic's new partitions. A send under way may thus be repeated. */
  #routeAgain(): void {
    const parcels = [...this.#queues.values()].flatMap((queue) => queue.takeAll());
    this.#queues.clear();
    this.#partitionByKey.clear();
    for (const { messages, delivery } of parcels) this.#route(messages, delivery);
  }

  #queueOf(partition: number): ParcelQueue {
    let queue = this.#queues.get(partition);
    if (!queue) {
      this.#queues.set(partition, (queue = new ParcelQueue()));
      void this.#drain(partition, queue);
    }
    return queue;
  }

  async #drain(partition: number, queue: ParcelQueue): Promise<void> {
    let mostMessages = LARGEST_SEND.messages;
    const sendNext = async (): Promise<void> => {
      const { send, refusal } = await this.#connection.use(async (cluster) => {
        const front = queue.front({ messages: mostMessages, bytes: this.#mostBytes });
        return { send: front, refusal: queue.isEmpty ? undefined : await this.#produce(cluster, partition, front) };
      });
      const [first, second] = send.messages;
      if (!refusal) {
        queue.acknowledge(send.parcels);
        mostMessages = Math.min(LARGEST_SEND.messages, 2 * mostMessages);
      } else if (first && !second) await this.#giveUp(queue, first, refusal);
      else if (hasErrorType(refusal, ...TOO_LARGE)) this.#sendLessThan(send.bytes);
      // The broker does not say which record is invalid, so it is found by halving.
      else mostMessages = send.messages.length >> 1;
    };
    try {
      do await this.#retry(sendNext);
      while (!queue.isEmpty);
    } catch (error) {
      for (const { delivery } of queue.takeAll()) delivery.reject(error);
    }
    if (this.#queues.get(partition) === queue) this.#queues.delete(partition);
  }

  /** Gives the broker's refusal if that is about these messages, and throws any other failure. */
  async #produce(
    cluster: Cluster,
    partition: number,
    { messages, bytes }: { messages: Message[]; bytes: number },
  ): Promise<TopicError | undefined> {
    const topic = this.#connection.name;
    const broker = await leaderOf(cluster, topic, partition);
    const topicData = [{ topic, partitions: [{ partition, messages }] }];
    const { topics } = (await broker
      .produce({ topicData, acks: -1, timeout: this.options.config.requestTimeoutMs })
      .catch((error: unknown) => {
        // A broker or a gateway says nothing to a request that is too large for it, and closes the connection.
        if (bytes > 2 * SMALLEST_CUT_OFF_BYTES) this.#sendLessThan(bytes);
        throw error;
      })) as ProduceAnswer;
    const answer = topics[0]?.partitions.find((each) => each.partition === partition);
    if (!answer) throw new Error(`partition ${partition} was not acknowledged`);
    if (answer.errorCode === 0) return undefined;
    const error = topicErrorOf(topic, answer.errorCode);
    if (hasErrorType(error, ...TOO_LARGE, 'INVALID_RECORD')) return error;
    throw error;
  }

  async #giveUp(queue: ParcelQueue, message: Message, cause: TopicError): Promise<void> {
    const { config, onRefusal } = this.options;
    const refusal = { message, error: explain(cause, config) };
    if (!onRefusal) throw refusal.error;
    queue.refuseFirst(refusal, await onRefusal(refusal));
  }

  get #mostBytes(): number {
    return performance.now() < this.#smallerSends.untilMs ? this.#smallerSends.bytes : LARGEST_SEND.bytes;
  }

  #sendLessThan(bytes: number): void {
    this.#smallerSends = {
      bytes: Math.min(this.#mostBytes, bytes / 2),
      untilMs: performance.now() + KEEP_SMALLER_SENDS_MS,
    };
  }

  async #retry(attempt: () => Promise<void>): Promise<void> {
    const { signal, onFailure } = this.options;
    try {
      await retryUntilSuccess(
        () => unlessAborted(attempt(), signal),
        signal,
        (error) => {
          this.#failures.set(attempt, error);
          onFailure(error);
        },
      );
      this.#hasGivenUp = false;
    } catch (error) {
      this.#hasGivenUp = true;
      throw error;
    } finally {
      this.#failures.delete(attempt);
    }
  }
}
