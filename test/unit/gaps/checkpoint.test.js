import assert from 'node:assert/strict';
import { test } from 'node:test';
import { chooseCheckpoint, emptyCheckpoint, parseCheckpoint } from '../../../dist/libs/gaps/checkpoints/checkpoint.js';

const STREAM = { venue: 'v', symbol: 's', feed: 'ticks' };
const checkpoint = (sinceMs, fields) => ({ ...emptyCheckpoint(STREAM, sinceMs), savedAtMs: 1000, ...fields });
const choices = (a, b) => [chooseCheckpoint([a, b]), chooseCheckpoint([b, a])];

test('text that is no checkpoint gives nothing', () => {
  const whole = checkpoint(1);
  const texts = [
    '',
    'null',
    '[]',
    '{"stream":{}}',
    ...[{ gaps: [1] }, { mark: 1 }, { mark: {} }].map((odd) => JSON.stringify({ ...whole, ...odd })),
  ];
  assert.deepEqual(texts.filter(parseCheckpoint), []);
  assert.equal(parseCheckpoint(JSON.stringify(whole)).sinceMs, 1);
});

test('a checkpoint of the released format is read again from the record before its oldest span', () => {
  const gaps = [{ fromMs: 500, untilMs: 600, anchorId: 'a', reason: 'restart', openedAtMs: 550 }];
  const released = {
    stream: STREAM,
    sinceMs: 1,
    position: { id: 'b', timeMs: 900 },
    gaps,
    newestMs: 900,
    seriesFromMs: 0,
  };
  const { mark, firstId, gaps: upgraded } = parseCheckpoint(JSON.stringify(released));
  assert.deepEqual([mark.anchors, mark.timeMs, firstId], [[{ id: 'a', timeMs: 500 }], 500, undefined]);
  assert.deepEqual(
    upgraded.map(({ fromMs, untilMs, openedAtMs }) => [fromMs, untilMs, openedAtMs]),
    [[500, 600, 550]],
  );
});

test("the furthest checkpoint is chosen, by its id if the venue's clock has stepped back", () => {
  const at = (id, timeMs, firstId) => checkpoint(1, { position: { id, timeMs }, firstId });
  const later = at('m1', 900);
  assert.deepEqual(choices(later, at('m2', 800)), [later, later]);
  const higher = at('20', 800, '1');
  assert.deepEqual(choices(higher, at('19', 900, '1')), [higher, higher]);
});

test('a checkpoint that started after another had stopped does not answer for the time between', () => {
  const stopped = checkpoint(1, { position: { id: 'a', timeMs: 100 }, savedAtMs: 200 });
  const [afterIt, besideIt] = [300, 150].map((sinceMs) => checkpoint(sinceMs, { position: { id: 'b', timeMs: 900 } }));
  assert.deepEqual(choices(stopped, afterIt), [stopped, stopped]);
  assert.deepEqual(choices(stopped, besideIt), [besideIt, besideIt]);
});
