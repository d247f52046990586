export interface Message {
  readonly key: string;
  /** A buffer, because the garbage collector need not copy one while it waits. Null makes the message a tombstone. */
  readonly value: Buffer | null;
}

/** A message that Kafka refuses even when it is sent alone, because it is too large or invalid. */
export interface Refusal {
  readonly message: Message;
  readonly error: Error;
}

/** One call of `Publisher.publish`. It resolves when none of its batches is left in any queue. */
export interface PublishCall {
  queuedBatches: number;
  readonly refusals: Refusal[];
  readonly resolve: (refusals: readonly Refusal[]) => void;
  readonly reject: (error: unknown) => void;
}

/** Messages from one call of `publish` for one partition. */
interface Batch {
  readonly messages: Message[];
  bytes: number;
  readonly call: PublishCall;
}

/** The content of one Produce request: the messages of the first `batches` batches of a queue. */
export interface Send {
  readonly messages: Message[];
  bytes: number;
  batches: number;
}

export const MAX_SEND_MESSAGES = 500;
/** This is well under a broker's default limit of 1 MiB. */
export const MAX_SEND_BYTES = 128 * 1024;
/** Roughly what Kafka's record format adds to a key and a value. */
const RECORD_OVERHEAD_BYTES = 10;

/** The messages that wait for one partition, in order. They stay in the queue until Kafka has acknowledged them. */
export class BatchQueue {
  readonly #batches: Batch[] = [];

  get isEmpty(): boolean {
    return this.#batches.length === 0;
  }

  /** Add all of a call's messages before the next `peek`, or a batch could grow while it is being sent. */
  add(message: Message, call: PublishCall): void {
    const bytes = sizeOf(message);
    const last = this.#batches.at(-1);
    if (last?.call === call && last.messages.length < MAX_SEND_MESSAGES && last.bytes + bytes <= MAX_SEND_BYTES) {
      last.messages.push(message);
      last.bytes += bytes;
    } else {
      this.#batches.push(createBatch([message], call));
    }
  }

  /** Returns as many of the oldest messages as the limits allow. A single message may exceed `maxBytes`. */
  peek(maxMessages: number, maxBytes: number): Send {
    this.#splitFirstBatch(maxMessages, maxBytes);
    const send: Send = { messages: [], bytes: 0, batches: 0 };
    for (const { messages, bytes } of this.#batches) {
      const fits = send.messages.length + messages.length <= maxMessages && send.bytes + bytes <= maxBytes;
      if (send.batches > 0 && !fits) break;
      send.messages.push(...messages);
      send.bytes += bytes;
      send.batches++;
    }
    return send;
  }

  acknowledge(batches: number): void {
    for (const { call } of this.#batches.splice(0, batches)) {
      if (--call.queuedBatches === 0) call.resolve(call.refusals);
    }
  }

  /** Drops the first message, which `peek` must have returned alone. A substitute, if given, takes its place. */
  dropFirst(refusal: Refusal, substitute: Message | undefined): void {
    const call = this.#batches[0]?.call;
    if (!call) return;
    if (substitute) this.#batches.splice(1, 0, createBatch([substitute], call));
    else call.refusals.push(refusal);
    this.acknowledge(1);
  }

  /** Empties the queue. The caller must add the messages to other queues, or reject their calls. */
  takeAll(): { messages: readonly Message[]; call: PublishCall }[] {
    for (const { call } of this.#batches) call.queuedBatches--;
    return this.#batches.splice(0);
  }

  /** Halves the first batch until it is within the limits or has only one message. */
  #splitFirstBatch(maxMessages: number, maxBytes: number): void {
    for (let first = this.#batches[0]; first; first = this.#batches[0]) {
      const { messages, bytes, call } = first;
      if (messages.length === 1 || (messages.length <= maxMessages && bytes <= maxBytes)) return;
      const half = messages.length >> 1;
      call.queuedBatches--;
      this.#batches.splice(0, 1, createBatch(messages.slice(0, half), call), createBatch(messages.slice(half), call));
    }
  }
}

function createBatch(messages: Message[], call: PublishCall): Batch {
  call.queuedBatches++;
  return { messages, bytes: messages.reduce((sum, message) => sum + sizeOf(message), 0), call };
}

function sizeOf({ key, value }: Message): number {
  return key.length + (value?.length ?? 0) + RECORD_OVERHEAD_BYTES;
}
