import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { test } from 'node:test';
import fc from 'fast-check';
import { fastDecode, generalDecode } from '../../../dist/libs/kafka/kafkajs-patches/batch-decoder.js';

const require = createRequire(import.meta.url);
const Decoder = require('kafkajs/src/protocol/decoder');
const encodeRecord = require('kafkajs/src/protocol/recordBatch/record/v0');
const { RecordBatch } = require('kafkajs/src/protocol/recordBatch/v0');

const rarely = (rare, usual) => fc.oneof({ weight: 1, arbitrary: rare }, { weight: 20, arbitrary: usual });
const bytes = fc.option(fc.uint8Array({ maxLength: 200, size: 'max' }).map((array) => Buffer.from(array)));
const records = fc.record({
  key: bytes,
  value: bytes,
  offsetDelta: fc.nat(100_000),
  timestampDelta: rarely(fc.integer({ min: -(2 ** 30), max: 2 ** 30 }), fc.integer({ min: -5000, max: 5000 })),
  headers: rarely(fc.constant({ trace: '1' }), fc.constant({})),
});
const batches = fc.record({
  records: fc.array(records, { minLength: 1, maxLength: 6 }),
  firstOffset: rarely(fc.constant('9007199254740993'), fc.nat().map(String)),
  firstTimestamp: fc.integer({ min: 0, max: 2e12 }),
  compression: fc.constantFrom(0, 0, 1),
  transactional: rarely(fc.constant(true), fc.constant(false)),
});

async function outcome(decode, buffer) {
  const decoder = new Decoder(buffer);
  decoder.forward(3);
  try {
    const { records: read } = await decode(decoder);
    const plain = ({ offset, timestamp, key, value, headers, isControlRecord, batchContext }) => ({
      ...{ offset, timestamp, key, value, headers },
      ...{ isControl: Boolean(isControlRecord), inTransaction: batchContext.inTransaction },
    });
    return { isLazy: read[0].constructor !== Object, records: read.map(plain), next: decoder.offset };
  } catch (error) {
    return { error: error.name };
  }
}

test("a fetched batch, whole or cut short, reads as kafkajs's own decoder reads it", async () => {
  let lazy = 0;
  const check = async (batch, cut) => {
    const { buffer } = await RecordBatch({ ...batch, records: batch.records.map(encodeRecord) });
    const fetched = Buffer.concat([Buffer.alloc(3), buffer.subarray(0, buffer.length - cut)]);
    const { isLazy, ...fast } = await outcome(fastDecode, fetched);
    const { isLazy: generalIsLazy, ...general } = await outcome(generalDecode, fetched);
    assert.deepEqual(fast, general);
    assert.ok(!generalIsLazy);
    if (isLazy) lazy++;
  };
  await fc.assert(fc.asyncProperty(batches, rarely(fc.nat(20), fc.constant(0)), check), { seed: 1, numRuns: 1000 });
  assert.ok(lazy > 400, `only ${lazy} batches took the fast path`);
});
