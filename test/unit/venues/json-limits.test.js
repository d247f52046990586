import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { test } from 'node:test';
import { promisify } from 'node:util';
import fc from 'fast-check';
import { parse } from 'lossless-json';
import { parseExactly } from '../../../dist/libs/venues/json.js';
import { holds } from '../../support/arbitraries.js';
import { openSession } from './fake-connection.js';
import { mutated } from './helpers.js';

const ONES = `[${'1,'.repeat(7e6)}1]`;
const DEEP = '['.repeat(7e6);

test("the reader agrees with lossless-json's parser, on what is JSON and on its value", () => {
  const outcome = (read, text) => {
    try {
      return read(text);
    } catch {
      return Symbol.for('refused');
    }
  };
  const spellings = fc.constantFrom(
    ' {"a" : [1.50, -0, 1E+5, 9007199254740993] ,\t"b":"\\u00e9\\\\\\"\\n"}\r\n',
    '{"a":1,"a":1,"b":{"c":null},"b":{"c":null}}',
    '{"price":1,"price":2}',
    '[true,false,null,[],{},""]',
    '{"constructor":1,"constructor":1,"toString":"a\u007f"}',
    '["a\tb",1]',
    '[1,\u000b2]',
    `{"long":"${'x'.repeat(1100)}","b":"\\u0041"}`,
  );
  const texts = fc.oneof(fc.json({ maxDepth: 3 }), spellings, mutated(spellings)).filter((text) => text.length < 9999);
  holds(
    fc.property(texts, (text) => assert.deepEqual(outcome(parseExactly, text), outcome(parse, text))),
    5000,
  );
});

test('each limit is met exactly', () => {
  const nested = (levels) => '['.repeat(levels) + ']'.repeat(levels);
  const list = (length) => `[${Array(length).fill('null')}]`;
  assert.equal(parseExactly(nested(64)).length, 1);
  assert.throws(() => parseExactly(nested(65)), /more than 64 levels of nesting/);
  assert.equal(parseExactly(list(200_000)).length, 200_000);
  assert.throws(() => parseExactly(list(200_001)), /more than 200,000 values in one list/);
  const lists = (last) => `[${[...Array(9).fill(list(149_999)), list(last)]}]`;
  assert.equal(parseExactly(lists(149_998)).length, 10);
  assert.throws(() => parseExactly(lists(149_999)), /more than 1,500,000 values/);
});

test('a huge or deep frame is one dead letter in every protocol, and so is such JSON inside a frame', () => {
  const inside = (n) => (o) => JSON.stringify({ m: 3, i: 2, n, o });
  for (const [protocol, wrap, feed] of [
    ['alphapoint', String, 'ticks'],
    ['alphapoint', inside('TradeDataUpdateEvent'), 'ticks'],
    ['alphapoint', inside('OrderTradeEvent'), 'fills'],
    ['fi', String, 'ticks'],
    ['synthetix', String, 'ticks'],
  ]) {
    const { connection } = openSession({ protocol });
    for (const text of [ONES, DEEP]) connection.receive(wrap(text), Date.now());
    assert.deepEqual(
      connection.items.map((item) => `${item.feed}: ${/more than [\d,]+ \w+/.exec(item.reason)}`),
      [`${feed}: more than 200,000 values`, `${feed}: more than 64 levels`],
    );
  }
});

test('such an answer over HTTP fails its request', async () => {
  const { session, connection } = openSession({ protocol: 'synthetix' });
  connection.http = async () => ({ status: 200, text: ONES });
  await assert.rejects(session.instruments(), /getMarkets failed: the answer has more than 200,000 values/);
});

test('the costliest texts of 15 MB are read or refused in a heap of 200 MB', async () => {
  const script = `
    const { parseExactly } = await import(${JSON.stringify(import.meta.resolve('../../../dist/libs/venues/json.js'))});
    const list = (item, length) => '[' + (item + ',').repeat(length - 1) + item + ']';
    for (const make of [
      () => list(list('1', 1000), 7000),
      () => list(list('{}', 1000), 5000),
      () => list(list('[1]', 1000), 3500),
      () => list('"' + 'x'.repeat(1000) + '"', 15000),
      () => '"' + 'x'.repeat(15e6) + '"',
    ]) {
      try { console.log(parseExactly(make()).length); } catch (error) { console.log(error.name); }
    }`;
  const { stdout } = await promisify(execFile)(process.execPath, [
    '--max-old-space-size=200',
    '--input-type=module',
    '-e',
    script,
  ]);
  assert.deepEqual(stdout.trim().split('\n'), ['BadInput', 'BadInput', 'BadInput', '15000', '15000000']);
});
