import assert from 'node:assert/strict';
import { test } from 'node:test';
import { planSteps } from '../../../dist/services/sink/tables/compressor.js';

const partitionsOf = (rows) => rows.map((count, at) => ({ fromMs: at * 10, untilMs: at * 10 + 9, rows: count }));
const plan = (rows) =>
  planSteps(partitionsOf(rows), (partition) => partition.rows > 0).map((step) => Object.values(step));

test('a step has one large partition or several small ones, and never spans one that is not ready', () => {
  assert.deepEqual(plan([1, 2, 0, 3, 3_000_000, 400_000, 100_000, 1]), [
    [0, 19, 3],
    [30, 39, 3],
    [40, 49, 3_000_000],
    [50, 69, 500_000],
    [70, 79, 1],
  ]);
  assert.deepEqual(plan(Array(120).fill(1)), [
    [0, 499, 50],
    [500, 999, 50],
    [1000, 1199, 20],
  ]);
});
