import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { findHoles, toRuns } from '../../../dist/services/cli/verify/id-runs.js';
import { holds } from '../../support/arbitraries.js';

const ids = (first, last) => Array.from({ length: last - first + 1 }, (_, at) => first + at);

/** The holes in ids that were traded in this order, when they are read so many at a time. */
function holesIn(inOrderOfTime, perRead) {
  const ticks = inOrderOfTime.map((id, timeMs) => ({ id: BigInt(id), timeMs }));
  const reads = ids(0, Math.ceil(ticks.length / perRead) - 1).map((at) =>
    ticks.slice(at * perRead, (at + 1) * perRead),
  );
  return findHoles(reads.flatMap(toRuns)).holes.map(({ first, last }) => [Number(first), Number(last)]);
}

for (const [name, inOrderOfTime, expected] of [
  ['two single ids', [1, 1000], [[2, 999]]],
  ['an early id at the edge of a hole', [31, ...ids(1, 25), ...ids(32, 50)], [[26, 30]]],
  [
    'an early id within a hole',
    [31, ...ids(1, 25), ...ids(35, 50)],
    [
      [26, 30],
      [32, 34],
    ],
  ],
  ['an outlier', [...ids(1, 42), 9e11, ...ids(43, 100)], []],
  ['an outlier that comes last', [...ids(1, 100), 9e11], []],
  ['an outlier that comes first', [9e11, ...ids(1, 100)], []],
  ['an outlier that is near', [...ids(1, 42), 500, ...ids(43, 100)], []],
  ['a low outlier', [...ids(1000, 1042), 5, ...ids(1043, 1100)], []],
  ['an outlier within a hole', [...ids(1, 42), 9e11, ...ids(50, 100)], [[43, 49]]],
  ['an id that comes twice', [...ids(1, 42), 5, ...ids(43, 100)], []],
  ['ids that come twice', [...ids(1, 60), ...ids(5, 24), ...ids(61, 100)], []],
  ['ids that are reset', [...ids(1, 100), ...ids(1, 19), ...ids(26, 50)], [[20, 25]]],
  [
    'ids that are reset to lower ones',
    [...ids(1000, 1040), ...ids(1050, 1100), ...ids(1, 20), ...ids(25, 50)],
    [
      [21, 24],
      [1041, 1049],
    ],
  ],
]) {
  test(`holes are found exactly beside ${name}`, () => {
    for (const perRead of [10, 1000]) assert.deepEqual(holesIn(inOrderOfTime, perRead), expected, `${perRead} a read`);
  });
}

test('one id stamped at any time changes no hole', () => {
  const missing = fc.uniqueArray(fc.integer({ min: 4, max: 57 }), { maxLength: 15 });
  holds(
    fc.property(missing, fc.nat(), fc.nat(), fc.integer({ min: 1, max: 70 }), (gone, from, to, perRead) => {
      const stored = ids(1, 60).filter((id) => !gone.includes(id));
      const [moved] = stored.splice(from % stored.length, 1);
      stored.splice(to % stored.length, 0, moved);
      assert.deepEqual(
        holesIn(stored, perRead).flatMap((hole) => ids(...hole)),
        gone.toSorted((a, b) => a - b),
      );
    }),
  );
});
