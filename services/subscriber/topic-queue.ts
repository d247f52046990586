import type { Message, Publisher } from '../../libs/kafka/producer/publisher.js';
import { chunks } from '../../libs/runtime/collections.js';
import { ignore } from '../../libs/runtime/errors.js';
import { Notifier } from '../../libs/runtime/wait.js';
import type { Chunk, Spool } from './spool.js';

export interface QueueOptions {
  readonly spool: Spool;
  readonly spoolLimitBytes: number;
  /** The few gap messages may exceed the limit: they are what tells of it. */
  readonly mayExceedLimit?: boolean;
  readonly signal: AbortSignal;
  readonly onPublished: (messages: number) => void;
  readonly onSpoolFailure: (error: unknown) => void;
}

/** Messages that were handed to the publisher together. */
interface Piece {
  readonly messages: readonly Message[];
  readonly offeredAtMs: number;
  chunk?: Chunk;
  isAcknowledged: boolean;
}

const SPOOL_AFTER_MS = 1000;
const PIECE_MESSAGES = 1000;
const MOST_PIECES_IN_FLIGHT = 8;
const CROWDED_MESSAGES = 4000;
const SPOOL_AT_BYTES = 4 * 1024 * 1024;
const MOST_MEMORY_BYTES = 32 * 1024 * 1024;
const RECLAIM_AFTER_BYTES = 16 * 1024 * 1024;

/**
 * One topic's messages on their way to Kafka, in order. What Kafka has not acknowledged within a second goes to disk,
 * and whatever follows it queues behind it there.
 */
export class TopicQueue {
  /** Messages are counted from the oldest on disk at the start. */
  offered: number;
  /** How many of them Kafka or the disk holds. */
  safe: number;
  acknowledged = 0;
  readonly changed: Notifier = new Notifier();
  readonly #work = new Notifier();
  readonly #inFlight: Piece[] = [];
  #waiting: Message[] = [];
  #waitingBytes = 0;
  #waitingSinceMs = 0;
  #nextChunk: number;
  #spoolRefusedAtMs: number | undefined;
  #hurry = false;
  #drainedBytes = 0;

  /** @param name What the spool keeps its messages under. */
  constructor(
    private readonly name: string,
    private readonly publisher: Pick<Publisher, 'publish'>,
    private readonly options: QueueOptions,
  ) {
    const { head, messages } = options.spool.backlog(name);
    this.#nextChunk = head;
    this.offered = this.safe = messages;
  }

  get hasRoom(): boolean {
    const allowedBytes = this.#spoolRefusedAtMs === undefined ? Infinity : this.options.spoolLimitBytes / 8;
    return this.#waitingBytes < Math.min(MOST_MEMORY_BYTES, allowedBytes);
  }

  /** Whether history may be added: it can wait, so it leaves half of the spool to what cannot. */
  get isAtEase(): boolean {
    const { spool, spoolLimitBytes } = this.options;
    const spoolIsTight = spool.backlog(this.name).bytes > 0 && spool.bytes > spoolLimitBytes / 2;
    return this.#waiting.length < 2 * PIECE_MESSAGES && this.#spoolRefusedAtMs === undefined && !spoolIsTight;
  }

  /** Whether reading has got ahead of publishing and spooling. */
  get isCrowded(): boolean {
    return this.#waiting.length >= CROWDED_MESSAGES && this.#spoolRefusedAtMs === undefined;
  }

