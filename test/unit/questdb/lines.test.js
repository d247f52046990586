import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { encodeLines, firstLines } from '../../../dist/libs/questdb/lines/lines.js';
import { DEAD_LETTERS } from '../../../dist/libs/questdb/schema/tables.js';

test('a write is split between its rows, whatever line feeds and backslashes their values hold', () => {
  const payload = fc.string({ unit: fc.constantFrom('\n', '\\', 't', '"', '€') });
  const pieces = fc.array(fc.array(payload, { minLength: 1 }), { minLength: 1 });
  const encode = (payloads) =>
    encodeLines(
      't',
      DEAD_LETTERS,
      payloads.map((payload) => ({ payload, setAsideAtMs: 1 })),
    );
  fc.assert(
    fc.property(pieces, fc.nat(400), (payloads, maxBytes) => {
      const all = payloads.flat();
      const fitting = all.filter((_, at) => encode(all.slice(0, at + 1)).length <= maxBytes).length;
      const { head, count, rest } = firstLines(payloads.map(encode), maxBytes);
      assert.equal(count, Math.max(1, fitting));
      assert.deepEqual(Buffer.concat(head), encode(all.slice(0, count)));
      assert.deepEqual(Buffer.concat(rest), encode(all.slice(count)));
    }),
    { seed: 1 },
  );
});
