import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startOfPartition, ttlOfAtLeast } from '../../../dist/libs/questdb/schema/partition-units.js';

const HOUR_MS = 3_600_000;

test('a TTL is the fewest whole partitions that keep every row for as long, even in February', () => {
  const count = (hours, unit) => ttlOfAtLeast(hours * HOUR_MS, unit).count;
  assert.deepEqual([count(0, 'DAY'), count(2, 'HOUR'), count(2, 'DAY'), count(48, 'DAY')], [0, 2, 1, 2]);
  assert.deepEqual([count(49, 'DAY'), count(8 * 24, 'WEEK'), count(366 * 24, 'YEAR')], [3, 2, 2]);
  assert.deepEqual(
    [1, 28, 29, 59, 60, 365, 366].map((days) => count(days * 24, 'MONTH')),
    [1, 1, 2, 2, 3, 12, 13],
  );
});

test('partitions start on the hour, at midnight, on Monday, and on the first of the month or year', () => {
  const timeMs = Date.parse('2026-03-15T17:45:12.345Z');
  assert.deepEqual(
    ['HOUR', 'DAY', 'WEEK', 'MONTH', 'YEAR'].map((unit) => new Date(startOfPartition(timeMs, unit)).toISOString()),
    ['2026-03-15T17', '2026-03-15T00', '2026-03-09T00', '2026-03-01T00', '2026-01-01T00'].map(
      (hour) => `${hour}:00:00.000Z`,
    ),
  );
});
