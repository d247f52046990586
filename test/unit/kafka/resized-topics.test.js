import assert from 'node:assert/strict';
import { test } from 'node:test';
import { ResizedTopics } from '../../../dist/libs/kafka/consumer/resized-topics.js';

/** Each pair is a partition's committed offset and its end. */
const progress = (...pairs) =>
  pairs.map(([next, high], partition) => ({ topic: 'ticks', partition, low: 0, next, high }));

test('a resized topic needs one consumer until the group has committed all that was published before the switch', () => {
  let nowMs = 0;
  const resized = new ResizedTopics({ uptimeMs: () => nowMs });
  for (const count of [1, 0, 1]) resized.observeCount('ticks', count);
  assert.equal(resized.has('ticks'), false);
  resized.observeCount('ticks', 2);
  resized.observeProgress(progress([10, 10], [0, 0]));
  assert.deepEqual([resized.has('ticks'), resized.awaited], [true, []]);

  nowMs = 30_000;
  resized.observeProgress(progress([10, 50], [5, 5]));
  resized.observeProgress(progress([49, 90], [5, 70]));
  assert.deepEqual(resized.awaited, ['ticks']);
  resized.observeProgress(progress([50, 95]));
  assert.equal(resized.has('ticks'), true, 'a partition without a leader has not been heard of');
  resized.observeProgress(progress([50, 95], [5, 80]));
  assert.equal(resized.has('ticks'), false);
});

test('partitions that were added while no sink ran are told from a first start and from idle partitions', () => {
  const isResized = (...pairs) => {
    const resized = new ResizedTopics({ uptimeMs: () => 0 });
    resized.observeStart(progress(...pairs));
    return resized.has('ticks');
  };
  assert.equal(isResized([10, 20], [0, 0], [0, 7]), true);
  assert.equal(isResized([0, 20], [0, 7]), false);
  assert.equal(isResized([10, 20], [0, 0]), false);
  assert.equal(isResized([0, 7], [10, 20]), false);
});
