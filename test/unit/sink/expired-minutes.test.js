import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { toTrade } from '../../../dist/libs/market/bar.js';
import { ExpiredMinutes } from '../../../dist/services/sink/bars/expired-minutes.js';
import { holds } from '../../support/arbitraries.js';
import { tickOf, trade } from '../../support/capture.js';
import { expectedBars } from '../../support/oracle.js';

const MINUTE = { venue: 'v', symbol: 'X', startMs: Date.UTC(2024, 0, 1) };
// No two sets of these trades have the same volume.
const tradeOf = (id) => trade(id, MINUTE.startMs + id, String(1 + (id % 3)), String(2 ** id));
const barOf = (ids) => ({ ...MINUTE, ...expectedBars(ids.map(tradeOf))[0] });

function arrive(minutes, ids, bar, nowMs) {
  minutes.open(MINUTE, { bar, ticks: [], hasAllTicks: false }, nowMs);
  for (const tick of ids.map((id) => toTrade(tickOf('v', 'X', tradeOf(id))))) {
    if (!minutes.find(tick)) minutes.add(tick, nowMs);
  }
}

test('each trade of an expired minute ends up in its bar, once, or in a dead letter', () => {
  const ids = fc.array(fc.nat(4), { minLength: 1, maxLength: 8 });
  holds(
    fc.property(fc.uniqueArray(fc.nat(4)), ids, (counted, arriving) => {
      const minutes = new ExpiredMinutes();
      arrive(minutes, arriving, counted.length > 0 ? barOf(counted) : undefined, 0);
      const { bars, letters } = minutes.takeResults(60_000);
      const distinct = [...new Set(arriving)];
      const isReplayFirst = counted.every((id) => distinct.slice(0, counted.length).includes(id));
      const named = letters.flatMap(({ payload }) => JSON.parse(payload).ticks.map(({ tradeId }) => Number(tradeId)));
      assert.deepEqual(
        [bars.map((bar) => bar.toBar()), named],
        isReplayFirst ? [[barOf(distinct)], []] : [[], distinct],
      );
    }),
  );
});

test('a minute delays the commits, and its letter, for as long as its ticks keep coming', () => {
  const minutes = new ExpiredMinutes();
  const flush = (nowMs) => {
    const { letters, done } = minutes.takeResults(nowMs);
    done();
    return [letters.length, minutes.pendingSinceMs];
  };
  arrive(minutes, [1], barOf([1, 2, 3]), 1000);
  assert.deepEqual(flush(3000), [0, 1000]);
  arrive(minutes, [2], barOf([1, 2, 3]), 3000);
  assert.deepEqual(flush(5000), [0, 1000]);
  assert.deepEqual(flush(6000), [1, Infinity]);
  assert.deepEqual(flush(9000), [0, Infinity]);
});
