import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { test } from 'node:test';
import { gunzipSync } from 'node:zlib';
import fc from 'fast-check';
import { fastRequest } from '../../../dist/libs/kafka/kafkajs-patches/produce-encoder.js';
import { NOW_MS } from '../../support/arbitraries.js';

const generalRequest = createRequire(import.meta.url)('kafkajs/src/protocol/requests/produce/v7/request');

const texts = fc.oneof(
  fc.string({ unit: 'binary' }),
  // Around the lengths at which a varint grows.
  fc.tuple(fc.constantFrom(0, 55, 8183), fc.nat(12)).map(([base, more]) => 'x'.repeat(base + more)),
);
const plain = fc.record({ key: texts, value: texts.map((text) => Buffer.from(text)) });
const special = fc.constantFrom(
  { key: 'k', value: null },
  { value: Buffer.from('v') },
  { key: 'k', value: 'v' },
  { key: 'k', value: Buffer.from('v'), headers: { h: '1' } },
  { key: 'k', value: Buffer.from('v'), timestamp: String(NOW_MS - 1) },
);
const messages = fc.array(fc.oneof({ weight: 200, arbitrary: plain }, { weight: 1, arbitrary: special }), {
  minLength: 1,
  maxLength: 80,
  size: 'max',
});
const partitions = fc.array(fc.record({ partition: fc.nat(500), messages }), { minLength: 1, maxLength: 2 });

test("a Produce request is byte for byte kafkajs's own", async (t) => {
  t.mock.timers.enable({ apis: ['Date'], now: NOW_MS });
  const check = async (own, compression) => {
    const args = { acks: -1, timeout: 30_000, compression, topicData: [{ topic: 'tickwell.ticks', partitions: own }] };
    const [fast, general] = await Promise.all([fastRequest(args).encode(), generalRequest(args).encode()]);
    assert.ok(fast.buffer.equals(general.buffer));
  };
  await fc.assert(fc.asyncProperty(partitions, fc.constantFrom(undefined, 0), check), { seed: 1, numRuns: 200 });
});

test("a gzipped request is kafkajs's own, except for how hard it is compressed", async (t) => {
  t.mock.timers.enable({ apis: ['Date'], now: NOW_MS });
  // The request's own fields take 27 bytes with this topic, and the batch's header 61.
  const partsOf = ({ buffer }) => {
    const batch = buffer.subarray(27);
    assert.deepEqual([buffer.readInt32BE(23), batch.readInt32BE(8) + 12], [batch.length, batch.length]);
    return [buffer.subarray(0, 23), batch.subarray(12, 17), batch.subarray(21, 61), gunzipSync(batch.subarray(61))];
  };
  const check = async (own) => {
    const topicData = [{ topic: 't', partitions: [{ partition: 3, messages: own }] }];
    const args = { acks: -1, timeout: 30_000, compression: 1, topicData };
    assert.deepEqual(partsOf(await fastRequest(args).encode()), partsOf(await generalRequest(args).encode()));
  };
  await fc.assert(fc.asyncProperty(messages, check), { seed: 1, numRuns: 40 });
});
