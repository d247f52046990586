import assert from 'node:assert/strict';
import { test } from 'node:test';
import { InstrumentChanges } from '../../../dist/services/subscriber/instrument-changes.js';
import { asSent, schemaOf } from '../../support/capture.js';

const HOUR_MS = 3_600_000;
const [A, B] = ['A', 'B'].map((symbol) => ({ symbol, handle: '1', base: symbol, quote: 'USD', status: 'on' }));
const briefly = (records) => records.map(({ symbol, status, seenAtMs }) => `${symbol} ${status} ${seenAtMs}`);

test('an instrument is reported when it is new, changes, leaves or returns, and otherwise once an hour', () => {
  const changes = new InstrumentChanges('v', []);
  const halted = { ...A, status: 'halted' };
  for (const [list, nowMs, expected] of [
    [[A, B], 10, ['A on 10', 'B on 10']],
    [[B, A], 20, []],
    [[], 25, []],
    [[halted, B], 30, ['A halted 30']],
    [[halted], 40, ['B delisted 40']],
    [[halted], 50, []],
    // The clock has been set back.
    [[halted, B], 5, ['B on 41']],
    [[halted, B], 30 + HOUR_MS, [`A halted ${30 + HOUR_MS}`]],
  ]) {
    assert.deepEqual(briefly(changes.take(list, nowMs)), expected);
  }
});

test('a symbol of an earlier run that the first list lacks is delisted', () => {
  assert.deepEqual(briefly(new InstrumentChanges('v', ['A', 'B']).take([A], 7)), ['A on 7', 'B delisted 7']);
});

test('assets get their common names, and a step that no column can hold is left out', () => {
  const steps = { priceIncrement: '0.5', quantityIncrement: `0.${'0'.repeat(18)}1` };
  const [record] = asSent(new InstrumentChanges('v', []).take([{ ...A, base: 'xbt', quote: 'brl', ...steps }], 7));
  const state = { base: 'BTC', quote: 'BRL', priceIncrement: '0.5', status: 'on' };
  assert.deepEqual(record, { venue: 'v', symbol: 'A', seenAtMs: 7, ...state });
  assert.deepEqual(schemaOf('instruments')(record), []);
});
