// Helpers for reading a session's results, for fuzzing, and for finding the vendors' own samples.
import assert from 'node:assert/strict';
import fc from 'fast-check';
import { holds } from '../../support/arbitraries.js';
import { asSent, readShared, schemaOf } from '../../support/capture.js';

/** The first line of a fact sheet that is JSON and matches. */
export function sheetSample(sheet, pattern) {
  const lines = readShared(`protocols/${sheet}.md`).split('\n');
  return lines.find((line) => line.startsWith('{') && pattern.test(line)) ?? assert.fail(`no sample has ${pattern}`);
}

/** The first object on a vendor's page that matches, without its curly quotes, broken lines and missing commas. */
export function pageSample(page, pattern) {
  const text = readShared(`protocols/vendor-pages/${page}.txt`)
    .replace(/[“”]/g, '"')
    .replace(/"\n( +")/g, '",$1');
  for (const block of text.split('```').map((part) => part.replace(/\r?\n/g, ''))) {
    let [depth, start] = [0, 0];
    for (const { 0: brace, index } of block.matchAll(/[{}]/g)) {
      if (brace === '{' && depth++ === 0) start = index;
      const object = brace === '}' && depth > 0 && --depth === 0 ? block.slice(start, index + 1) : '';
      if (pattern.test(object)) return object;
    }
  }
  return assert.fail(`no sample has ${pattern}`);
}

export const candlesOf = async (session, instrument, span) => (await collect(session.candles(instrument, span))).flat();

export const recordsOf = (items) =>
  items.map(({ record, reason }) => asSent({ ...record, reason, receivedAtMs: undefined }));

const DEEP = `${'['.repeat(20_000)}${']'.repeat(20_000)}`;
const ODD_VALUES = ['null', 'true', '""', '[]', '{}', '-1', '1e999', '0.5', '9'.repeat(400), DEEP];
const ODD_OBJECTS = [
  '{"toString":0}',
  '{"__proto__":1}',
  '{"__proto__":null}',
  '{"isLosslessNumber":true}',
  '{"toJSON":1}',
];

/** The text with a stretch replaced, or with another value in the place of a number or a string. */
export function mutated(texts) {
  const values = fc.oneof(fc.constantFrom(...ODD_VALUES, ...ODD_OBJECTS), fc.json({ maxDepth: 2 }));
  const spliced = fc
    .tuple(texts, fc.nat(), fc.nat(12), fc.string({ maxLength: 3 }))
    .map(
      ([text, at, length, put]) =>
        text.slice(0, at % (text.length + 1)) + put + text.slice((at % (text.length + 1)) + length),
    );
  const swapped = fc.tuple(texts, fc.noBias(fc.nat()), values).map(([text, at, value]) => {
    const tokens = [...text.matchAll(/"(?:[^"\\]|\\.)*"|[\d.]+/g)];
    const token = tokens[at % tokens.length];
    return token ? text.slice(0, token.index) + value + text.slice(token.index + token[0].length) : value;
  });
  return fc.oneof(spliced, swapped, swapped, values);
}

export const EVER = { span: { fromMs: 1, untilMs: Date.now() }, expectedRows: 1 };

export async function collect(iterable) {
  const values = [];
  for await (const value of iterable) values.push(value);
  return values;
}

export async function readAll(pages) {
  const read = { items: [], unreadable: [] };
  for await (const { items, unreadable } of pages) {
    read.items.push(...items);
    if (unreadable) read.unreadable.push(unreadable);
  }
  return read;
}

const validators = new Map();

/** A record must be valid on its topic. A malformed item needs a payload, and a reason that is not a bug of ours. */
export function assertWellFormed({ kind, feed, record, reason, payload }) {
  if (!validators.has(feed)) validators.set(feed, schemaOf(feed));
  if (kind === 'record') return assert.deepEqual(validators.get(feed)(asSent(record)), []);
  assert.ok(reason.length > 0 && typeof payload === 'string');
  assert.doesNotMatch(reason, /^Tickwell failed/);
}

/** Whatever `decode` makes of any text is well formed. Both records and malformed items must occur. */
export function assertDecodesAnything(texts, decode, runs = 2000) {
  const kinds = new Set();
  holds(
    fc.property(texts, (text) => {
      for (const item of decode(text)) {
        kinds.add(item.kind);
        assertWellFormed(item);
      }
    }),
    runs,
  );
  assert.deepEqual([...kinds].sort(), ['malformed', 'record']);
}

/** The same for frames, mixed with random text. */
export function assertTakesAnything({ connection }, frames) {
  const texts = fc.oneof({ weight: 9, arbitrary: frames }, fc.string({ unit: 'binary' }));
  assertDecodesAnything(texts, (frame) => (connection.receive(frame, Date.now()), connection.items.splice(0)), 3000);
}

/** Gives the items that `decodeRow` makes of a text, which are none if it is not JSON. */
export function asRow(parse, decodeRow) {
  return (text) => {
    let row;
    try {
      row = parse(text);
    } catch {
      return [];
    }
    return [decodeRow(row)].flat();
  };
}
