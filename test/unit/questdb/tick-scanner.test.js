import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { parseMessage } from '../../../dist/libs/market/validation/read-record.js';
import { readTick } from '../../../dist/libs/market/validation/tick.js';
import { decodeLine } from '../../../dist/libs/questdb/lines/lines.js';
import { linesOf, toTickRow, withoutVenueTime } from '../../../dist/libs/questdb/lines/tick-row.js';
import { TickScanner } from '../../../dist/libs/questdb/lines/tick-scanner.js';
import { TICKS } from '../../../dist/libs/questdb/schema/tables.js';
import { amounts, holds, labels, mostly, NOW_MS, shuffled } from '../../support/arbitraries.js';

const DAY_MS = 86_400_000;
const plainNames = fc.stringMatching(/^[A-Za-z0-9_./:'-]{1,12}$/);
const plainAmounts = fc.stringMatching(/^([1-9]\d{0,6}(\.\d{0,5}[1-9])?|0\.\d{0,9}[1-9])$/);
const plainTimes = fc.integer({ min: Date.UTC(2000, 0), max: NOW_MS + DAY_MS });

function ticksOf(names, decimals, times, word, microseconds = fc.nat(999)) {
  const required = {
    venue: names,
    symbol: names,
    tradeId: names,
    price: decimals,
    quantity: decimals,
    tradedAtMs: times,
  };
  const optional = {
    side: word('buy', 'sell'),
    receivedAtMs: times,
    origin: word('live', 'backfill'),
    direction: word('up', 'down', 'unchanged'),
    ...{ order1: names, order2: names, clientOrderId: names, source: names, status: names },
  };
  const ticks = fc.record({ ...required, ...optional }, { requiredKeys: Object.keys(required) });
  const withVenueTime = ([tick, us]) => ({ ...tick, venueTimeUs: tick.tradedAtMs * 1000 + us });
  return fc.oneof(ticks, fc.tuple(ticks, microseconds).map(withVenueTime));
}

const plainTicks = ticksOf(plainNames, plainAmounts, plainTimes, fc.constantFrom);
const anyTicks = ticksOf(
  mostly(
    plainNames,
    fc.oneof(labels, fc.constantFrom('', 'x'.repeat(64), 'x'.repeat(65), 'a b', 'a,b', 'a=b', 7, null)),
  ),
  mostly(
    plainAmounts,
    fc.oneof(amounts, fc.stringMatching(/^[-+0-9.e]{0,4}$/), fc.stringMatching(/^[19][019.]{13,17}$/)),
  ),
  mostly(plainTimes, fc.constantFrom(0, 1, -1, 1.5, Date.UTC(2000, 0) - 1, NOW_MS + DAY_MS + 1, 1e20, `${NOW_MS}`)),
  (...words) => mostly(fc.constantFrom(...words), fc.constantFrom('', 'BUY', 'liv', 'lives', 'sel', 'bye', null)),
  mostly(fc.nat(999), fc.constantFrom(-1, 1000, 0.5, 1e18, '', NaN)),
);
const inAnyOrder = (ticks) => ticks.chain((tick) => shuffled(Object.entries(tick)));
const messageOf = (entries) => Buffer.from(`{${entries.map(([key, value]) => `"${key}":${JSON.stringify(value)}`)}}`);

const scanner = new TickScanner('a_ticks');
const readable = ({ bytes, start, end, ...figures }) => ({ ...figures, line: bytes.toString('utf8', start, end) });

/** Whether the fast path took the message. If it did, the general one must give the same. */
function agrees(message) {
  const row = scanner.scan(message, NOW_MS);
  if (row) assert.deepEqual(readable(row), readable(toTickRow('a_ticks', readTick(parseMessage(message), NOW_MS))));
  return row !== undefined;
}

test('the fast path takes every plain tick, in any key order, and gives the row of the general one', () => {
  holds(
    fc.property(inAnyOrder(plainTicks), (entries) => assert.ok(agrees(messageOf(entries)))),
    1000,
  );
});

const spaces = fc.constantFrom('', ' ', '\n  ', '\t', '\r\n');
const furtherFields = fc.array(
  fc.tuple(fc.constantFrom('note', 'seq', 'prices', ''), fc.constantFrom('a, b: }', '', 7, -1.5e-7, true, null)),
  { maxLength: 2 },
);
const spacedMessages = fc
  .tuple(plainTicks, furtherFields)
  .chain(([tick, further]) => fc.tuple(shuffled([...Object.entries(tick), ...further]), spaces, spaces))
  .map(
    ([entries, a, b]) => `{${entries.map(([key, value]) => `${a}"${key}"${b}:${a}${JSON.stringify(value)}${b}`)}}${a}`,
  )
  .map((text) => Buffer.from(text));

test("the fast path takes another producer's tick, with white space and further fields", () => {
  holds(
    fc.property(spacedMessages, (message) => assert.ok(agrees(message))),
    1000,
  );
});

test('the fast path never takes a tick that the general path would refuse or read otherwise', () => {
  const extras = fc.constantFrom([], [], [], [['blockTrade', true]], [['price', '7']], [['note', 'x']]);
  const check = (entries, extra, isCut) => void agrees(messageOf([...entries.slice(Number(isCut)), ...extra]));
  holds(fc.property(inAnyOrder(anyTicks), extras, mostly(fc.constant(false), fc.constant(true)), check), 4000);
});

test('the two paths also agree on a plain tick with a byte changed, added or removed', () => {
  const bytes = fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from('0.9"\\,{}: e-')));
  const check = ([...message], place, removed, added) => {
    message.splice(place % (message.length + 1), removed, ...added);
    agrees(Buffer.from(message));
  };
  const messages = fc.oneof(inAnyOrder(plainTicks).map(messageOf), spacedMessages);
  holds(fc.property(messages, fc.noBias(fc.nat()), fc.nat(2), fc.array(bytes, { maxLength: 2 }), check), 6000);
});

