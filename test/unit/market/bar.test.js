import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { BarBuilder, toTrade } from '../../../dist/libs/market/bar.js';
import { disagreements } from '../../../dist/libs/market/venue-bar.js';
import { amounts, digits, holds, labels, NOW_MS, shuffled } from '../../support/arbitraries.js';
import { tickOf, trade } from '../../support/capture.js';
import { byTimeAndId, expectedBars } from '../../support/oracle.js';

const trades = fc.record({
  id: fc.oneof(digits(3, 1), labels),
  timeMs: fc.constantFrom(NOW_MS, NOW_MS + 1, NOW_MS + 59_999),
  price: amounts,
  quantity: amounts,
  side: fc.constantFrom('buy', 'buy', 'buy', 'buy', 'sell', 'sell', 'sell', 'sell', undefined),
});
const minutes = fc.uniqueArray(trades, { minLength: 2, selector: ({ id }) => id }).chain(shuffled);
const asTick = (each) => toTrade(tickOf('v', 'X', each));

function build(list, from = BarBuilder.open(NOW_MS, asTick(list[0])), skipped = 1) {
  for (const each of list.slice(skipped)) from.add(asTick(each));
  return from.toBar();
}

function assertBarOf(bar, list) {
  assert.deepEqual({ ...bar, buyVolume: bar.buyVolume ?? null }, { venue: 'v', symbol: 'X', ...expectedBars(list)[0] });
}

test('a bar is exact, in whatever order its trades arrive', () => {
  holds(
    fc.property(minutes, (list) => assertBarOf(build(list), list)),
    1000,
  );
});

test('a bar that is continued from its totals is the same as one built at once', () => {
  holds(
    fc.property(minutes, fc.nat(), (list, cut) => {
      const earlier = list.slice(0, 1 + (cut % list.length)).sort(byTimeAndId);
      const continued = new BarBuilder(build(earlier), asTick(earlier[0]), asTick(earlier.at(-1)));
      assertBarOf(build(list, continued, earlier.length), list);
    }),
  );
});

test('a quote volume that no column can hold is left out, and the rest stays exact', () => {
  const most = '9'.repeat(18);
  const list = Array.from({ length: 10_001 }, (_, at) => trade(at, NOW_MS, most, most));
  assertBarOf(build(list.slice(1)), list.slice(1));
  const { quoteVolume, volume } = build(list);
  assert.deepEqual([quoteVolume, volume], [undefined, expectedBars(list)[0].volume]);
});

test("a venue's candle may open at the previous close only if the venue does so", () => {
  const ours = { open: '10', high: '12', low: '9', close: '11', volume: '3', trades: 2 };
  const carried = { ...ours, open: '13', high: '13', opensAtPreviousClose: true };
  assert.deepEqual(disagreements(ours, carried), []);
  assert.deepEqual(disagreements(ours, { ...carried, opensAtPreviousClose: false }), ['open', 'high']);
  assert.deepEqual(disagreements(ours, { ...carried, open: '11', high: '11', trades: 3 }), ['high', 'trades']);
  assert.deepEqual(disagreements(undefined, { ...ours, volume: '0' }), []);
  assert.deepEqual(disagreements(undefined, ours), ['volume']);
});
