import type { Message, Publisher } from '../../libs/kafka/producer/publisher.js';
import { chunks } from '../../libs/runtime/collections.js';
import { ignore } from '../../libs/runtime/errors.js';
import { Notifier } from '../../libs/runtime/wait.js';
import type { Chunk, Spool } from './spool/spool.js';

export interface QueueOptions {
  readonly spool: Spool;
  readonly spoolLimitBytes: number;
  /** Set for gap messages. They are few, and they must be able to report the records that a full spool has dropped. */
  readonly mayExceedLimit?: boolean;
  readonly signal: AbortSignal;
  readonly onPublished: (messages: number) => void;
  readonly onSpoolFailure: (error: unknown) => void;
}

/** A message is durable once it is in Kafka or on disk, and acknowledged once it is in Kafka. */
export type Stage = 'durable' | 'acknowledged';

/** Messages that were handed to the publisher together. */
interface Batch {
  readonly messages: readonly Message[];
  readonly offeredAtMs: number;
  /** Set once the batch is on disk too. */
  chunk?: Chunk;
  isAcknowledged: boolean;
}

const SPOOL_AFTER_MS = 1000;
const BATCH_MESSAGES = 1000;
const MAX_BATCHES_IN_FLIGHT = 8;
const BACKPRESSURE_MESSAGES = 4000;
const SPOOL_AT_BYTES = 4 * 1024 * 1024;
const MAX_MEMORY_BYTES = 32 * 1024 * 1024;
const RECLAIM_AFTER_BYTES = 16 * 1024 * 1024;

/**
 * Sends one topic's messages to Kafka, in order. While Kafka keeps up they stay in memory. Messages that Kafka has not
 * acknowledged within a second are written to the spool, and later messages queue behind them there.
 */
export class TopicQueue {
  /** How many messages have been added, including those that the spool held at the start. */
  offered: number;
  /** How many of them, from the oldest on, have reached each Stage. */
  durable: number;
  acknowledged = 0;
  readonly changed: Notifier = new Notifier();
  readonly #wakeLoop = new Notifier();
  readonly #inFlight: Batch[] = [];
  /** The messages that are neither in flight nor on disk. */
  #waiting: Message[] = [];
  #waitingBytes = 0;
  #waitingSinceMs = 0;
  #nextChunk: number;
  #spoolRefusedAtMs: number | undefined;
  #spoolsAtOnce = false;
  #drainedBytes = 0;

  /** @param name The queue's name in the spool. */
  constructor(
    private readonly name: string,
    private readonly publisher: Pick<Publisher, 'publish'>,
    private readonly options: QueueOptions,
  ) {
    const { head, messages } = options.spool.backlog(name);
    this.#nextChunk = head;
    this.offered = this.durable = messages;
  }

  /** Whether a message may be added. While the spool refuses writes, less memory is allowed. */
  get hasRoom(): boolean {
    const allowedBytes = this.#spoolRefusedAtMs === undefined ? Infinity : this.options.spoolLimitBytes / 8;
    return this.#waitingBytes < Math.min(MAX_MEMORY_BYTES, allowedBytes);
  }

  /** Rows from history can wait, so they leave half of the spool to live records, which cannot. */
  get hasRoomForHistory(): boolean {
    const { spool, spoolLimitBytes } = this.options;
    const isSpoolHalfFull = spool.backlog(this.name).bytes > 0 && spool.bytes > spoolLimitBytes / 2;
    return this.#waiting.length < 2 * BATCH_MESSAGES && this.#spoolRefusedAtMs === undefined && !isSpoolHalfFull;
  }

  /** Whether messages arrive faster than they are published or spooled. A pause would not help a spool that is full. */
  get needsBackpressure(): boolean {
    return this.#waiting.length >= BACKPRESSURE_MESSAGES && this.#spoolRefusedAtMs === undefined;
  }

