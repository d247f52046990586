import type { Consumer, EachBatchPayload } from 'kafkajs';
import type { KafkaConfig } from '../../config/types.js';
import type { Topic } from '../../market/topics.js';
import { childController } from '../../runtime/abort.js';
import { ignore } from '../../runtime/errors.js';
import { Backoff, repeatEvery } from '../../runtime/retry.js';
import { finishesWithin, sleep, unlessAborted } from '../../runtime/wait.js';
import type { Logger } from '../../telemetry/logger.js';
import { createClient } from '../client.js';
import { explain } from '../errors.js';
import { withBrokerHooks } from '../kafkajs-patches/broker-hook.js';
import { FetchPace, pacing } from '../kafkajs-patches/fetch-pace.js';
import { readingMetadataByTopic } from '../kafkajs-patches/metadata.js';
import { type OnSkip, watchingSkips } from '../kafkajs-patches/out-of-range.js';
import { useOwnDecoding } from '../kafkajs-patches/record-set-decoder.js';
import { checkingStartOffsets } from '../kafkajs-patches/start-offsets.js';
import { flagUncommitted, isCommitted } from '../kafkajs-patches/transactions.js';
import { partitionOf, sinkGroup } from '../topics.js';
import { createAssigner } from './assigner.js';
import { GroupTopics, type TopicIds } from './group-topics.js';

export interface ReceivedMessage {
  readonly offset: string;
  readonly value: Buffer | null;
  /** Set if this stands for a whole batch that cannot be read. The value is then the batch's bytes. */
  readonly damage?: string;
}

/** Vouches that everything before `nextOffset` was delivered. It can be committed until the group next changes. */
export interface Receipt {
  readonly topic: Topic;
  readonly partition: number;
  readonly nextOffset: number;
  readonly membership: number;
}

/** Takes one topic's messages. It must write whatever it takes, in order, even after the group has changed. */
export interface Intake {
  readonly hasRoom: boolean;
  room(): Promise<void>;
  take(messages: readonly ReceivedMessage[], receipt: Receipt): void;
}

export interface GroupEvents {
  /** Runs before each new consumer joins. */
  prepare(): Promise<void>;
  joined(): void;
  skipped(topic: Topic, partition: number, from: number, to: number): Promise<void>;
  failed(error: unknown): void;
}

// A fetch returns as soon as there is a message. An idle sink spends most of its CPU on the empty ones.
const FETCH_WAIT_MS = 3000;
const TOPIC_CHECK_MS = 3000;
const LEAVE_TIMEOUT_MS = 5000;

/** Ends a consumer that has not failed, so that the group shares its partitions out again. */
const REBALANCE = new Error('the partitions are to be shared out again');

useOwnDecoding();

/** A member of the sink's consumer group that is built anew whenever it dies or falls silent. */
export class GroupReader {
  #consumer: Consumer | undefined;
  #life: AbortController | undefined;
  #membership = 0;
  #assignment: Record<string, number[]> | undefined;
  #taking = true;
  readonly #paused = new Set<string>();
  readonly #topics: GroupTopics;
  readonly #heartbeatMs: number;

  constructor(
    private readonly config: KafkaConfig,
    private readonly log: Logger,
    private readonly intakes: ReadonlyMap<Topic, Intake>,
    private readonly events: GroupEvents,
  ) {
    this.#topics = new GroupTopics(config, log, [...intakes.keys()]);
    this.#heartbeatMs = Math.min(3000, config.sessionTimeoutMs / 6);
  }

  get joined(): boolean {
    return this.#assignment !== undefined;
  }

  get topicIds(): TopicIds {
    return this.#topics.ids;
  }

  /** The topics that cannot be read although the cluster answers. The others are read meanwhile. */
  get blockedTopics(): Topic[] {
    return this.#topics.blocked;
  }

  /** Whether this sink reads the partition to which the key's messages now go. */
  ownsKey(topic: Topic, key: string): boolean {
    const partitions = this.#topics.countPartitions(topic);
    return partitions > 0 && this.#owns(topic, partitionOf(key, partitions));
  }

