import assert from 'node:assert/strict';
import { test } from 'node:test';
import { canStopReading, classifyUnconfigured } from '../../../dist/services/cli/verify/consecutive-ids.js';
import { findHoles, toRuns } from '../../../dist/services/cli/verify/id-runs.js';

const ids = (first, last) => Array.from({ length: last - first + 1 }, (_, at) => first + at);
const without = (all, ...missing) => all.filter((id) => !missing.includes(id));

/** A market that has stored these ids, which were traded in rising order. */
function marketOf(stored) {
  const runs = toRuns(stored.map((id) => ({ id: BigInt(id), timeMs: id })));
  return { runs, ticks: stored.length, ids: stored.length, holes: findHoles(runs).holes };
}

const [YES, NO, UNKNOWN] = ['consecutive', 'not-consecutive', 'unknown'];

for (const [name, markets, expected, hasIdGaps = false] of [
  ['one hole among a few ids', [[1, 2, 3, 4, 8, 9, 10]], [YES]],
  ['one hole that is longer than all that is stored', [[...ids(1, 20), ...ids(5000, 5020)]], [YES]],
  ['many holes among very many ids', [ids(1, 6000).filter((id) => id % 200 !== 0)], [YES]],
  ['symbols that each count from one', [without(ids(1, 50), 20), without(ids(1, 30), 19)], [YES, YES]],
  ['a symbol whose ids lie in the hole of another', [without(ids(1, 50), 20, 21), ids(20, 30)], [YES, YES]],
  ['a quiet symbol beside a busy one', [ids(1, 50), [1, 1000]], [YES, YES]],
  ['two ids that are far apart', [[1, 1000]], [UNKNOWN]],
  ['two ids at a venue whose ledger names ids', [[1, 1000]], [YES], true],
  ['a few sparse ids beside a consecutive symbol', [ids(1, 50), [10, 500, 9000]], [YES, UNKNOWN]],
  ['a few bursts of ids', [[...ids(100, 104), ...ids(900, 904), ...ids(5000, 5004)]], [UNKNOWN]],
  ['the busiest symbol of a shared sequence, stored alone', [ids(1, 3000).filter((id) => id % 50 !== 0)], [UNKNOWN]],
  ['sparse ids', [ids(1, 50).map((id) => id * 7)], [NO]],
  ['sparse ids at a venue whose ledger names ids', [ids(1, 50).map((id) => id * 7)], [NO], true],
  ['a single id that went to another symbol', [without(ids(1, 100), 40), [40]], [NO, NO]],
  ['a shared sequence of which a symbol is not stored', [without(ids(1, 100), 40, 41, 42), [41]], [NO, NO]],
]) {
  test(`without the venue's settings: ${name}`, () => {
    assert.deepEqual(classifyUnconfigured(markets.map(marketOf), hasIdGaps), expected);
  });
}

test('reading stops early at ids that are mostly not numbers, unless the settings call them consecutive', () => {
  const market = { ...marketOf([5, 90]), ticks: 100 };
  assert.deepEqual([canStopReading(market, false), canStopReading(market, true)], [true, false]);
  assert.equal(canStopReading(marketOf(ids(1, 100)), false), false);
});
