import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { BarDeliveries } from '../../../dist/services/sink/bars/bar-deliveries.js';

test('bars that do not arrive hold back offsets at once, and the writer only when there are too many', async (t) => {
  t.mock.timers.enable({ apis: ['setTimeout'] });
  const deliveries = new BarDeliveries({ signal: new AbortController().signal });
  const send = (bars, sinceMs) => {
    const delivery = { isWaiting: true };
    const arrival = new Promise((resolve) => (delivery.arrive = resolve));
    deliveries.add(arrival, bars, sinceMs).then(() => (delivery.isWaiting = false));
    return delivery;
  };
  const first = send(1, 10);
  await nextTurn();
  assert.deepEqual([first.isWaiting, deliveries.waitingSinceMs], [true, 10]);
  t.mock.timers.tick(3000);
  const second = send(40_000, 20);
  await nextTurn();
  assert.deepEqual([first.isWaiting, second.isWaiting], [false, false]);
  const excess = send(10_000, 30);
  await nextTurn();
  assert.equal(excess.isWaiting, true);

  first.arrive();
  await nextTurn();
  assert.deepEqual([excess.isWaiting, deliveries.waitingSinceMs], [false, 20]);
  second.arrive();
  excess.arrive();
  await nextTurn();
  assert.equal(deliveries.waitingSinceMs, Infinity);
});
