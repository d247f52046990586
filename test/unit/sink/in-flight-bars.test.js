import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { InFlightBars } from '../../../dist/services/sink/bars/in-flight-bars.js';

test('unacknowledged bars block offsets at once, and the writer only when there are too many', async (t) => {
  t.mock.timers.enable({ apis: ['setTimeout'] });
  const inFlight = new InFlightBars({ signal: new AbortController().signal });
  const send = (bars, sinceMs) => {
    const sending = { isWaiting: true };
    const acknowledged = new Promise((resolve) => (sending.acknowledge = resolve));
    inFlight.add(acknowledged, bars, sinceMs).then(() => (sending.isWaiting = false));
    return sending;
  };
  const first = send(1, 10);
  await nextTurn();
  assert.deepEqual([first.isWaiting, inFlight.pendingSinceMs], [true, 10]);
  t.mock.timers.tick(3000);
  const second = send(40_000, 20);
  await nextTurn();
  assert.deepEqual([first.isWaiting, second.isWaiting], [false, false]);
  const excess = send(10_000, 30);
  await nextTurn();
  assert.equal(excess.isWaiting, true);

  first.acknowledge();
  await nextTurn();
  assert.deepEqual([excess.isWaiting, inFlight.pendingSinceMs], [false, 20]);
  second.acknowledge();
  excess.acknowledge();
  await nextTurn();
  assert.equal(inFlight.pendingSinceMs, Infinity);
});
