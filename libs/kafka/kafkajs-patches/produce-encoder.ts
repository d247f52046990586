import { promisify } from 'node:util';
import { constants, gzip } from 'node:zlib';
import { crc32c } from '@node-rs/crc32';
import { getOrCreate } from '../../runtime/collections.js';
import { BATCH_MAGIC, FIELD, GZIP, HEADER_BYTES } from './batch-layout.js';
import { type Encoder, internals, PRODUCE_REQUEST_MODULE, replaceModule } from './internals.js';

interface AnyMessage {
  readonly key?: unknown;
  readonly value: unknown;
  readonly headers?: unknown;
  readonly timestamp?: unknown;
}

interface PlainMessage {
  readonly key: string;
  readonly value: Buffer;
}

interface ProduceArguments {
  readonly acks: number;
  readonly timeout: number;
  readonly compression?: number;
  readonly producerId?: unknown;
  readonly topicData: { topic: string; partitions: { partition: number; messages: AnyMessage[] }[] }[];
}

/** The most that Kafka's record format adds to a key and a value. */
const MAX_RECORD_OVERHEAD_BYTES = 23;

/** kafkajs requires the module again for each request, so the replacement takes effect at once. */
export function replaceProduceEncoder(): void {
  // Loading the internals first keeps the original encoder, on which `fastRequest` falls back.
  internals();
  replaceModule(PRODUCE_REQUEST_MODULE, fastRequest);
}

/**
 * Builds the Produce request that kafkajs would, but writes all records into one buffer. It handles a single partition
 * of plain or gzipped messages that have only a key and a value, and leaves other requests to kafkajs.
 */
export function fastRequest(args: ProduceArguments): { encode: () => Promise<Encoder> } {
  const { Encoder, produceRequest } = internals();
  const request = produceRequest(args);
  const { acks, timeout, compression = 0, producerId = -1, topicData } = args;
  const [{ topic, partitions } = { topic: '', partitions: [] }] = topicData;
  const [only] = partitions;
  const isPlain = compression <= GZIP && Number(producerId) === -1 && topicData.length === 1 && partitions.length === 1;
  if (!isPlain || !only?.messages.every(isPlainMessage)) return request;
  const messages = only.messages;
  const encode = async (): Promise<Encoder> => {
    const plain = encodeRecords(messages);
    const batch = compression === GZIP ? await compressRecords(plain) : plain;
    writeHeader(batch, messages.length, compression, Date.now());
    // The fields are the transactional id, acks, the timeout, and a list of one topic with a list of one partition.
    const encoder = new Encoder(batch.length + 1024).writeString(null).writeInt16(acks).writeInt32(timeout);
    return encoder.writeInt32(1).writeString(topic).writeInt32(1).writeInt32(only.partition).writeBytes(batch);
  };
  return { ...request, encode };
}

function isPlainMessage(message: AnyMessage): message is PlainMessage {
  const { key, value, headers, timestamp } = message;
  return typeof key === 'string' && Buffer.isBuffer(value) && headers === undefined && timestamp === undefined;
}

/** Returns a batch whose header has yet to be written. */
function encodeRecords(messages: readonly PlainMessage[]): Buffer {
  const keys = new Map<string, Buffer>();
  const maxBytes = messages.reduce(
    (sum, { key, value }) => sum + 3 * key.length + value.length + MAX_RECORD_OVERHEAD_BYTES,
    0,
  );
  const batch = Buffer.allocUnsafe(HEADER_BYTES + maxBytes);
  let at = HEADER_BYTES;
  messages.forEach(({ key: keyText, value }, offset) => {
    const key = getOrCreate(keys, keyText, () => Buffer.from(keyText));
    const bodyBytes =
      3 + sizeOfVarint(offset) + sizeOfVarint(key.length) + key.length + sizeOfVarint(value.length) + value.length;
    at = writeVarint(batch, bodyBytes, at);
    // The record's attributes and its timestamp delta are both zero.
    at = batch.writeUInt16BE(0, at);
    at = writeBytes(batch, value, writeBytes(batch, key, writeVarint(batch, offset, at)));
    // The record has no headers.
    batch[at++] = 0;
  });
  return batch.subarray(0, at);
}

/** Ticks repeat so much that the fastest level already shrinks them well. */
async function compressRecords(batch: Buffer): Promise<Buffer> {
  const records = await promisify(gzip)(batch.subarray(HEADER_BYTES), { level: constants.Z_BEST_SPEED });
  return Buffer.concat([batch.subarray(0, HEADER_BYTES), records]);
}

function writeHeader(batch: Buffer, count: number, codec: number, nowMs: number): void {
  batch.fill(0, 0, HEADER_BYTES);
  batch.writeInt32BE(batch.length - FIELD.partitionLeaderEpoch, FIELD.batchLength);
  batch.writeInt8(BATCH_MAGIC, FIELD.magic);
  batch.writeInt16BE(codec, FIELD.attributes);
  batch.writeInt32BE(count - 1, FIELD.lastOffsetDelta);
  batch.writeBigInt64BE(BigInt(nowMs), FIELD.baseTimestamp);
  batch.writeBigInt64BE(BigInt(nowMs), FIELD.maxTimestamp);
  batch.writeBigInt64BE(-1n, FIELD.producerId);
  batch.writeInt32BE(count, FIELD.recordCount);
  batch.writeUInt32BE(crc32c(batch.subarray(FIELD.attributes)), FIELD.crc);
}

function writeBytes(target: Buffer, bytes: Buffer, start: number): number {
  const at = writeVarint(target, bytes.length, start);
  target.set(bytes, at);
  return at + bytes.length;
}

function sizeOfVarint(value: number): number {
  return Math.max(1, Math.ceil((32 - Math.clz32(2 * value)) / 7));
}

/** Writes a zigzag varint. The value must not be negative. */
function writeVarint(target: Buffer, value: number, start: number): number {
  let [rest, at] = [2 * value, start];
  for (; rest > 0x7f; rest >>>= 7) target[at++] = (rest & 0x7f) | 0x80;
  target[at] = rest;
  return at + 1;
}
