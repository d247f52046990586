import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { parse } from 'lossless-json';
import { parseExactly } from '../../../dist/libs/venues/json.js';
import { RecentShapes, Shape } from '../../../dist/libs/venues/json-shapes.js';
import { holds } from '../../support/arbitraries.js';
import { mutated } from './helpers.js';

const SAMPLES = [
  '{"type":"match","id":9007199254740993,"price":"141.30","maker":true,"note":null}',
  '{"channel":"trade","data":[{"price":141.30,"qty":1e-8},{"price":-0,"qty":"é"}],"more":{},"none":[]}',
  '[{"0":1,"1":"","constructor":false}]',
  '12.50',
];
const shapeOf = (text) => new Shape(parseExactly(text));

test("whatever text a shape takes, it reads as lossless-json's parser does", () => {
  const shapes = SAMPLES.map(shapeOf);
  let taken = 0;
  const property = fc.property(mutated(fc.constantFrom(...SAMPLES)), (text) => {
    for (const value of shapes.map((shape) => shape.read(text)).filter((value) => value !== undefined)) {
      taken++;
      assert.deepEqual(value, parse(text));
    }
  });
  holds(property, 5000);
  assert.ok(taken > 300, `only ${taken} texts were taken`);
});

test('any value gives a shape, which reads its own text rightly or not at all', () => {
  const property = fc.property(fc.json({ maxDepth: 3 }), (text) => {
    const value = shapeOf(text).read(text);
    if (value !== undefined) assert.deepEqual(value, parseExactly(text));
  });
  holds(property, 1000);
  for (const text of SAMPLES) assert.deepEqual(shapeOf(text).read(text), parse(text));
});

test('a shape leaves escapes, control characters, bad numbers, repeated keys and trailing text to the parser', () => {
  const shape = shapeOf('{"a":"x","b":1}');
  const strings = ['"\\u0041"', '"\\"', '"\t"', '"x","a":"y"'].map((a) => `{"a":${a},"b":1}`);
  const numbers = ['01', '1.', '+1', '1e', '1}\n{', '1}'].map((b) => `{"a":"x","b":${b}}`);
  for (const text of [...strings, ...numbers]) assert.equal(shape.read(text), undefined, text);
});

test("a venue's keys are never taken for a pattern or a prototype", () => {
  for (const key of ['.', '(', 'a|', '\\\\', '__proto__']) {
    const shape = shapeOf(`{"${key}":{"b":1}}`);
    for (const other of [key, 'a']) assert.equal(shape.read(`{"${other}":{"b":1}}`), undefined, key);
  }
});

test('frequent shapes are learnt, and only the latest few are kept', () => {
  const shapes = new RecentShapes();
  const repeat = (text) => {
    for (let count = 0; count < 1000; count++) if (!shapes.read(text)) shapes.learn(text, parseExactly(text));
  };
  repeat('{"first":1}');
  for (let count = 0; count < 20; count++) repeat(`{ "spaced${count}": 1 }`);
  assert.deepEqual(shapes.read('{"first":2.50}'), parse('{"first":2.50}'));
  for (let count = 0; count < 20; count++) repeat(`{"key${count}":1}`);
  assert.equal(shapes.read('{"first":1}'), undefined);
  assert.deepEqual(shapes.read('{"key19":3}'), parse('{"key19":3}'));
});