test('what is left of an earlier message never completes a shorter one, and no length makes the scanner throw', () => {
  const tick = `{"venue":"v","symbol":"X","tradeId":"1","price":"2","quantity":"3","tradedAtMs":${NOW_MS}}`;
  for (let length = 0; length < tick.length; length++) {
    assert.ok(agrees(Buffer.from(tick)));
    assert.ok(!agrees(Buffer.from(tick.slice(0, length))));
  }
  for (let length = 65_530; length < 65_540; length++) {
    for (let cut = 1; cut <= tick.length; cut++) agrees(Buffer.from(`{${tick.slice(1, cut).padStart(length - 1)}`));
  }
});

test("the lines of any choice of rows are those rows' lines, in order", () => {
  const check = (ticks) => {
    const rows = ticks.map(([tick, isFast, isKept]) => {
      const row = isFast ? scanner.scan(messageOf(Object.entries(tick)), NOW_MS) : toTickRow('a_ticks', tick);
      return isKept ? row : undefined;
    });
    const kept = rows.filter(Boolean);
    assert.equal(Buffer.concat(linesOf(kept)).toString(), kept.map((row) => readable(row).line).join(''));
  };
  holds(fc.property(fc.array(fc.tuple(plainTicks, fc.boolean(), fc.boolean())), check));
});

test('a line gives its tick back, so that one which QuestDB refuses can be tried again', () => {
  const names = fc.oneof(plainNames, fc.stringMatching(/^[a ,="\\é]{1,8}$/), fc.constant('x,price=1d'));
  const check = (tick, blockTrade) => {
    const whole = { ...tick, blockTrade };
    assert.deepEqual(decodeLine(TICKS, readable(toTickRow('a_ticks', whole)).line), whole);
  };
  holds(fc.property(ticksOf(names, plainAmounts, plainTimes, fc.constantFrom), fc.boolean(), check), 1000);
});

test('lines without venue_time are those of the same ticks without it, even if an id looks like the field', () => {
  const names = fc.oneof(plainNames, fc.constantFrom('é,venue_time=1t 1t', ',venue_time=1t'));
  const lines = (ticks) => Buffer.concat(linesOf(ticks.map((tick) => toTickRow('a_ticks', tick))));
  const check = (ticks) =>
    assert.deepEqual(withoutVenueTime(lines(ticks)), lines(ticks.map((tick) => ({ ...tick, venueTimeUs: undefined }))));
  holds(fc.property(fc.array(ticksOf(names, plainAmounts, plainTimes, fc.constantFrom)), check));
});
