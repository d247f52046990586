import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { TOPICS } from '../../../dist/libs/market/topics.js';
import { BadInput } from '../../../dist/libs/market/validation/bad-input.js';
import { deadLetter } from '../../../dist/libs/market/validation/dead-letter.js';
import { parseMessage, readRecord } from '../../../dist/libs/market/validation/read-record.js';
import { holds, NOW_MS } from '../../support/arbitraries.js';
import { asSent, schemaOf } from '../../support/capture.js';

const TICK = { venue: 'v', symbol: 'X', tradeId: '1', price: '2', quantity: '3', tradedAtMs: NOW_MS };
const NINES = '9'.repeat(18);
const [YEAR_2000_MS, DAY_MS] = [946_684_800_000, 86_400_000];
const read = (fields) => asSent(readRecord('ticks', { ...TICK, ...fields }, NOW_MS));
const letterOf = (fields) =>
  deadLetter({
    source: 's',
    feed: 'ticks',
    stage: 'decode',
    reason: 'r',
    payload: '',
    atMs: NOW_MS,
    about: {},
    ...fields,
  });

test('a tick at each limit is kept', () => {
  for (const fields of [
    { price: `${NINES}.${NINES}`, quantity: '0.000000000000000001' },
    { tradeId: 'x'.repeat(64) },
    { tradeId: '€'.repeat(64) },
    { tradedAtMs: YEAR_2000_MS },
    { tradedAtMs: NOW_MS + DAY_MS },
  ]) {
    assert.deepEqual(read(fields), { ...TICK, ...fields });
  }
  assert.equal(read({ price: `1.5${'0'.repeat(40)}` }).price, '1.5');
});

test('a tick just past a limit is refused, with the field and the reason', () => {
  const amounts = [
    ['0.0', /not above zero/],
    ['-1', /not above zero/],
    [`1${'0'.repeat(18)}`, /more than 18 digits/],
    ['1e-19', /more than 18 digits/],
    ['NaN', /not a decimal/],
    [1.5, /in a string/],
    [undefined, /missing/],
  ];
  const refused = {
    price: amounts,
    quantity: amounts,
    tradeId: [
      [undefined, /missing/],
      ['', /missing/],
      ['x'.repeat(65), /over 64/],
      [7, /a string/],
      ['a\nb', /printed/],
      ['\ud800', /printed/],
    ],
    tradedAtMs: [
      [YEAR_2000_MS - 1, /before 2000/],
      [NOW_MS + DAY_MS + 1, /a day ahead/],
      [NOW_MS + 0.5, /whole/],
      [null, /missing/],
    ],
    side: [['BUY', /buy or sell/]],
  };
  for (const [field, cases] of Object.entries(refused)) {
    for (const [value, reason] of cases) {
      assert.throws(() => read({ [field]: value }), {
        name: 'BadInput',
        message: new RegExp(`^${field} .*${reason.source}`),
      });
    }
  }
});

test('any message is either refused as bad input or read as a record that fits the schema', () => {
  const values = fc.oneof(fc.jsonValue(), fc.string({ unit: 'binary' }), fc.constantFrom('1e3', '-0', '1.50', 'buy'));
  const fields = fc.constantFrom(...Object.keys(TICK), 'side', 'receivedAtMs', 'order1', 'blockTrade', 'status');
  const nearTicks = fc.tuple(fields, values).map(([field, value]) => ({ ...TICK, [field]: value }));
  const messages = fc.oneof(fc.uint8Array(), fc.json(), nearTicks.map(JSON.stringify), nearTicks.map(JSON.stringify));
  const faultsOf = Object.fromEntries(TOPICS.map((topic) => [topic, schemaOf(topic)]));
  holds(
    fc.property(messages, fc.oneof(fc.constant('ticks'), fc.constantFrom(...TOPICS)), (message, topic) => {
      try {
        assert.deepEqual(faultsOf[topic](asSent(readRecord(topic, parseMessage(Buffer.from(message)), NOW_MS))), []);
      } catch (error) {
        if (!(error instanceof BadInput)) throw error;
      }
    }),
    3000,
  );
});

test('a dead letter keeps the first 64 KiB, in whole characters, and says if there was more', () => {
  const kept = (payload) => [letterOf({ payload }).payload, letterOf({ payload }).truncated];
  assert.deepEqual(kept('x'.repeat(65_536)), ['x'.repeat(65_536), false]);
  assert.deepEqual(kept('x'.repeat(65_537)), ['x'.repeat(65_536), true]);
  assert.deepEqual(kept('€'.repeat(30_000)), ['€'.repeat(21_845), true]);
  assert.deepEqual(kept(Buffer.from([0x61, 0xff, 0x00, 0x0a])), ['a\\xff\\u0000\n', false]);
});

test("a dead letter's id follows its source and whole payload, and nothing else", () => {
  const payload = 'x'.repeat(70_000);
  const { id } = letterOf({ payload });
  assert.equal(letterOf({ payload, reason: 'other', atMs: 1 }).id, id);
  assert.notEqual(letterOf({ payload: `${payload}y` }).id, id);
  assert.notEqual(letterOf({ payload, source: 't' }).id, id);
});

test('a dead letter about anything fits its own schema', () => {
  const faultsOf = schemaOf('dead-letters');
  const anything = fc.oneof(fc.anything(), fc.string({ unit: 'binary', maxLength: 200, size: 'max' }));
  const about = fc.record({ venue: anything, symbol: anything, tradeId: anything });
  holds(
    fc.property(about, fc.uint8Array(), (fields, payload) => {
      const letter = asSent(letterOf({ about: fields, payload: Buffer.from(payload) }));
      assert.deepEqual(faultsOf(letter), []);
      assert.deepEqual(readRecord('dead-letters', letter, NOW_MS), letter);
    }),
  );
});
