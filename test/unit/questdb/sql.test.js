import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { encodeSql } from '../../../dist/libs/questdb/client/http.js';
import { duringAny, inQuerySizedParts, literal, literals } from '../../../dist/libs/questdb/client/sql.js';
import { holds, labels, NOW_MS } from '../../support/arbitraries.js';

const asRequested = (sql) => new URL(`http://host/exec?query=${encodeSql(sql)}`);

test('any text reaches QuestDB as one literal', () => {
  holds(
    fc.property(fc.oneof(labels, fc.string()), (text) => {
      const [, inside] = /^'((?:[^']|'')*)'$/.exec(asRequested(literal(text)).searchParams.get('query'));
      assert.equal(inside.replaceAll("''", "'"), text);
    }),
  );
});

test('a long list is cut into queries that each fit a request line, with nothing left out', () => {
  for (const idOf of [String, (at) => `${"'€".repeat(29)}${at}`]) {
    for (const stepMs of [1, 60_000]) {
      const items = Array.from({ length: 10_000 }, (_, at) => ({ id: idOf(at), fromMs: NOW_MS + at * stepMs }));
      const spanOf = ({ fromMs }) => ({ fromMs, untilMs: fromMs + 10_000 });
      const parts = [...inQuerySizedParts(items, ({ id }) => [id], spanOf)];
      assert.deepEqual(parts.flat(), items);
      for (const part of parts) {
        assert.ok(asRequested(duringAny(part.map(spanOf)) + literals(part.map(({ id }) => id))).search.length < 28_000);
      }
    }
  }
});
