import { createRequire } from 'node:module';
import { crc32c } from '@node-rs/crc32';
import { getOrCreate } from '../../runtime/collections.js';

interface Encoder {
  readonly buffer: Buffer;
  writeInt16(value: number): Encoder;
  writeInt32(value: number): Encoder;
  writeString(value: string | null): Encoder;
  writeBytes(value: Buffer): Encoder;
}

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

type BuildRequest = (args: ProduceArguments) => { encode: () => Promise<Encoder> };

const require = createRequire(import.meta.url);
const REQUEST_MODULE = require.resolve('kafkajs/src/protocol/requests/produce/v7/request');
const Encoder = require('kafkajs/src/protocol/encoder') as new (bytes: number) => Encoder;

const HEADER_BYTES = 61;
const CHECKED_FROM = 21;
/** The most that a record adds to its key and value. */
const RECORD_BYTES = 23;

export const generalRequest = require(REQUEST_MODULE) as BuildRequest;

/**
 * The fast path of a Produce request. kafkajs builds each record in buffers of its own. This writes the same bytes into
 * one, for a single partition of messages with no extras.
 */
export function fastRequest(args: ProduceArguments): ReturnType<BuildRequest> {
  const request = generalRequest(args);
  const { acks, timeout, compression, producerId = -1, topicData } = args;
  const [{ topic, partitions } = { topic: '', partitions: [] }] = topicData;
  const [only] = partitions;
  const isPlain = !compression && Number(producerId) === -1 && topicData.length === 1 && partitions.length === 1;
  if (!isPlain || !only?.messages.every(isPlainMessage)) return request;
  const messages = only.messages;
  const encode = (): Promise<Encoder> => {
    const batch = encodeBatch(messages, Date.now());
    const encoder = new Encoder(batch.length + 1024).writeString(null).writeInt16(acks).writeInt32(timeout);
    return Promise.resolve(
      encoder.writeInt32(1).writeString(topic).writeInt32(1).writeInt32(only.partition).writeBytes(batch),
    );
  };
  return { ...request, encode };
}

/** kafkajs looks the module up again for each request. */
export function useFastRequests(): void {
  (require.cache[REQUEST_MODULE] as { exports: BuildRequest }).exports = fastRequest;
}

function isPlainMessage(message: AnyMessage): message is PlainMessage {
  const { key, value, headers, timestamp } = message;
  return typeof key === 'string' && Buffer.isBuffer(value) && headers === undefined && timestamp === undefined;
}

/** A record batch of format 2: https://kafka.apache.org/documentation/#recordbatch */
function encodeBatch(messages: readonly PlainMessage[], nowMs: number): Buffer {
  const keys = new Map<string, Buffer>();
  const mostBytes = messages.reduce((sum, { key, value }) => sum + 3 * key.length + value.length + RECORD_BYTES, 0);
  const batch = Buffer.allocUnsafe(HEADER_BYTES + mostBytes);
  let at = HEADER_BYTES;
  messages.forEach(({ key: keyText, value }, offset) => {
    const key = getOrCreate(keys, keyText, () => Buffer.from(keyText));
    const bodyBytes =
      3 + sizeOfVarint(offset) + sizeOfVarint(key.length) + key.length + sizeOfVarint(value.length) + value.length;
    at = writeVarint(batch, bodyBytes, at);
    // No attributes, and the batch's own time.
    at = batch.writeUInt16BE(0, at);
    at = writeBytes(batch, value, writeBytes(batch, key, writeVarint(batch, offset, at)));
    // No headers.
    batch[at++] = 0;
  });
  batch.fill(0, 0, HEADER_BYTES);
  batch.writeInt32BE(at - 12, 8);
  batch.writeInt8(2, 16);
  batch.writeInt32BE(messages.length - 1, 23);
  batch.writeBigInt64BE(BigInt(nowMs), 27);
  batch.writeBigInt64BE(BigInt(nowMs), 35);
  // No producer id.
  batch.writeBigInt64BE(-1n, 43);
  batch.writeInt32BE(messages.length, 57);
  batch.writeUInt32BE(crc32c(batch.subarray(CHECKED_FROM, at)), 17);
  return batch.subarray(0, at);
}

function writeBytes(target: Buffer, bytes: Buffer, start: number): number {
  const at = writeVarint(target, bytes.length, start);
  target.set(bytes, at);
  return at + bytes.length;
}

function sizeOfVarint(value: number): number {
  return Math.max(1, Math.ceil((32 - Math.clz32(2 * value)) / 7));
}

/** Zigzag, for a number that is not negative. */
function writeVarint(target: Buffer, value: number, start: number): number {
  let [rest, at] = [2 * value, start];
  for (; rest > 0x7f; rest >>>= 7) target[at++] = (rest & 0x7f) | 0x80;
  target[at] = rest;
  return at + 1;
}
