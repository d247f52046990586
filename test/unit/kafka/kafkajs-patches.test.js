// The patches change kafkajs for the whole process, so order matters here: the first two tests see it unpatched.
import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { before, describe, test } from 'node:test';
import kafkajs from 'kafkajs';
import lz4 from 'lz4js';

const require = createRequire(import.meta.url);
const Encoder = require('kafkajs/src/protocol/encoder');
const OffsetManager = require('kafkajs/src/consumer/offsetManager');
const RequestQueue = require('kafkajs/src/network/requestQueue');
const encodeRecord = require('kafkajs/src/protocol/recordBatch/record/v0');
const { RecordBatch } = require('kafkajs/src/protocol/recordBatch/v0');
const { lookup } = require('kafkajs/src/protocol/requests');
const stockProduceRequest = require('kafkajs/src/protocol/requests/produce/v7/request');
require('kafkajs/src/protocol/requests/fetch/v4/decodeMessages');

const LIB = new URL('../../../dist/libs/kafka/', import.meta.url);
const load = (path) => import(new URL(path, LIB));
const [PRODUCE, FETCH, METADATA] = [0, 1, 3];
const TOPIC_AUTHORIZATION_FAILED = 29;

/** What each of kafkajs's modules exports, the methods of its classes, and its codecs. */
const modules = Object.values(require.cache).filter(({ id }) => id.includes('/kafkajs/src/'));
const readKafkajs = () => [
  ...Object.values(kafkajs.CompressionCodecs),
  ...modules.flatMap(({ exports }) => {
    const members = Object.getOwnPropertyDescriptors(exports.prototype ?? {});
    return [exports, ...Reflect.ownKeys(members).map((key) => members[key].value)];
  }),
];
const stock = readKafkajs();
const countChanges = (earlier) => readKafkajs().filter((value, index) => value !== earlier[index]).length;

/** Nothing connects to this address: each test gives its broker a connection that returns prepared bytes. */
async function newClient() {
  const { createClient } = await load('client.js');
  return createClient({ brokers: ['127.0.0.1:1'], requestTimeoutMs: 1000 }, { isLevelEnabled: () => false });
}

async function newCluster() {
  const { createCluster } = await load('kafkajs-patches/cluster-hooks.js');
  return createCluster(await newClient());
}

/** One of the cluster's brokers, whose requests go to `send`. */
function brokerOf(cluster, send, metadataVersion = 12) {
  const versions = { [PRODUCE]: { maxVersion: 7 }, [FETCH]: { maxVersion: 11 } };
  versions[METADATA] = { minVersion: 0, maxVersion: metadataVersion };
  const connectionPool = { connectionTimeout: 1000, send };
  const broker = cluster.brokerPool.createBroker({ connectionPool, versions, logger: cluster.rootLogger });
  return Object.assign(broker, { lookupRequest: lookup(versions) });
}

function respondingWith({ buffer }) {
  return async ({ response }) => response.parse(await response.decode(buffer));
}

async function batchOf(firstOffset, value, options) {
  return Buffer.from((await RecordBatch({ firstOffset, records: [encodeRecord({ value })], ...options })).buffer);
}

/** Fetches from a broker whose response, of version 11, has these partitions of the topic `t`. */
async function fetchFrom(cluster, partitions) {
  const encodePartition = ({ errorCode = 0, aborted = [], batches = [] }, partition) =>
    new Encoder()
      .writeInt32(partition)
      .writeInt16(errorCode)
      .writeBuffer(Buffer.alloc(24))
      .writeArray(aborted.map(([producerId, offset]) => new Encoder().writeInt64(producerId).writeInt64(offset)))
      .writeInt32(-1)
      .writeBytes(Buffer.concat(batches));
  const topic = new Encoder().writeString('t').writeArray(partitions.map(encodePartition));
  const broker = brokerOf(cluster, respondingWith(new Encoder().writeBuffer(Buffer.alloc(10)).writeArray([topic])));
  const asked = partitions.map((_, partition) => ({ partition, fetchOffset: '0', maxBytes: 1000 }));
  const { responses } = await broker.fetch({ topics: [{ topic: 't', partitions: asked }] });
  return responses[0].partitions;
}

