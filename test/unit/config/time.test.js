import assert from 'node:assert/strict';
import { test } from 'node:test';
import { timer } from '../../../dist/libs/config/formats.js';
import { durationMs, parseTime } from '../../../dist/libs/config/time.js';

const NOW_MS = 1_700_000_000_000;

test('durations are read exactly', () => {
  const expected = { '250ms': 250, '0s': 0, '1.1s': 1100, '30 S': 30_000, '1h30m': 5_400_000, '2w': 1_209_600_000 };
  for (const [text, ms] of Object.entries(expected)) assert.equal(durationMs(text), ms);
});

test('a duration without a clear unit is refused', () => {
  for (const text of ['', '30', '-1s', '1M', '1y', '1e3s', '0.5ms', '5s x', '1,5s', '9999999999999999w']) {
    assert.throws(() => timer(text), { message: /a duration with a unit/ }, text);
  }
});

test('times are UTC unless they say otherwise, whatever the local zone', (t) => {
  const { TZ } = process.env;
  t.after(() => (TZ === undefined ? delete process.env.TZ : (process.env.TZ = TZ)));
  process.env.TZ = 'Asia/Tokyo';
  for (const [text, ms] of Object.entries({
    '2024-02-29': Date.UTC(2024, 1, 29),
    '2024-02-29 09:30': Date.UTC(2024, 1, 29, 9, 30),
    '2024-02-29t09:30:05.5z': Date.UTC(2024, 1, 29, 9, 30, 5, 500),
    '2024-02-29T09:30:05.123999Z': Date.UTC(2024, 1, 29, 9, 30, 5, 123),
    '2024-02-29T09:30:00+05:30': Date.UTC(2024, 1, 29, 4),
    '2024-02-29T23:30-0100': Date.UTC(2024, 2, 1, 0, 30),
    '2h': NOW_MS - 7_200_000,
  })) {
    assert.equal(parseTime(text, '--from', NOW_MS), ms, text);
  }
});

test('impossible and ambiguous times are refused by name', () => {
  const impossible = ['2023-02-29', '2024-13-01', '2024-01-01T25:00', '2024-01-01T10:00+24:00', '1969-12-31', '9999w'];
  for (const text of [...impossible, '01/02/2024', '1700000000', '', '\x1b[2J']) {
    assert.throws(() => parseTime(text, '--from', NOW_MS), { name: 'UsageError', message: /^--from: "[ -~]+$/ }, text);
  }
});
