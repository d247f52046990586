import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import fc from 'fast-check';
import { schemas } from 'tickwell';
import { untilMetric } from '../faults/support/scenario.js';
import { minuteOf } from '../support/capture.js';
import { plain } from '../support/oracle.js';
import { Pipeline } from '../support/pipeline.js';
import { eventually } from '../support/wait.js';

const SEED = Number(process.env.TEST_SEED ?? 1);
const RECORDS_PER_TOPIC = Number(process.env.TEST_RECORDS ?? 80);
const nowMs = minuteOf(Date.now()) - 300_000;

/** Each topic's table, and the field that is its `ts`. */
const TABLES = {
  ticks: ['ticks', 'tradedAtMs'],
  gaps: ['gaps', 'fromMs'],
  'venue-bars': ['venue_bars_1m', 'startMs'],
  quotes: ['quotes', 'quotedAtMs'],
  stats: ['stats', 'atMs'],
  fills: ['fills', 'filledAtMs'],
  orders: ['orders', 'updatedAtMs'],
  'dead-letters': ['dead_letters', 'setAsideAtMs'],
  'account-dead-letters': ['dead_letters', 'setAsideAtMs'],
  instruments: ['instruments', 'seenAtMs'],
};
/** The ledger decides these from the stored ticks, or does not keep them. */
const LEDGERS_OWN = ['status', 'untilMs', 'lastId', 'accountedFromMs', 'accountedUntilMs'];

// Values are JSON texts, as some of them cannot be made by JSON.stringify.
const texts = (...values) => values.map((value) => JSON.stringify(value));
const MISTYPED = [
  ...texts(null, true, 0, -1, 0.5, '', '1', 'x', [], [1], {}, { toString: 1, valueOf: 1 }),
  '1e999',
  '['.repeat(10_000) + ']'.repeat(10_000),
];
const EXTRA_NAMES = [
  'revision',
  'account',
  'tradeId',
  'ts',
  'resolvedAtMs',
  'closed',
  '__proto__',
  'toJSON',
  'a b',
  '',
];
const TIMES = texts(0, 1, 4999, 946_684_800_000, nowMs + 80_000_000, 7_258_118_400_000, 7_258_118_400_001, 2 ** 53);
const COUNTS = texts(0, 2 ** 31, 2 ** 53 - 1, 2 ** 53, 1e21);
const DECIMALS = texts(
  ...['0', '-0', '-1', `${'9'.repeat(18)}.${'9'.repeat(18)}`, `-${'9'.repeat(20)}`, '9'.repeat(5000)],
  ...[21, 29, 30, 38, 39, 41, 77].map((digits) => '9'.repeat(digits)),
  ...[17, 18, 27, 28, 35, 36, 300].map((zeros) => `0.${'0'.repeat(zeros)}1`),
);
const IDS = texts('0', '2', '-1', '007', '9'.repeat(18), '9223372036854775807', '9223372036854775808', '9'.repeat(64));
const strings = (length = 30_000) =>
  texts(
    ...["'", '"', '\\', '€', ' ', ',', '%', '='].map((character) => character.repeat(length)),
    ...['😀'.repeat(length / 2), 'x'.repeat(length + 1), "it's", 'a\\', ' a ', 'null', 'NaN', '*', '--', '/*', '$1'],
    ...['\u0000', 'a\nb', '\u0085', '\u2028', '\ufeff', '\uffff', '\ud800'],
  );

const isDecimal = ({ pattern = '' }) => pattern.includes('[1-9]');

function ordinary(field, schema) {
  if (schema.anyOf) return texts(...schema.anyOf.map((choice) => choice.const));
  if (schema.type === 'boolean') return texts(true, false);
  if (field.endsWith('Us')) return texts(nowMs * 1000, nowMs * 1000 + 999);
  if (schema.type === 'integer') return field.endsWith('Ms') ? texts(nowMs) : texts(1, 7);
  if (isDecimal(schema)) return texts('1.5', '20');
  return field === 'feed' ? texts('ticks', 'ticks', 'fills', 'quotes') : texts(field === 'lastId' ? '19' : '11');
}

function extreme(field, schema) {
  if (schema.anyOf || schema.type === 'boolean') return MISTYPED;
  if (schema.type === 'integer') return field.endsWith('Ms') ? TIMES : COUNTS;
  return isDecimal(schema) ? DECIMALS : [...strings(schema.maxLength), ...(field.endsWith('Id') ? IDS : [])];
}