  add(message: Message): void {
    if (this.#waiting.length === 0) this.#waitingSinceMs = performance.now();
    const count = this.#waiting.push(message);
    this.#waitingBytes += sizeOf(message);
    this.offered++;
    if (count === 1 || count === BACKPRESSURE_MESSAGES || this.#waitingBytes >= SPOOL_AT_BYTES) this.#wakeLoop.notify();
  }

  /** Resolves once every message that has been added so far has reached the stage. */
  until(stage: Stage): Promise<void> {
    const { offered } = this;
    return this.changed.until(() => this[stage] >= offered, this.options.signal);
  }

  /** For shutdown: from now on, messages go to the spool without waiting for Kafka. */
  spoolAtOnce(): void {
    this.#spoolsAtOnce = true;
    this.#wakeLoop.notify();
  }

  /** Rejects only if the spool can no longer be read. */
  async run(): Promise<void> {
    const { signal } = this.options;
    while (!signal.aborted) {
      if (this.#inFlight[0]?.isAcknowledged) await this.#removeAcknowledged();
      else if (this.#canSend()) await this.#sendNext();
      else if (this.#spoolDueInMs() <= 0) await this.#writeToSpool();
      else await this.#wakeLoop.wait(signal, this.#spoolDueInMs());
      if (this.#hasBacklog() && this.#spoolDueInMs() <= 0) await this.#writeToSpool();
    }
  }

  #hasBacklog(): boolean {
    return this.#nextChunk < this.options.spool.backlog(this.name).tail;
  }

  #canSend(): boolean {
    return this.#inFlight.length < MAX_BATCHES_IN_FLIGHT && (this.#hasBacklog() || this.#waiting.length > 0);
  }

  async #sendNext(): Promise<void> {
    let batch: Batch;
    if (this.#hasBacklog()) {
      const chunk = await this.options.spool.read(this.name, this.#nextChunk++);
      batch = { messages: chunk.messages, offeredAtMs: 0, chunk, isAcknowledged: false };
    } else {
      const offeredAtMs = this.#waitingSinceMs;
      batch = { messages: this.#takeWaiting(BATCH_MESSAGES), offeredAtMs, isAcknowledged: false };
      // The remaining messages are newer than this batch, so their wait is counted from now.
      this.#waitingSinceMs = performance.now();
      this.changed.notify();
    }
    this.#inFlight.push(batch);
    this.publisher.publish(batch.messages).then(() => {
      batch.isAcknowledged = true;
      this.#wakeLoop.notify();
    }, ignore);
  }

  /** Removes the acknowledged batches up to the first unacknowledged one, from memory and from the spool. */
  async #removeAcknowledged(): Promise<void> {
    const { spool, onPublished } = this.options;
    const firstPending = this.#inFlight.findIndex(({ isAcknowledged }) => !isAcknowledged);
    const batches = this.#inFlight.splice(0, firstPending < 0 ? Infinity : firstPending);
    const spooled = batches.flatMap(({ chunk }) => chunk ?? []);
    const messages = batches.reduce((sum, batch) => sum + batch.messages.length, 0);
    if (spooled.length > 0) await spool.remove(this.name, spooled);
    this.#drainedBytes += spooled.reduce((sum, { bytes }) => sum + bytes, 0);
    if (this.#drainedBytes > RECLAIM_AFTER_BYTES && !this.#hasBacklog()) {
      this.#drainedBytes = 0;
      void spool.reclaim(this.name);
    }
    this.acknowledged += messages;
    this.durable = Math.max(this.durable, this.acknowledged);
    if (this.durable === this.offered || !this.#hasBacklog()) this.#spoolRefusedAtMs = undefined;
    onPublished(messages);
    this.changed.notify();
  }

  #spoolDueInMs(): number {
    if (this.durable === this.offered) return Infinity;
    const nowMs = performance.now();
    if (this.#spoolRefusedAtMs !== undefined) return this.#spoolRefusedAtMs + SPOOL_AFTER_MS - nowMs;
    // A short backlog drains while the sockets are paused. Behind a long one these messages will be spooled anyway.
    const isFarBehind = this.needsBackpressure && this.options.spool.backlog(this.name).bytes > 2 * SPOOL_AT_BYTES;
    if (this.#spoolsAtOnce || this.#waitingBytes >= SPOOL_AT_BYTES || isFarBehind) return 0;
    const oldestMs = this.#inFlight.find(({ chunk }) => !chunk)?.offeredAtMs ?? this.#waitingSinceMs;
    return oldestMs + SPOOL_AFTER_MS - nowMs;
  }

  /** Spools the batches in flight and then the waiting messages. A batch in flight is not sent a second time. */
  async #writeToSpool(): Promise<void> {
    const { spool, spoolLimitBytes, mayExceedLimit, onSpoolFailure } = this.options;
    const batches = this.#inFlight.filter(({ chunk }) => !chunk);
    const [offered, waiting, startedAtMs] = [this.offered, this.#waiting.length, performance.now()];
    try {
      if (!mayExceedLimit && spool.bytes + this.#waitingBytes > spoolLimitBytes) {
        throw new Error('the spool has reached subscriber.spoolLimit');
      }
      const parts = [...batches.map(({ messages }) => messages), ...chunks(this.#waiting, BATCH_MESSAGES)];
      const stored = await spool.append(this.name, parts);
      batches.forEach((batch, index) => (batch.chunk = stored[index]));
      this.#nextChunk += batches.length;
      this.#takeWaiting(waiting);
      this.#waitingSinceMs = startedAtMs;
      this.durable = offered;
      this.#spoolRefusedAtMs = undefined;
    } catch (error) {
      this.#spoolRefusedAtMs = performance.now();
      onSpoolFailure(error);
    }
    this.changed.notify();
  }

  #takeWaiting(count: number): Message[] {
    const taken = this.#waiting.splice(0, count);
    if (this.#waiting.length === 0) this.#waitingBytes = 0;
    else for (const message of taken) this.#waitingBytes -= sizeOf(message);
    return taken;
  }
}

function sizeOf({ key, value }: Message): number {
  return key.length + (value?.length ?? 0);
}
