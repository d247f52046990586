import type { Intake, Receipt, ReceivedMessage } from '../../../libs/kafka/consumer/group-reader.js';
import { BadInput, isObject } from '../../../libs/market/bad-input.js';
import type { SetAside } from '../../../libs/market/dead-letter.js';
import { parseMessage, readRecord } from '../../../libs/market/read-record.js';
import { schemas, type Topic } from '../../../libs/market/topics.js';
import { describeError } from '../../../libs/runtime/errors.js';
import type { Notifier } from '../../../libs/runtime/wait.js';
import type { RecordWriter } from './record-writer.js';

export interface Batch<Row> {
  records: Row[];
  rejects: SetAside[];
  receipts: Receipt[];
  bytes: number;
}

// Parsed records take several times the memory of their messages.
const BATCH_BYTES = 1024 * 1024;
const MID_FETCH_ALLOWANCE = 3;
const BATCH_REJECTS = 5000;

/** Parses a topic's messages as they arrive, and gathers those of all partitions into the next batch. */
export class Inbox<Row> implements Intake {
  #batch: Batch<Row> = emptyBatch();
  /** A fetch's partitions cover the same time and come in one turn. Written apart, they would be out of order. */
  #isMidFetch = false;

  /** @param changed Is rung after each fetch, and when there is room again. */
  constructor(
    private readonly topic: Topic,
    private readonly writer: Pick<RecordWriter<Row>, 'read' | 'batchBytes'>,
    private readonly changed: Notifier,
    private readonly signal: AbortSignal,
  ) {}

  get hasRoom(): boolean {
    const { bytes, rejects } = this.#batch;
    const mostBytes = (this.writer.batchBytes ?? BATCH_BYTES) * (this.#isMidFetch ? MID_FETCH_ALLOWANCE : 1);
    return bytes < mostBytes && rejects.length < BATCH_REJECTS;
  }

  get isEmpty(): boolean {
    return this.#batch.receipts.length === 0;
  }

  room(): Promise<void> {
    return this.changed.until(() => this.hasRoom, this.signal);
  }

  take(messages: readonly ReceivedMessage[], receipt: Receipt): void {
    const batch = this.#batch;
    const nowMs = Date.now();
    for (const received of messages) {
      const message = received.value ?? Buffer.alloc(0);
      try {
        if (received.damage) throw new BadInput(received.damage);
        batch.records.push(this.writer.read?.(message, nowMs) ?? this.#read(message, nowMs));
      } catch (error) {
        batch.rejects.push({
          source: `${this.topic}/${receipt.partition}/${received.offset}`,
          feed: this.topic,
          stage: 'validate',
          reason: error instanceof BadInput ? error.message : `it could not be read: ${describeError(error)}`,
          payload: Buffer.from(message),
          about: subjectOf(message),
          atMs: nowMs,
        });
      }
      batch.bytes += message.length;
    }
    batch.receipts.push(receipt);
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

  /** Fields that the schema does not declare have not been checked, so no writer gets to see them. */
  #read(message: Buffer, nowMs: number): Row {
    const record = readRecord(this.topic, parseMessage(message), nowMs);
    const isDeclared = (field: string): boolean => Object.hasOwn(schemas[this.topic].properties, field);
    if (Object.keys(record).every(isDeclared)) return record as Row;
    return Object.fromEntries(Object.entries(record).filter(([field]) => isDeclared(field))) as Row;
  }
}

function emptyBatch<Row>(): Batch<Row> {
  return { records: [], rejects: [], receipts: [], bytes: 0 };
}

function subjectOf(message: Buffer): SetAside['about'] {
  try {
    const content = parseMessage(message);
    if (!isObject(content)) return {};
    const { venue, symbol, account, tradeId } = content;
    return { venue, symbol, account, tradeId };
  } catch {
    return {};
  }
}