/** A valid record, the changes that make it odd, and the field that is spared so that it can be found again. */
function casesOf(topic) {
  const { properties, required } = schemas[topic];
  const fields = Object.entries(properties);
  const pick = (values) => fc.constantFrom(...values);
  const valid = fc.record(Object.fromEntries(fields.map(([field, schema]) => [field, pick(ordinary(field, schema))])), {
    requiredKeys: required,
  });
  const change = fc.oneof(
    fc.tuple(pick(EXTRA_NAMES), pick(MISTYPED)),
    fc.tuple(pick(Object.keys(properties)), fc.oneof(fc.constant('null'), pick(MISTYPED))),
    {
      weight: 5,
      arbitrary: pick(fields).chain(([field, schema]) => pick(extreme(field, schema)).map((text) => [field, text])),
    },
  );
  const changes = fc.array(change, { minLength: 1, maxLength: 2 });
  const cases = fc.record({ valid, changes, markedBy: pick(['venue', 'symbol']) });
  return fc.sample(cases, { seed: SEED, numRuns: RECORDS_PER_TOPIC, unbiased: true }).flatMap((each, at) => {
    const make = (mark, changed) => {
      const [marked] = texts(mark);
      // Letters of one id are one letter, so a changed id is allowed only where it cannot be another's.
      const own = changed.filter(([field, text]) => field !== 'id' || !isTaken(text));
      const id = 'id' in properties ? [['id', marked]] : [];
      const values = new Map([...Object.entries(each.valid), ...id, ...own, [each.markedBy, marked]]);
      const text = `{${[...values].map(([field, value]) => `${JSON.stringify(field)}:${value}`).join()}}`;
      return { mark, text, isOdd: changed.length > 0 };
    };
    return [make(`${topic} odd ${at}`, each.changes), make(`${topic} next ${at}`, [])];
  });
}

const takenIds = new Set();
const isTaken = (id) => takenIds.has(id) || !takenIds.add(id);

function assertSameValues(topic, row, text) {
  const record = JSON.parse(text);
  for (const [field, schema] of Object.entries(schemas[topic].properties)) {
    if (topic === 'gaps' && LEDGERS_OWN.includes(field)) continue;
    const name = field.replace(/[MU]s$/, '').replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
    let value = record[field] ?? (schema.type === 'boolean' ? false : null);
    if (value !== null && isDecimal(schema)) value = plain(value);
    // The test's queries give times in milliseconds.
    if (value !== null && field.endsWith('Us')) value = Math.floor(value / 1000);
    // A letter's control characters are spelled out.
    if (!schema.pattern && /\p{Cc}/u.test(value)) continue;
    assert.equal(row[field === TABLES[topic][1] ? 'ts' : name], value, `${field} of ${text.slice(0, 600)}`);
  }
}

describe(`records with extra, null, mistyped or extreme fields (seed ${SEED})`, () => {
  let pipeline, sink;
  before(async () => {
    pipeline = new Pipeline({ kafka: { partitions: 1, sessionTimeout: '30s' } });
    sink = await pipeline.start('sink').ready();
  });
  after(() => pipeline.close());

  describe('each is stored exactly or set aside, and the next is stored', { concurrency: true }, () => {
    for (const [topic, [table]] of Object.entries(TABLES)) {
      test(topic, async () => {
        const cases = casesOf(topic);
        // The second time, each meets what the first has stored.
        for (let pass = 0; pass < 2; pass++) {
          for (let at = 0; at < cases.length; at += 20) {
            await pipeline.produce(
              topic,
              cases.slice(at, at + 20).map(({ text }) => text),
            );
          }
          await eventually(async () => assert.equal(await pipeline.lag(topic), 0), { everyMs: 1000 });
        }
        const ofTopic = `(starts_with(venue, '${topic} ') OR starts_with(symbol, '${topic} '))`;
        const isOurLetter = `(feed = '${topic}' AND NOT starts_with(id, '${topic} ') AND length(id) = 32)`;
        const where = table === 'dead_letters' ? `${ofTopic} AND NOT ${isOurLetter}` : ofTopic;
        const rows = await pipeline.sql(`SELECT * FROM {${table}} WHERE ${where}`);
        const letters = await pipeline.sql(
          `SELECT venue, symbol, reason FROM {dead_letters} WHERE ${ofTopic} AND ${isOurLetter}`,
        );
        const outcomes = new Set();
        const faults = [];
        for (const { mark, text, isOdd } of cases) {
          const isMarked = ({ venue, symbol }) => venue === mark || symbol === mark;
          const [row, letter] = [rows.find(isMarked), letters.find(isMarked)];
          if (row ? letter : !(letter && isOdd)) faults.push({ text: text.slice(0, 400), isStored: !!row, letter });
          if (row) assertSameValues(topic, row, text);
          if (isOdd) outcomes.add(row ? 'stored' : 'set aside');
        }
        assert.deepEqual(faults, []);
        assert.equal(outcomes.size, 2);
      });
    }
  });

  test('what was stored then trips neither the bars nor the audits', async () => {
    const [{ trades }] = await pipeline.sql('SELECT sum(trades) trades FROM {bars_1m}');
    assert.deepEqual(await pipeline.sql('SELECT count() trades FROM {ticks}'), [{ trades }]);
    // Candles without ticks count as disagreeing once they have been compared three times.
    await untilMetric(sink, 'bars_disagreeing', (count) => count > 0);
    assert.deepEqual(
      sink.logs.filter(({ msg }) => msg.startsWith('QuestDB failed')),
      [],
    );
  });
});
