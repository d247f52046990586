import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { readInWindows } from '../../../dist/libs/venues/windows.js';

async function readAll(times, span, rowCap, longestMs, keepsNewest) {
  const rows = times.toSorted((a, b) => a - b).map((timeMs, id) => ({ id, timeMs }));
  const windows = [];
  const read = async (window) => {
    windows.push(window);
    const inside = rows.filter(({ timeMs }) => timeMs >= window.fromMs && timeMs <= window.untilMs);
    return keepsNewest ? inside.slice(-rowCap) : inside.slice(0, rowCap);
  };
  const pages = [];
  for await (const page of readInWindows(span, rowCap, longestMs, read)) pages.push(page);
  return { rows, windows, pages };
}

test('each row is read once and in order, or lies in a millisecond that is called unreadable', async () => {
  const time = fc.oneof(fc.integer({ min: 0, max: 1000 }), fc.constantFrom(100, 500, 501, 900));
  const property = fc.asyncProperty(
    fc.array(time, { maxLength: 120, size: 'max' }),
    fc.integer({ min: 1, max: 20 }),
    fc.constantFrom(7, 300, Infinity),
    fc.boolean(),
    async (times, rowCap, longestMs, keepsNewest) => {
      const span = { fromMs: 100, untilMs: 900 };
      const { rows, windows, pages } = await readAll(times, span, rowCap, longestMs, keepsNewest);
      const inside = rows.filter(({ timeMs }) => timeMs >= 100 && timeMs <= 900);
      const isFull = (timeMs) => times.filter((each) => each === timeMs).length >= rowCap;
      const full = [...new Set(inside.map(({ timeMs }) => timeMs))].filter(isFull);
      assert.deepEqual(
        pages.flatMap(({ unreadable }) => unreadable ?? []),
        full.map((timeMs) => ({ fromMs: timeMs, untilMs: timeMs })),
      );
      const items = pages.flatMap((page) => page.items);
      assert.deepEqual(
        items.filter(({ timeMs }) => !isFull(timeMs)),
        inside.filter(({ timeMs }) => !isFull(timeMs)),
      );
      assert.equal(items.filter(({ timeMs }) => isFull(timeMs)).length, full.length * rowCap);
      assert.ok(windows.every(({ fromMs, untilMs }) => untilMs - fromMs < longestMs));
    },
  );
  await fc.assert(property, { seed: 4, numRuns: 150 });
});

test('windows grow again after a burst, so a long span costs few requests', async () => {
  const burst = Array.from({ length: 500 }, (_, index) => 1_000_000 + index);
  const { windows } = await readAll(burst, { fromMs: 0, untilMs: 365 * 86_400_000 }, 100, Infinity, true);
  assert.ok(windows.length < 150, `${windows.length}`);
});
