import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { test } from 'node:test';
import { crc32c } from '@node-rs/crc32';
import fc from 'fast-check';
import { decodeRecordSet } from '../../../dist/libs/kafka/kafkajs-patches/record-set-decoder.js';

const require = createRequire(import.meta.url);
const Decoder = require('kafkajs/src/protocol/decoder');
const Encoder = require('kafkajs/src/protocol/encoder');
const encodeRecord = require('kafkajs/src/protocol/recordBatch/record/v0');
const { RecordBatch } = require('kafkajs/src/protocol/recordBatch/v0');
const encodeOldFormat = require('kafkajs/src/protocol/messageSet');

async function batchOf(firstOffset, values, options) {
  const records = values.map((value, offsetDelta) => encodeRecord({ value, offsetDelta }));
  const lastOffsetDelta = values.length - 1;
  return Buffer.from((await RecordBatch({ firstOffset, lastOffsetDelta, records, ...options })).buffer);
}

async function read(...batches) {
  const records = await decodeRecordSet(new Decoder(new Encoder().writeBytes(Buffer.concat(batches)).buffer));
  return records.map(({ offset, value, damage }) => `${offset}: ${damage ?? value}`);
}

const [before, middle, after] = [await batchOf(0, ['a']), await batchOf(1, ['b', 'c', 'd']), await batchOf(4, ['e'])];

test('a change to any checked byte of a batch is found, and costs no other batch', async () => {
  const check = async (at, flip) => {
    const damaged = Buffer.from(middle);
    damaged[at] ^= flip;
    const [first, second, ...rest] = await read(before, damaged, after);
    assert.deepEqual([first, ...rest], ['0: a', '4: e']);
    assert.match(second, /^([1-3]): Kafka holds an unreadable batch at offsets 1 to \1: its checksum is wrong$/);
  };
  const places = fc.integer({ min: 17, max: middle.length - 1 });
  await fc.assert(fc.asyncProperty(places, fc.integer({ min: 1, max: 255 }), check), { seed: 1, numRuns: 500 });
});

test('a batch with the right checksum that cannot be decompressed is named with its offsets', async () => {
  const broken = Buffer.from(middle);
  broken.writeInt16BE(1, 21);
  broken.writeUInt32BE(crc32c(broken.subarray(21)), 17);
  assert.deepEqual(await read(before, broken, after), [
    '0: a',
    '3: Kafka holds an unreadable batch at offsets 1 to 3: incorrect header check',
    '4: e',
  ]);
});

test('a batch that the fetch has cut short is left for the next, wherever the cut is', async () => {
  for (let length = 0; length < middle.length; length++) {
    assert.deepEqual(await read(before, middle.subarray(0, length)), ['0: a']);
  }
});

test('a batch of 200,000 records is read', async () => {
  const record = encodeRecord({ value: 'x' }).buffer;
  const batch = Buffer.concat([before.subarray(0, 61), Buffer.alloc(200_000 * record.length, record)]);
  batch.writeInt32BE(batch.length - 12, 8);
  batch.writeInt32BE(200_000, 57);
  batch.writeUInt32BE(crc32c(batch.subarray(21)), 17);
  assert.equal((await read(batch)).length, 200_000);
});

test("messages in Kafka's older format are read", async () => {
  const { buffer } = encodeOldFormat({ messageVersion: 1, entries: [{ value: 'old' }] });
  buffer.writeBigInt64BE(3n);
  assert.deepEqual(await read(buffer, after), ['3: old', '4: e']);
});
