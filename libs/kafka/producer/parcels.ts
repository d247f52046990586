export interface Message {
  readonly key: string;
  /** As bytes, which the garbage collector need not move while they wait. Null removes the key from a compacted topic. */
  readonly value: Buffer | null;
}

/** A message that Kafka will never take, and that has been given up. */
export interface Refusal {
  readonly message: Message;
  readonly error: Error;
}

/** One call of `publish`. It ends when none of its parcels is left. */
export interface Delivery {
  parcels: number;
  readonly refusals: Refusal[];
  readonly resolve: (refusals: readonly Refusal[]) => void;
  readonly reject: (error: unknown) => void;
}

export interface Limit {
  readonly messages: number;
  readonly bytes: number;
}

/** Messages of one delivery for one partition. */
interface Parcel {
  readonly messages: Message[];
  bytes: number;
  readonly delivery: Delivery;
}

/** The bytes are well under a broker's default limit of 1 MiB. */
export const LARGEST_SEND: Limit = { messages: 500, bytes: 128 * 1024 };
/** About what the framing of a record adds to its key and value. */
const RECORD_BYTES = 10;

/** The messages that wait for one partition, in order. They stay here until Kafka has acknowledged them. */
export class ParcelQueue {
  readonly #parcels: Parcel[] = [];

  get isEmpty(): boolean {
    return this.#parcels.length === 0;
  }

  /** All of a delivery's messages must be added before the next send, as this may add to the last parcel. */
  add(message: Message, delivery: Delivery): void {
    const bytes = sizeOf(message);
    const last = this.#parcels.at(-1);
    if (last?.delivery === delivery && fits(last.messages.length + 1, last.bytes + bytes, LARGEST_SEND)) {
      last.messages.push(message);
      last.bytes += bytes;
    } else {
      this.#parcels.push(parcelOf([message], delivery));
    }
  }

  /** The oldest messages, as many as the limit allows but at least one, and the number of parcels that they make. */
  front(limit: Limit): { messages: Message[]; bytes: number; parcels: number } {
    this.#splitFirst(limit);
    const send = { messages: [] as Message[], bytes: 0, parcels: 0 };
    for (const { messages, bytes } of this.#parcels) {
      if (send.parcels > 0 && !fits(send.messages.length + messages.length, send.bytes + bytes, limit)) break;
      send.messages.push(...messages);
      send.bytes += bytes;
      send.parcels++;
    }
    return send;
  }

  acknowledge(parcels: number): void {
    for (const { delivery } of this.#parcels.splice(0, parcels)) {
      if (--delivery.parcels === 0) delivery.resolve(delivery.refusals);
    }
  }

  /** Gives up the first message, which `front` has given alone, or puts a substitute in its place. */
  refuseFirst(refusal: Refusal, substitute: Message | undefined): void {
    const delivery = this.#parcels[0]?.delivery;
    if (!delivery) return;
    if (substitute) this.#parcels.splice(1, 0, parcelOf([substitute], delivery));
    else delivery.refusals.push(refusal);
    this.acknowledge(1);
  }

  /** Empties the queue. The caller must add the messages to other queues, or reject their deliveries. */
  takeAll(): { messages: readonly Message[]; delivery: Delivery }[] {
    for (const { delivery } of this.#parcels) delivery.parcels--;
    return this.#parcels.splice(0);
  }

  #splitFirst(limit: Limit): void {
    for (let first = this.#parcels[0]; first; first = this.#parcels[0]) {
      const { messages, bytes, delivery } = first;
      if (messages.length === 1 || fits(messages.length, bytes, limit)) return;
      const half = messages.length >> 1;
      delivery.parcels--;
      this.#parcels.splice(0, 1, parcelOf(messages.slice(0, half), delivery), parcelOf(messages.slice(half), delivery));
    }
  }
}

function parcelOf(messages: Message[], delivery: Delivery): Parcel {
  delivery.parcels++;
  return { messages, bytes: messages.reduce((sum, message) => sum + sizeOf(message), 0), delivery };
}

function sizeOf({ key, value }: Message): number {
  return key.length + (value?.length ?? 0) + RECORD_BYTES;
}

function fits(messages: number, bytes: number, limit: Limit): boolean {
  return messages <= limit.messages && bytes <= limit.bytes;
}
