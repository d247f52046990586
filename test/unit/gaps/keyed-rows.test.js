import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { KeyedRows } from '../../../dist/libs/gaps/by-history/keyed-rows.js';
import { holds, labels } from '../../support/arbitraries.js';

// The first two pairs have the same FNV-1a hash.
const ODD_KEYS = ['declinate', 'macallums', 'costarring', 'liquid', '', '\ud800', '\ud801', 'k'.repeat(300)];
const keys = fc.oneof(fc.constantFrom(...ODD_KEYS), labels);
const rounds = fc.array(fc.record({ added: fc.array(keys, { maxLength: 70, size: 'max' }), keptOfEight: fc.nat(8) }));

test('rows are added, found and removed as those of a plain list are', () => {
  const property = fc.property(rounds, (steps) => {
    const rows = new KeyedRows(2);
    let [list, count] = [[], 0];
    const check = () => {
      const read = (_, row) => ({ key: rows.keyOf(row), a: rows.get(row, 0), b: rows.get(row, 1) });
      assert.deepEqual(Array.from({ length: rows.length }, read), list);
      for (const key of new Set([...ODD_KEYS, ...list.map((entry) => entry.key)])) {
        const expected = list.findLastIndex((entry) => entry.key === key && entry.a % 3 !== 0);
        assert.equal(rows.findLast(key, (row) => rows.get(row, 0) % 3 !== 0) ?? -1, expected);
      }
    };
    check();
    for (const { added, keptOfEight } of steps) {
      for (const key of added) {
        const [row, a, b] = [rows.add(key), ++count, 1.7e12 + count / 4];
        rows.set(row, 0, a);
        rows.set(row, 1, b);
        list.push({ key, a, b });
      }
      check();
      rows.remove((row) => rows.get(row, 0) % 8 >= keptOfEight);
      list = list.filter(({ a }) => a % 8 < keptOfEight);
      check();
    }
  });
  holds(property, 60);
});
