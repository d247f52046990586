import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { minutePages } from '../../../dist/libs/questdb/queries/bars/minute-pages.js';
import { holds } from '../../support/arbitraries.js';

const minute = (market, at) => ({ venue: `v${market % 3}`, symbol: `S${market}`, startMs: at * 60_000 });
const keyOf = ({ symbol, startMs }) => `${symbol} ${startMs}`;
const distinct = (page, field) => new Set(page.map((each) => each[field])).size;

/** Some markets over some minutes, each market's beginning `shift` minutes after that of the one before. */
function block({ markets, minutes, step = 1, shift = 0 }) {
  return Array.from({ length: markets * minutes }, (_, at) =>
    minute(at % markets, Math.floor(at / markets) * step + (at % markets) * shift),
  );
}

test('pages hold every wanted minute once, and match a bounded number of others', () => {
  const [step, shift] = [fc.constantFrom(1, 10), fc.constantFrom(0, 1, 57)];
  const blocks = fc.oneof(
    fc.record({ markets: fc.integer({ min: 1, max: 3 }), minutes: fc.nat(1000), step, shift }),
    fc.record({ markets: fc.integer({ min: 1, max: 1000 }), minutes: fc.nat(3), step, shift }),
  );
  holds(
    fc.property(fc.array(blocks, { maxLength: 3 }), (shapes) => {
      const wanted = new Map(shapes.flatMap(block).map((each) => [keyOf(each), each]));
      const pages = minutePages([...wanted.values()]);
      assert.deepEqual(pages.flat().map(keyOf).sort(), [...wanted.keys()].sort());
      for (const page of pages) {
        const matches = distinct(page, 'venue') * distinct(page, 'symbol') * distinct(page, 'startMs');
        assert.ok(page.length <= 2000 && distinct(page, 'startMs') <= 250 && matches <= 4 * page.length + 100);
      }
    }),
    40,
  );
});

test('a few markets over many minutes, and many markets over a few, both take few pages', () => {
  assert.ok(minutePages(block({ markets: 20, minutes: 250, step: 20, shift: 1 })).length <= 20);
  assert.ok(minutePages(block({ markets: 2000, minutes: 3 })).length <= 4);
});
