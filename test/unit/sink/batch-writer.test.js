import assert from 'node:assert/strict';
import { syncBuiltinESMExports } from 'node:module';
import { test } from 'node:test';
import timers from 'node:timers/promises';
import fc from 'fast-check';
import {
  QuestDbRefusal,
  QuestDbUnreachable,
  RowRefused,
  WrongTable,
} from '../../../dist/libs/questdb/client/failures.js';
import { QUOTES } from '../../../dist/libs/questdb/schema/quote-and-account-tables.js';
import { Notifier } from '../../../dist/libs/runtime/wait.js';
import { BatchBuilder } from '../../../dist/services/sink/pipeline/batch-builder.js';
import { BatchWriter } from '../../../dist/services/sink/pipeline/batch-writer.js';

const { signal } = new AbortController();

/** Writes numbered records through a writer that first asks `faultOf(batch)` for something to throw. */
async function write(count, faultOf, verify = () => {}) {
  const [stored, rejects, waitedFor] = [[], [], []];
  const writer = {
    tables: [QUOTES],
    async write(batch) {
      const fault = faultOf(batch);
      if (fault) throw fault;
      stored.push(...batch.map(({ n }) => n));
    },
  };
  const context = {
    signal,
    database: { nameOf: ({ name }) => name },
    tables: { changes: 0, isUsable: () => true, require: async () => {}, verify: async () => verify() },
    onQuestDbFailure: (error) => waitedFor.push(error.message),
  };
  const records = Array.from({ length: count }, (_, n) => ({ n }));
  await new BatchWriter('quotes', writer, context).write(records, rejects);
  return { stored, setAside: rejects.map(({ payload }) => JSON.parse(payload).n), rejects, waitedFor };
}

/** Makes the pauses between retries end at once. */
function skipWaits(t) {
  const { mock } = t.mock.method(timers, 'setTimeout', async () => {});
  syncBuiltinESMExports();
  t.after(() => {
    mock.restore();
    syncBuiltinESMExports();
  });
}

/** Gives each of the errors once, and then nothing. */
const oneByOne = (errors) => () => errors.shift();

test('records that are refused, or that make the writer throw, are set aside, and the others stored in order', () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(fc.constantFrom('good', 'good', 'refused', 'throws'), { maxLength: 60 }),
      async (kinds) => {
        const { stored, setAside, waitedFor } = await write(kinds.length, (batch) => {
          if (batch.some(({ n }) => kinds[n] === 'throws')) return new TypeError('unforeseen');
          const refused = batch.find(({ n }) => kinds[n] === 'refused');
          return refused && new RowRefused('no', refused);
        });
        const numbers = (isWanted) => [...kinds.keys()].filter((n) => isWanted(kinds[n] === 'good'));
        assert.deepEqual(
          [stored, setAside, waitedFor],
          [numbers((isGood) => isGood), numbers((isGood) => !isGood), []],
        );
      },
    ),
    { seed: 1 },
  ));

test('a batch of nothing but refused rows takes far less than quadratic work', async () => {
  let encoded = 0;
  const { setAside } = await write(4000, (batch) => ((encoded += batch.length), new RowRefused('no', batch[0])));
  assert.equal(setAside.length, 4000);
  assert.ok(encoded < 4000 * 12, `${encoded} rows were encoded`);
});

test('a record whose query is refused twice is set aside, with the reason that QuestDB gave', async (t) => {
  skipWaits(t);
  const refusal = new QuestDbRefusal('Invalid date (quotes)', ['quotes'], 'content');
  const { stored, rejects } = await write(3, (batch) => batch.some(({ n }) => n === 1) && refusal);
  assert.deepEqual([stored, rejects.map(({ reason }) => reason)], [[0, 2], ['Invalid date (quotes)']]);
  assert.deepEqual((await write(1, oneByOne([refusal]))).stored, [0]);
});

test('no record is blamed for the server, for a table of the wrong shape, or for a table that cannot be checked', async (t) => {
  skipWaits(t);
  const temporary = [
    new QuestDbUnreachable('away'),
    new QuestDbRefusal('out of memory', ['quotes'], 'state'),
    new QuestDbRefusal('inconvertible', ['retention'], 'content'),
    new TypeError('a double where a decimal should be'),
  ];
  const { stored, waitedFor } = await write(1, oneByOne(temporary), () => Promise.reject(new WrongTable('wrong')));
  assert.deepEqual([stored, waitedFor], [[0], ['away', 'out of memory', 'inconvertible', 'wrong']]);
});

test('an unforeseen exception while a message is read counts against that message', () => {
  const builder = new BatchBuilder('ticks', { parse: (message) => BigInt(message.toString()) }, new Notifier(), signal);
  const messages = ['1', 'x', '3'].map((text, offset) => ({ offset: String(offset), value: Buffer.from(text) }));
  builder.add(messages, { partition: 0 });
  const { rows, rejects } = builder.takeBatch();
  assert.deepEqual(rows, [1n, 3n]);
  assert.deepEqual(
    rejects.map(({ source, reason }) => [source, reason]),
    [['ticks/0/1', 'it could not be read: Cannot convert x to a BigInt']],
  );
});
