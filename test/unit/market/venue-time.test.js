import assert from 'node:assert/strict';
import { test } from 'node:test';
import { toTick } from '../../../dist/libs/venues/records.js';
import { schemaOf } from '../../support/capture.js';

const TIME_MS = 1_700_000_000_123;
const TICK = { venue: 'kraken', symbol: 'BTC/USD', tradeId: '17', price: '1.5', quantity: '2', tradedAtMs: TIME_MS };
const read = (venueTimeUs) => toTick({ ...TICK, venueTimeUs }, TIME_MS).record;

test('a tick keeps any microsecond of its millisecond, and fits the published schema with it', () => {
  for (const timeUs of [1_700_000_000_123_000, 1_700_000_000_123_001, 1_700_000_000_123_999]) {
    assert.equal(read(timeUs).venueTimeUs, timeUs);
    assert.deepEqual(schemaOf('ticks')(JSON.parse(JSON.stringify(read(timeUs)))), []);
  }
  for (const absent of [undefined, null]) assert.deepEqual(JSON.parse(JSON.stringify(read(absent))), TICK);
});

test('a tick whose two times disagree is refused, as when its milliseconds were rounded up', () => {
  for (const timeUs of [1_700_000_000_122_999, 1_700_000_000_124_000, TIME_MS, 0, -1]) {
    const message = `venueTimeUs ${timeUs} is not within the millisecond of tradedAtMs ${TIME_MS}`;
    assert.throws(() => read(timeUs), { name: 'BadInput', message });
  }
});

test('microseconds must be a whole number, which nanoseconds are too large for', () => {
  for (const timeUs of ['1700000000123456', 1_700_000_000_123_456.5, 1.700000000123e18, true, {}]) {
    assert.throws(() => read(timeUs), { name: 'BadInput', message: /^venueTimeUs must be whole Unix microseconds/ });
  }
});