test('importing every file of libs/kafka changes nothing in kafkajs', async () => {
  const files = readdirSync(LIB, { recursive: true }).filter((file) => file.endsWith('.js'));
  assert.ok(files.includes('kafkajs-patches/install.js'));
  await Promise.all(files.map(load));
  assert.equal(countChanges(stock), 0);
});

test('another version of kafkajs is refused before anything is patched', async (t) => {
  const installed = require('kafkajs/package.json');
  const pinned = require('../../../package.json').dependencies.kafkajs;
  const { version } = installed;
  t.after(() => Object.assign(installed, { version }));
  installed.version = '2.3.0';
  await assert.rejects(newClient(), { message: new RegExp(`^kafkajs 2.3.0 is installed, .* exactly ${pinned};`) });
  assert.equal(countChanges(stock), 0);
});

describe('once a client has been created', () => {
  before(newClient);

  test('creating another patches nothing twice', async () => {
    assert.notEqual(countChanges(stock), 0);
    const patched = readKafkajs();
    await newClient();
    assert.equal(countChanges(patched), 0);
  });

  test('a connection sets a timer only while a request is queued', (t) => {
    const setTimer = t.mock.method(globalThis, 'setTimeout', () => 1);
    const queue = new RequestQueue({});
    queue.checkPendingRequests();
    assert.equal(setTimer.mock.callCount(), 0);
    queue.pending.push({});
    queue.scheduleCheckPendingRequests();
    assert.equal(setTimer.mock.callCount(), 1);
  });

  test('snappy, LZ4 and zstd are decompressed', async () => {
    const compressed = {
      Snappy: Buffer.from('\x04\x0ctick', 'latin1'),
      LZ4: Buffer.from(lz4.compress(Buffer.from('tick'))),
      ZSTD: Buffer.from('\x28\xb5\x2f\xfd\x20\x04\x21\x00\x00tick', 'latin1'),
    };
    for (const [name, bytes] of Object.entries(compressed)) {
      const codec = kafkajs.CompressionCodecs[kafkajs.CompressionTypes[name]]();
      assert.equal(String(await codec.decompress(bytes)), 'tick', name);
    }
  });

  test("a Produce request has kafkajs's bytes, but its records are not encoded one by one", async (t) => {
    t.mock.timers.enable({ apis: ['Date'] });
    const messages = [{ key: 'k', value: Buffer.from('v') }];
    const args = { acks: -1, timeout: 1000, topicData: [{ topic: 't', partitions: [{ partition: 0, messages }] }] };
    const writeKeyOrValue = t.mock.method(Encoder.prototype, 'writeVarIntBytes');
    const sent = await brokerOf(await newCluster(), ({ request }) => request.encode()).produce(args);
    assert.equal(writeKeyOrValue.mock.callCount(), 0);
    assert.deepEqual(sent.buffer, (await stockProduceRequest(args).encode()).buffer);
    assert.equal(writeKeyOrValue.mock.callCount(), 2);
  });

  test('a fetch finds a wrong checksum, and decodes the next batch lazily', async () => {
    const batches = [await batchOf(0, '100'), await batchOf(1, '200')];
    batches[0].write('9', batches[0].lastIndexOf('100'));
    const [{ messages }] = await fetchFrom(await newCluster(), [{ batches }]);
    assert.match(messages[0].damage, /its checksum is wrong/);
    assert.equal(String(messages[1].value), '200');
    assert.equal(Object.hasOwn(messages[1], 'value'), false);
  });

  test('an offset is reset only after the listener has heard how far the group had read', async () => {
    const { beforeOffsetReset } = await load('kafkajs-patches/offset-reset.js');
    const cluster = await newCluster();
    const events = [];
    beforeOffsetReset(cluster, async (...position) => {
      await new Promise(setImmediate);
      events.push(position);
    });
    const coordinator = { isConnected: () => true, offsetCommit: () => events.push('reset') };
    const topicConfigurations = { t: { fromBeginning: true } };
    const offsets = new OffsetManager({ cluster, coordinator, topicConfigurations, memberAssignment: { t: [2] } });
    offsets.resolveOffset({ topic: 't', partition: 2, offset: '41' });
    await offsets.setDefaultOffset({ topic: 't', partition: 2 });
    assert.deepEqual(events, [['t', 2, 42], 'reset']);
  });

  test("keepErrorCodes returns a response's errors instead of throwing the first", async () => {
    const { keepErrorCodes } = await load('kafkajs-patches/cluster-hooks.js');
    const cluster = await newCluster();
    const fetch = () => fetchFrom(cluster, [{ errorCode: TOPIC_AUTHORIZATION_FAILED }]);
    await assert.rejects(fetch(), { type: 'TOPIC_AUTHORIZATION_FAILED' });
    keepErrorCodes(cluster, ['Fetch']);
    assert.equal((await fetch())[0].errorCode, TOPIC_AUTHORIZATION_FAILED);
  });

  test('a failed partition does not fail the fetch, but kafkajs still sees an offset out of range', async (t) => {
    const { FetchErrors } = await load('consumer/fetch-errors.js');
    const [cluster, errors] = [await newCluster(), new FetchErrors()];
    t.mock.method(cluster, 'refreshMetadata', async () => {});
    errors.attach(cluster);
    const fetched = await fetchFrom(cluster, [{}, { errorCode: TOPIC_AUTHORIZATION_FAILED }]);
    assert.deepEqual(
      fetched.map(({ partition }) => partition),
      [0],
    );
    assert.equal(errors.of('t').type, 'TOPIC_AUTHORIZATION_FAILED');
    await assert.rejects(fetchFrom(cluster, [{ errorCode: 1 }]), { name: 'KafkaJSOffsetOutOfRange' });
  });

  test("metadata has topic ids, and a topic's error stays with that topic, also on an older broker", async () => {
    const { patchMetadata } = await load('kafkajs-patches/metadata.js');
    const cluster = await newCluster();
    patchMetadata(cluster);
    const read = async (hex, version) => {
      const buffer = Buffer.from(hex.replaceAll(' ', ''), 'hex');
      const { topicMetadata } = await brokerOf(cluster, respondingWith({ buffer }), version).metadata(['a', 'b']);
      return topicMetadata.map(({ topic, topicErrorCode, topicId }) => `${topic} ${topicErrorCode} ${topicId}`);
    };
    // Each response lists no brokers, then the topic `a`, and then `b` with the error 29. Neither has partitions.
    const topicsV10 = `0000 0261 ${'ff'.repeat(16)} 00 01 00000000 00  001d 0262 ${'00'.repeat(16)} 00 01 00000000 00`;
    const v10 = `00 00000000 01 00 00000001 03 ${topicsV10} 00000000 00`;
    assert.deepEqual(await read(v10, 12), ['a 0 _____________________w', 'b 29 undefined']);
    const v6 = '00000000 00000000 ffff 00000001 00000002  0000 000161 00 00000000  001d 000162 00 00000000';
    assert.deepEqual(await read(v6, 6), ['a 0 undefined', 'b 29 undefined']);
  });

  test('aborted records are flagged and keep their offsets, in whatever order the transactions ended', async () => {
    const { flagAbortedRecords, isCommitted } = await load('kafkajs-patches/transactions.js');
    const cluster = await newCluster();
    flagAbortedRecords(cluster);
    const batches = await Promise.all(
      [7, 8, 9].map((producerId, offset) => batchOf(offset, 'v', { transactional: true, producerId })),
    );
    const aborted = [
      [9, 2],
      [7, 0],
    ];
    const [{ messages, abortedTransactions }] = await fetchFrom(cluster, [{ batches, aborted }]);
    assert.deepEqual(
      messages.map((record) => `${record.offset} ${isCommitted(record)}`),
      ['0 false', '1 true', '2 false'],
    );
    assert.deepEqual(abortedTransactions, []);
  });
});
