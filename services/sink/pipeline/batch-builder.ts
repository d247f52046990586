import type { BatchReceiver, DeliveredOffset, ReceivedMessage } from '../../../libs/kafka/consumer/group-reader.js';
import { schemas, type Topic } from '../../../libs/market/topics.js';
import { BadInput, isObject } from '../../../libs/market/validation/bad-input.js';
import type { DeadLetterInput } from '../../../libs/market/validation/dead-letter.js';
import { parseMessage, readRecord } from '../../../libs/market/validation/read-record.js';
import { describeError } from '../../../libs/runtime/errors.js';
import type { Notifier } from '../../../libs/runtime/wait.js';
import type { RecordWriter } from './record-writer.js';

interface Batch<Row> {
  rows: Row[];
  rejects: DeadLetterInput[];
  offsets: DeliveredOffset[];
  bytes: number;
}

// The limit is low because parsed rows take several times the memory of their messages.
const BATCH_BYTES = 1024 * 1024;
const MID_FETCH_SIZE_FACTOR = 3;
const MAX_REJECTS = 5000;

/**
 * Parses a topic's messages as they arrive, and collects those of all partitions while the previous batch is written.
 */
export class BatchBuilder<Row> implements BatchReceiver {
  #batch: Batch<Row> = emptyBatch();
  /**
   * kafkajs delivers the partitions of one fetch within one turn of the event loop. They cover the same period,
   * so writing them separately would put rows out of time order. A batch may therefore exceed its size in mid-fetch.
   */
  #isMidFetch = false;

  /** @param changed Is notified after each fetch, and when the batch has been taken. */
  constructor(
    private readonly topic: Topic,
    private readonly writer: Pick<RecordWriter<Row>, 'parse' | 'batchBytes'>,
    private readonly changed: Notifier,
    private readonly signal: AbortSignal,
  ) {}

  get hasRoom(): boolean {
    const { bytes, rejects } = this.#batch;
    const maxBytes = (this.writer.batchBytes ?? BATCH_BYTES) * (this.#isMidFetch ? MID_FETCH_SIZE_FACTOR : 1);
    return bytes < maxBytes && rejects.length < MAX_REJECTS;
  }

  get isEmpty(): boolean {
    return this.#batch.offsets.length === 0;
  }

  room(): Promise<void> {
    return this.changed.until(() => this.hasRoom, this.signal);
  }

  add(messages: readonly ReceivedMessage[], position: DeliveredOffset): void {
    const batch = this.#batch;
    const nowMs = Date.now();
    for (const received of messages) {
      const message = received.value ?? Buffer.alloc(0);
      try {
        if (received.damage) throw new BadInput(received.damage);
        batch.rows.push(this.writer.parse?.(message, nowMs) ?? this.#parseRecord(message, nowMs));
      } catch (error) {
        batch.rejects.push({
          source: `${this.topic}/${position.partition}/${received.offset}`,
          feed: this.topic,
          stage: 'validate',
          reason: error instanceof BadInput ? error.message : `it could not be read: ${describeError(error)}`,
          payload: Buffer.from(message),
          about: identifyingFields(message),
          atMs: nowMs,
        });
      }
      batch.bytes += message.length;
    }
    batch.offsets.push(position);
    if (this.#isMidFetch) return;
    this.#isMidFetch = true;
    setImmediate(() => {
      this.#isMidFetch = false;
      this.changed.notify();
    });
  }

  takeBatch(): Batch<Row> {
    const batch = this.#batch;
    this.#batch = emptyBatch();
    this.changed.notify();
    return batch;
  }

  /** Removes the fields that the schema does not declare, because nothing has validated them. */
  #parseRecord(message: Buffer, nowMs: number): Row {
    const record = readRecord(this.topic, parseMessage(message), nowMs);
    const isDeclared = (field: string): boolean => Object.hasOwn(schemas[this.topic].properties, field);
    if (Object.keys(record).every(isDeclared)) return record as Row;
    return Object.fromEntries(Object.entries(record).filter(([field]) => isDeclared(field))) as Row;
  }
}

function emptyBatch<Row>(): Batch<Row> {
  return { rows: [], rejects: [], offsets: [], bytes: 0 };
}

/** Reads what it can of an invalid message, so that its dead letter can be found by market or trade id. */
function identifyingFields(message: Buffer): DeadLetterInput['about'] {
  try {
    const content = parseMessage(message);
    if (!isObject(content)) return {};
    const { venue, symbol, account, tradeId } = content;
    return { venue, symbol, account, tradeId };
  } catch {
    return {};
  }
}
