import assert from 'node:assert/strict';
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { Spool } from '../../../dist/services/subscriber/spool/spool.js';

const CHUNKS = 6;
// Large enough for the log to span several of LevelDB's blocks.
const messagesOf = (chunk) =>
  Array.from({ length: 100 }, (_, at) => ({
    key: `é:${chunk}`,
    value: Buffer.from(`${chunk}/${at} ${'€'.repeat(50)}`),
  }));

async function opened(t, dir) {
  const spool = new Spool(dir);
  t.after(() => spool.close());
  assert.equal(await spool.open(), true);
  return spool;
}

/** A closed spool in which every chunk is followed by a checkpoint that counts the chunks so far. */
async function written(t) {
  const dir = mkdtempSync(join(tmpdir(), 'tickwell-spool-'));
  t.after(() => rmSync(dir, { recursive: true, force: true }));
  const spool = await opened(t, dir);
  for (let chunk = 0; chunk < CHUNKS; chunk++) {
    await spool.append('ticks', [messagesOf(chunk)]);
    await spool.saveCheckpoints(new Map([['stream', String(chunk + 1)]]));
  }
  await spool.close();
  return { dir, worker: spool.worker };
}

function damage(dir, extension, change) {
  const name = readdirSync(join(dir, 'spool')).find((each) => each.endsWith(extension));
  const file = join(dir, 'spool', name);
  writeFileSync(file, change(readFileSync(file)));
}

/** The numbers of the chunks that are there, each checked against what was written. */
async function survivors(spool) {
  const { head, tail } = spool.backlog('ticks');
  const numbers = [];
  for (let number = head; number < tail; number++) {
    const { messages } = await spool.read('ticks', number);
    if (messages.length === 0) continue;
    assert.deepEqual(messages, messagesOf(number));
    numbers.push(number);
  }
  assert.equal(spool.messages, numbers.length * 100);
  return numbers;
}

test('a restart finds the chunks that Kafka has not taken, the checkpoints and the name', async (t) => {
  const { dir, worker } = await written(t);
  const second = await opened(t, dir);
  await second.remove('ticks', [await second.read('ticks', 0), await second.read('ticks', 1)]);
  await second.close();
  const third = await opened(t, dir);
  assert.deepEqual(await survivors(third), [2, 3, 4, 5]);
  assert.deepEqual([third.worker, third.damaged, third.bytes], [worker, false, second.bytes]);
  assert.deepEqual(third.checkpoints, new Map([['stream', '6']]));
});

test('two subscribers cannot share a directory', async (t) => {
  const { dir } = await written(t);
  await opened(t, dir);
  await assert.rejects(new Spool(dir).open(), /Another subscriber is using/);
});

const DAMAGES = {
  'cut short': (bytes, at) => bytes.subarray(0, at),
  overwritten: (bytes, at) => bytes.fill(0xaa, at, at + 4),
};
for (const [file, extension] of Object.entries({ log: '.log', table: '.ldb' })) {
  for (const [how, change] of Object.entries(DAMAGES)) {
    test(`wherever its ${file} is ${how}, a spool gives only whole chunks, and says so if a checkpoint claims more`, async (t) => {
      for (let percent = 1; percent < 100; percent += 7) {
        const { dir } = await written(t);
        // Opening turns the log into a table.
        if (file === 'table') await (await opened(t, dir)).close();
        damage(dir, extension, (bytes) => change(bytes, Math.floor((bytes.length * percent) / 100)));
        const spool = await opened(t, dir);
        const numbers = await survivors(spool);
        const claimed = Number(spool.checkpoints.get('stream') ?? 0);
        const isWhole = numbers.filter((number) => number < claimed).length === claimed;
        assert.ok(isWhole || spool.damaged, `at ${percent}%, chunks ${numbers} pass for the first ${claimed}`);
        await spool.append('ticks', [messagesOf(0)]);
        await spool.close();
      }
    });
  }
}
