import kafkajs, { type Cluster } from 'kafkajs';
import type { KafkaConfig } from '../../config/types.js';
import { MINUTE_MS } from '../../market/time.js';
import { leaderOf } from '../cluster.js';
import { explain, hasErrorType, TOO_LARGE, type TopicError, topicErrorOf } from '../errors.js';
import {
  type BatchQueue,
  MAX_SEND_BYTES,
  MAX_SEND_MESSAGES,
  type Message,
  type Refusal,
  type Send,
} from './batch-queue.js';
import type { TopicConnection } from './topic-connection.js';

export interface SenderOptions {
  readonly config: KafkaConfig;
  /**
   * Called with a message that Kafka refuses even alone. Once this resolves, the message is dropped, or replaced by the
   * message that this returns. If this rejects or is not given, the message is retried as after any other failure.
   */
  readonly onRefusal?: (refusal: Refusal) => Promise<Message | undefined>;
}

interface ProduceResponse {
  readonly topics: { readonly partitions: { readonly partition: number; readonly errorCode: number }[] }[];
}

const CODECS = { none: kafkajs.CompressionTypes.None, gzip: kafkajs.CompressionTypes.GZIP };
/** After this long, full-sized sends are tried again, because someone may have raised the topic's limit. */
const KEEP_LOWERED_LIMIT_MS = MINUTE_MS;
/** If a request of at most this size gets no response, its size is not taken to be the cause. */
const SMALL_REQUEST_BYTES = 8192;

/**
 * Sends one topic's queued messages. When Kafka finds a send too large or a record in it invalid, the next sends are
 * smaller, until the offending message is alone and the others have gone through.
 *
 * Each request holds one partition and goes straight to its leader. kafkajs's producer is not used, because it can
 * silently drop a partition from a send when the leader moves, its idempotent mode can both lose and repeat messages,
 * and it takes quadratic time to group messages by partition.
 */
export class BatchSender {
  #loweredLimit = { bytes: MAX_SEND_BYTES, untilMs: 0 };
  /** The largest send that has been answered since the last one that was not. */
  #largestAnsweredBytes = 0;

  constructor(
    private readonly connection: TopicConnection,
    private readonly options: SenderOptions,
  ) {}

  /** Makes one request from the front of the queue. Returns the `maxMessages` for the partition's next request. */
  async sendNext(partition: number, queue: BatchQueue, maxMessages: number): Promise<number> {
    const { send, error } = await this.connection.use(async (cluster) => {
      const next = queue.peek(maxMessages, this.#maxBytes);
      return { send: next, error: queue.isEmpty ? undefined : await this.#produce(cluster, partition, next) };
    });
    if (!error) {
      queue.acknowledge(send.batches);
      return Math.min(MAX_SEND_MESSAGES, 2 * maxMessages);
    }
    const [first, second] = send.messages;
    if (first && !second) await this.#dropRefused(queue, first, error);
    else if (hasErrorType(error, ...TOO_LARGE)) this.#lowerLimitBelow(send.bytes);
    // The broker does not say which record is invalid, so the send is halved until that record is alone.
    else return send.messages.length >> 1;
    return maxMessages;
  }

  /** Returns the broker's error if the messages themselves caused it, and throws any other failure. */
  async #produce(cluster: Cluster, partition: number, { messages, bytes }: Send): Promise<TopicError | undefined> {
    const topic = this.connection.name;
    const broker = await leaderOf(cluster, topic, partition);
    const topicData = [{ topic, partitions: [{ partition, messages }] }];
    const { requestTimeoutMs: timeout, compression } = this.options.config;
    const mayBeTooLarge = bytes > Math.max(SMALL_REQUEST_BYTES, this.#largestAnsweredBytes);
    const { topics } = (await broker
      .produce({ topicData, acks: -1, timeout, compression: CODECS[compression] })
      .catch((error: unknown) => {
        // A broker or a gateway closes the connection, without a response, when a request is too large for it. So
        // does one that stops, and smaller sends would then only slow the draining of the backlog.
        if (mayBeTooLarge) this.#lowerLimitBelow(bytes);
        this.#largestAnsweredBytes = 0;
        throw error;
      })) as ProduceResponse;
    this.#largestAnsweredBytes = Math.max(this.#largestAnsweredBytes, bytes);
    const result = topics[0]?.partitions.find((each) => each.partition === partition);
    if (!result) throw new Error(`partition ${partition} was not acknowledged`);
    if (result.errorCode === 0) return undefined;
    const error = topicErrorOf(topic, result.errorCode);
    if (hasErrorType(error, ...TOO_LARGE, 'INVALID_RECORD')) return error;
    throw error;
  }

  async #dropRefused(queue: BatchQueue, message: Message, cause: TopicError): Promise<void> {
    const { config, onRefusal } = this.options;
    const refusal = { message, error: explain(cause, config) };
    if (!onRefusal) throw refusal.error;
    queue.dropFirst(refusal, await onRefusal(refusal));
  }

  get #maxBytes(): number {
    return performance.now() < this.#loweredLimit.untilMs ? this.#loweredLimit.bytes : MAX_SEND_BYTES;
  }

  /** Several partitions often fail together on sends of one size. That halves the limit once, not once for each. */
  #lowerLimitBelow(refusedBytes: number): void {
    const bytes = Math.min(this.#maxBytes, refusedBytes / 2);
    this.#loweredLimit = { bytes, untilMs: performance.now() + KEEP_LOWERED_LIMIT_MS };
  }
}