  #owns(topic: Topic, partition: number): boolean {
    return this.#assignment?.[this.config.topicPrefix + topic]?.includes(partition) ?? false;
  }

  /** Reads until the signal aborts, and then leaves the group. */
  async run(signal: AbortSignal): Promise<void> {
    const backoff = new Backoff(200, 5000);
    while (!signal.aborted) {
      const life = (this.#life = childController(signal));
      try {
        await unlessAborted(this.#consume(life), life.signal);
      } catch (error) {
        if (!signal.aborted && error !== REBALANCE) this.events.failed(error);
      }
      life.abort();
      if (this.joined) backoff.reset();
      this.#changeMembership(undefined);
      if (this.#consumer) await finishesWithin(this.#consumer.disconnect(), LEAVE_TIMEOUT_MS);
      this.#consumer = undefined;
      await sleep(backoff.nextMs(), signal).catch(ignore);
    }
  }

  /** Voids every receipt and reads again from the committed offsets. */
  restart(reason: Error): void {
    this.#changeMembership(undefined);
    this.#life?.abort(reason);
  }

  /** Stays in the group, so that what was taken can still be committed. */
  stopTaking(): void {
    this.#taking = false;
  }

  async commit(receipts: Iterable<Receipt>): Promise<void> {
    const offsets = [...receipts]
      .filter(({ membership, topic, partition }) => membership === this.#membership && this.#owns(topic, partition))
      .map(({ topic, partition, nextOffset }) => ({
        topic: this.config.topicPrefix + topic,
        partition,
        offset: String(nextOffset),
        metadata: this.topicIds.ids.get(this.config.topicPrefix + topic),
      }));
    if (offsets.length === 0) return;
    await this.#consumer?.commitOffsets(offsets).catch((error: unknown) => {
      throw explain(error, this.config);
    });
  }

  /** Never resolves: it rejects, or `life` is aborted, when the consumer is of no more use. */
  async #consume(life: AbortController): Promise<never> {
    const { config } = this;
    await this.events.prepare();
    const topics = await this.#topics.open(life.signal);
    void repeatEvery(
      TOPIC_CHECK_MS,
      life.signal,
      () => this.#checkTopics(life.signal),
      (error) => this.log.debug({ error }, 'could not look at the topics'),
    );
    const assigner = createAssigner({
      isIndivisible: (name, partitions) => this.#topics.keepsTogether(this.#topicOf(name), partitions),
    });
    const maxWaitTimeInMs = Math.min(FETCH_WAIT_MS, Math.round(this.#heartbeatMs * 1.5));
    const rebalanceTimeout = Math.max(config.sessionTimeoutMs, config.requestTimeoutMs) + maxWaitTimeInMs;
    const onSkip: OnSkip = ({ topic, partition }, from, to) =>
      this.events.skipped(this.#topicOf(topic), partition, from, to);
    const hooks = [
      readingMetadataByTopic,
      this.#topics.fetchErrors.hook,
      pacing(new FetchPace(`${config.topicPrefix}ticks`)),
      flagUncommitted,
      checkingStartOffsets(this.topicIds.ids, onSkip),
    ];
    const consumer = (this.#consumer = createClient(config, this.log).consumer({
      groupId: sinkGroup(config),
      partitionAssigners: [withBrokerHooks(watchingSkips(assigner, onSkip), hooks)],
      sessionTimeout: config.sessionTimeoutMs,
      rebalanceTimeout,
      heartbeatInterval: this.#heartbeatMs,
      maxWaitTimeInMs,
      // From its metadata kafkajs learns of new leaders, and of added partitions, for which it joins the group again.
      metadataMaxAge: TOPIC_CHECK_MS,
      allowAutoTopicCreation: false,
      retry: { retries: 3, initialRetryTime: 100, restartOnFailure: () => Promise.resolve(false) },
    }));
    this.#paused.clear();
    const silenceMs = 2 * (rebalanceTimeout + config.requestTimeoutMs);
    const watchdog = setTimeout(() => life.abort(new Error('the Kafka consumer has fallen silent')), silenceMs);
    life.signal.addEventListener('abort', () => clearTimeout(watchdog));
    consumer.on(consumer.events.HEARTBEAT, () => !life.signal.aborted && watchdog.refresh());
    consumer.on(consumer.events.CRASH, ({ payload }) => life.abort(explain(payload.error, config)));
    consumer.on(consumer.events.GROUP_JOIN, ({ payload }) => {
      if (life.signal.aborted) return;
      // No heartbeat succeeds while one rebalance follows another, and ending this consumer would start one more.
      watchdog.refresh();
      this.#changeMembership(payload.memberAssignment);
      this.events.joined();
    });
    try {
      await consumer.connect();
      await consumer.subscribe({ topics, fromBeginning: true });
      life.signal.throwIfAborted();
      await consumer.run({
        autoCommit: false,
        eachBatchAutoResolve: false,
        eachBatch: (payload) => this.#deliver(consumer, payload, life.signal),
      });
    } catch (error) {
      throw explain(error, config);
    } finally {
      // Disconnecting does not stop a consumer that is still joining, and it would keep its partitions for ever.
      if (life.signal.aborted) consumer.disconnect().catch(ignore);
    }
    return new Promise<never>(ignore);
  }

  /** A fetch names a topic and an offset, so it would go on in the middle of a topic that was deleted and made again. */
  async #checkTopics(signal: AbortSignal): Promise<void> {
    const newcomer = await this.#topics.findNewcomer();
    if (newcomer && !signal.aborted) {
      this.restart(new Error(`the topic ${newcomer} was deleted and made again, or has become readable`));
    } else if ((await this.#topics.releaseResized()) && !signal.aborted) this.restart(REBALANCE);
  }

  /** A batch that is left unresolved is fetched again. */
  async #deliver(consumer: Consumer, payload: EachBatchPayload, signal: AbortSignal): Promise<void> {
    const { topic: name, partition, messages } = payload.batch;
    const topic = this.#topicOf(name);
    const intake = this.intakes.get(topic);
    const membership = this.#membership;
    if (!intake || this.#paused.has(name)) return;
    if (!intake.hasRoom) await finishesWithin(intake.room(), this.#heartbeatMs);
    if (signal.aborted) return;
    if (!intake.hasRoom || !this.#taking) {
      this.#pause(consumer, name, intake);
      return;
    }
    // With several brokers, one's fetch can end after another's has made the consumer join again.
    if (membership !== this.#membership || !this.#owns(topic, partition)) return;
    const lastOffset = payload.batch.lastOffset();
    const nextOffset = Number(lastOffset) + 1;
    intake.take(messages.filter(isCommitted), { topic, partition, nextOffset, membership });
    payload.resolveOffset(lastOffset);
  }

  /** kafkajs sends no heartbeats while a handler waits, but does while a topic is paused. The other topics flow on. */
  #pause(consumer: Consumer, topic: string, intake: Intake): void {
    this.#paused.add(topic);
    consumer.pause([{ topic }]);
    intake
      .room()
      .then(() => {
        if (consumer !== this.#consumer || !this.#taking) return;
        this.#paused.delete(topic);
        consumer.resume([{ topic }]);
      })
      .catch(ignore);
  }

  #changeMembership(assignment: Record<string, number[]> | undefined): void {
    this.#membership++;
    this.#assignment = assignment;
  }

  #topicOf(name: string): Topic {
    return name.slice(this.config.topicPrefix.length) as Topic;
  }
}