  add(message: Message): void {
    if (this.#waiting.length === 0) this.#waitingSinceMs = performance.now();
    this.#waiting.push(message);
    this.#waitingBytes += sizeOf(message);
    this.offered++;
    if (this.#waiting.length === 1 || this.#waiting.length === CROWDED_MESSAGES || this.#waitingBytes >= SPOOL_AT_BYTES)
      this.#work.notify();
  }

  /** Resolves once all that has been added so far has come this far. */
  until(stage: 'safe' | 'acknowledged'): Promise<void> {
    const { offered } = this;
    return this.changed.until(() => this[stage] >= offered, this.options.signal);
  }

  /** From now on nothing waits for Kafka before it goes to disk. */
  hurry(): void {
    this.#hurry = true;
    this.#work.notify();
  }

  /** Rejects only if the spool can no longer be read. */
  async run(): Promise<void> {
    const { signal } = this.options;
    while (!signal.aborted) {
      if (this.#inFlight[0]?.isAcknowledged) await this.#retire();
      else if (this.#canSend()) await this.#sendNext();
      else if (this.#spoolDueInMs() <= 0) await this.#spill();
      else await this.#work.wait(signal, this.#spoolDueInMs());
      if (this.#hasBacklog() && this.#spoolDueInMs() <= 0) await this.#spill();
    }
  }

  #hasBacklog(): boolean {
    return this.#nextChunk < this.options.spool.backlog(this.name).tail;
  }

  #canSend(): boolean {
    return this.#inFlight.length < MOST_PIECES_IN_FLIGHT && (this.#hasBacklog() || this.#waiting.length > 0);
  }

  async #sendNext(): Promise<void> {
    let piece: Piece;
    if (this.#hasBacklog()) {
      const chunk = await this.options.spool.read(this.name, this.#nextChunk++);
      piece = { messages: chunk.messages, offeredAtMs: 0, chunk, isAcknowledged: false };
    } else {
      const offeredAtMs = this.#waitingSinceMs;
      piece = { messages: this.#takeWaiting(PIECE_MESSAGES), offeredAtMs, isAcknowledged: false };
      // The rest has waited no longer than this piece, and usually far less.
      this.#waitingSinceMs = performance.now();
      this.changed.notify();
    }
    this.#inFlight.push(piece);
    this.publisher.publish(piece.messages).then(() => {
      piece.isAcknowledged = true;
      this.#work.notify();
    }, ignore);
  }

  async #retire(): Promise<void> {
    const { spool, onPublished } = this.options;
    const firstOpen = this.#inFlight.findIndex(({ isAcknowledged }) => !isAcknowledged);
    const pieces = this.#inFlight.splice(0, firstOpen < 0 ? Infinity : firstOpen);
    const spooled = pieces.flatMap(({ chunk }) => chunk ?? []);
    const messages = pieces.reduce((sum, piece) => sum + piece.messages.length, 0);
    if (spooled.length > 0) await spool.remove(this.name, spooled);
    this.#drainedBytes += spooled.reduce((sum, { bytes }) => sum + bytes, 0);
    if (this.#drainedBytes > RECLAIM_AFTER_BYTES && !this.#hasBacklog()) {
      this.#drainedBytes = 0;
      void spool.reclaim(this.name);
    }
    this.acknowledged += messages;
    this.safe = Math.max(this.safe, this.acknowledged);
    if (this.safe === this.offered || !this.#hasBacklog()) this.#spoolRefusedAtMs = undefined;
    onPublished(messages);
    this.changed.notify();
  }

  #spoolDueInMs(): number {
    if (this.safe === this.offered) return Infinity;
    const nowMs = performance.now();
    if (this.#spoolRefusedAtMs !== undefined) return this.#spoolRefusedAtMs + SPOOL_AFTER_MS - nowMs;
    // A short backlog is over before the readers have rested. Behind a long one, everything goes to disk anyway.
    const isFarBehind = this.isCrowded && this.options.spool.backlog(this.name).bytes > 2 * SPOOL_AT_BYTES;
    if (this.#hurry || this.#waitingBytes >= SPOOL_AT_BYTES || isFarBehind) return 0;
    const oldestMs = this.#inFlight.find(({ chunk }) => !chunk)?.offeredAtMs ?? this.#waitingSinceMs;
    return oldestMs + SPOOL_AFTER_MS - nowMs;
  }

  /** The pieces in flight go first. They stay in flight, and leave the disk when Kafka answers. */
  async #spill(): Promise<void> {
    const { spool, spoolLimitBytes, mayExceedLimit, onSpoolFailure } = this.options;
    const pieces = this.#inFlight.filter(({ chunk }) => !chunk);
    const [offered, waiting, startedAtMs] = [this.offered, this.#waiting.length, performance.now()];
    try {
      if (!mayExceedLimit && spool.bytes + this.#waitingBytes > spoolLimitBytes) {
        throw new Error('the spool has reached subscriber.spoolLimit');
      }
      const parts = [...pieces.map(({ messages }) => messages), ...chunks(this.#waiting, PIECE_MESSAGES)];
      const stored = await spool.append(this.name, parts);
      pieces.forEach((piece, index) => (piece.chunk = stored[index]));
      this.#nextChunk += pieces.length;
      this.#takeWaiting(waiting);
      this.#waitingSinceMs = startedAtMs;
      this.safe = offered;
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
