import assert from 'node:assert/strict';
import { test } from 'node:test';
import { DeferredRows } from '../../../dist/services/sink/pipeline/deferred-rows.js';
import { OffsetTracker } from '../../../dist/services/sink/pipeline/offset-tracker.js';

const at = (nextOffset, partition = 0) => ({ partition, nextOffset });

test('a deferred row blocks the offsets of its batch and of later batches, but not of earlier ones', () => {
  const [tracker, deferred] = [new OffsetTracker(), new DeferredRows()];
  const committableAfterWrite = () => {
    tracker.markWrittenBefore(deferred.oldestBatch, 0);
    return tracker.takeCommittable(Infinity);
  };
  deferred.add([{ rows: [], until: 'flush' }], tracker.addBatch([at(1)]));
  deferred.add([{ rows: ['late'], until: 'flush' }], tracker.addBatch([at(2)]));
  deferred.add([{ rows: ['newer', 'newest'], until: 'write' }], tracker.addBatch([at(3)]));
  tracker.addBatch([at(4)]);
  assert.deepEqual([deferred.count('flush'), deferred.count('write')], [1, 2]);
  assert.deepEqual(committableAfterWrite(), [at(1)]);
  assert.deepEqual(deferred.take('flush'), ['late']);
  assert.deepEqual(committableAfterWrite(), [at(2)]);
  assert.deepEqual(deferred.take('write'), ['newer', 'newest']);
  assert.deepEqual(committableAfterWrite(), [at(3), at(4)]);
});

test('an offset waits for work that began before its last row was written', () => {
  const tracker = new OffsetTracker();
  tracker.addBatch([at(1)]);
  tracker.markWrittenBefore(Infinity, 10);
  tracker.addBatch([at(2)]);
  tracker.markWrittenBefore(Infinity, 20);
  assert.deepEqual(tracker.takeCommittable(10), []);
  assert.deepEqual(tracker.takeCommittable(15), [at(1)]);
  assert.deepEqual(tracker.takeCommittable(Infinity), [at(2)]);
});

test("while nothing can be committed, the offsets stay bounded and include each partition's latest", () => {
  const tracker = new OffsetTracker();
  for (let offset = 1; offset <= 5000; offset++) tracker.addBatch([at(offset, 0), at(offset, 1)]);
  tracker.markWrittenBefore(Infinity, 0);
  const offsets = tracker.takeCommittable(Infinity);
  assert.equal(offsets.length, 2000);
  assert.deepEqual(offsets.slice(-2), [at(5000, 0), at(5000, 1)]);
});
