import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { timeOfIso } from '../../../dist/libs/venues/microseconds.js';
import { holds } from '../../support/arbitraries.js';

const TIMES_US = new Map([
  ['2026-01-01T00:00:01Z', 1767225601_000000],
  ['2026-01-01T00:00:01.25Z', 1767225601_250000],
  ['2026-01-01T00:00:01.999999999+00:00', 1767225601_999999],
  ['2026-01-01T00:00:02.000017Z', 1767225602_000017],
  ['2026-01-02T00:00:01.25Z', 1767312001_250000],
]);
const BAD_TIMES = ['2026-02-30T00:00:01Z', '2026-01-01T00:00:61Z', '2026-01-01T00:00:01.25+01:00', '', undefined];

test('a time is read or refused alike, whichever times came before it', () => {
  const property = fc.property(fc.array(fc.constantFrom(...TIMES_US.keys(), ...BAD_TIMES)), (texts) => {
    for (const text of texts) {
      const venueTimeUs = TIMES_US.get(text);
      if (venueTimeUs === undefined) assert.throws(() => timeOfIso('time', text), /not a time in UTC/);
      else assert.deepEqual(timeOfIso('time', text), { tradedAtMs: Math.floor(venueTimeUs / 1000), venueTimeUs });
    }
  });
  holds(property);
});
