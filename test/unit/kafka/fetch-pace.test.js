import assert from 'node:assert/strict';
import { test } from 'node:test';
import { FetchPace } from '../../../dist/libs/kafka/consumer/fetch-pace.js';

const value = Buffer.alloc(1990);
const MESSAGE_BYTES = 2000;
const FULL_BYTES = 100 * MESSAGE_BYTES;

/** Reads partitions that each span 60 s, until all are read. Returns the largest difference in time between them. */
function readAll(pace, sizes, isAway = () => false) {
  const read = sizes.map(() => 0);
  const timeOf = (partition, offset) => Math.floor((offset * 60_000) / sizes[partition]);
  let widestMs = 0;
  for (
    let round = 0;
    read.some((offset, partition) => offset < sizes[partition] && !isAway(partition, round));
    round++
  ) {
    assert.ok(round < 10_000, 'the backlog is never read');
    const asked = sizes.map((_, partition) => ({ partition, maxBytes: FULL_BYTES }));
    const request = pace.limit({
      topics: [{ topic: 'ticks', partitions: asked.filter((_, at) => !isAway(at, round)) }],
    });
    const partitions = request.topics[0].partitions.map(({ partition, maxBytes }) => {
      const length = Math.min(Math.floor(maxBytes / MESSAGE_BYTES), sizes[partition] - read[partition]);
      const offsets = Array.from({ length }, () => read[partition]++);
      const messages = offsets.map((offset) => ({
        value,
        offset: `${offset}`,
        timestamp: `${timeOf(partition, offset)}`,
      }));
      return { partition, highWatermark: `${sizes[partition]}`, messages };
    });
    pace.observe({ responses: partitions.map((each) => ({ topicName: 'ticks', partitions: [each] })) });
    const times = read.map((offset, partition) => timeOf(partition, offset));
    widestMs = Math.max(widestMs, Math.max(...times) - Math.min(...times));
  }
  return { read, widestMs };
}

test('a quiet partition is read at the same pace as a busy one, and all is read', () => {
  const sizes = [30_000, 10_000, 6000];
  const { read, widestMs } = readAll(new FetchPace('ticks'), sizes);
  assert.deepEqual(read, sizes);
  // One fetch of the quietest partition spans a second.
  assert.ok(widestMs <= 1200, String(widestMs));
});

test('a partition whose broker is down slows the others only for a moment', (t) => {
  t.mock.timers.enable({ apis: ['Date'] });
  const isAway = (partition, round) => (t.mock.timers.setTime(round * 100), partition === 0 && round > 3);
  assert.deepEqual(readAll(new FetchPace('ticks'), [30_000, 6000], isAway).read, [400, 6000]);
});

test('a compressed partition is asked for as many bytes as hold a full fetch once they are decompressed', () => {
  const pace = new FetchPace('ticks');
  const messages = [{ value, offset: '0', timestamp: '0', batchContext: { expansion: 8 } }];
  pace.observe({ responses: [{ topicName: 'ticks', partitions: [{ partition: 0, highWatermark: '1', messages }] }] });
  const partitions = [0, 1].map((partition) => ({ partition, maxBytes: FULL_BYTES }));
  assert.deepEqual(
    pace.limit({ topics: [{ topic: 'ticks', partitions }] }).topics[0].partitions.map(({ maxBytes }) => maxBytes),
    [25_000, 200_000],
  );
});
