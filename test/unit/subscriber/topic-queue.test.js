import assert from 'node:assert/strict';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { Spool } from '../../../dist/services/subscriber/spool/spool.js';
import { TopicQueue } from '../../../dist/services/subscriber/topic-queue.js';
import { until } from '../../support/wait.js';

const QUICKLY = { everyMs: 5 };
const upTo = (count) => Array.from({ length: count }, (_, index) => String(index));

/** Moves the uptime past the second that a queue waits for Kafka. */
function skipSecond(t) {
  const now = performance.now.bind(performance);
  t.mock.method(performance, 'now', () => now() + 1000);
}

/** A running queue whose publisher answers only when the test says so. */
async function running(t, spoolLimitBytes = 2 ** 30) {
  const dir = mkdtempSync(join(tmpdir(), 'tickwell-queue-'));
  const spool = new Spool(dir);
  await spool.open();
  const [sent, answers, refusals] = [[], [], []];
  const publish = (messages) => {
    sent.push(...messages.map(({ value }) => String(value)));
    return new Promise((resolve) => answers.push(resolve));
  };
  const controller = new AbortController();
  const onSpoolFailure = ({ message }) => refusals.push(message);
  const options = { spool, spoolLimitBytes, signal: controller.signal, onPublished: () => {}, onSpoolFailure };
  const queue = new TopicQueue('ticks', { publish }, options);
  const ended = queue.run();
  t.after(async () => {
    controller.abort();
    await ended;
    await spool.close();
    rmSync(dir, { recursive: true, force: true });
  });
  const add = (count) =>
    upTo(count).forEach(() => queue.add({ key: 'key', value: Buffer.from(String(queue.offered)) }));
  const answerAll = () =>
    until(() => {
      for (const answer of answers.splice(0)) answer();
      return queue.acknowledged === queue.offered;
    }, QUICKLY);
  return { queue, spool, sent, answers, refusals, add, answerAll };
}

test('an answer counts only once every earlier message has one', async (t) => {
  const { queue, answers, add } = await running(t);
  add(2500);
  await until(() => answers.length === 3, QUICKLY);
  answers[2]();
  answers[0]();
  await until(() => queue.acknowledged > 0, QUICKLY);
  assert.equal(queue.acknowledged, 1000);
  answers[1]();
  await until(() => queue.acknowledged === 2500, QUICKLY);
});

test('what has no answer goes to disk, and later messages drain behind it, once each and in order', async (t) => {
  const { queue, spool, sent, add, answerAll } = await running(t);
  add(20_000);
  skipSecond(t);
  await until(() => queue.durable === 20_000, QUICKLY);
  assert.deepEqual([spool.messages, queue.acknowledged], [20_000, 0]);
  add(500);
  await answerAll();
  assert.deepEqual(sent, upTo(20_500));
  assert.deepEqual([spool.messages, spool.bytes], [0, 0]);
});

test('what a full spool refuses is not called durable, leaves no room, and is still delivered', async (t) => {
  const { queue, sent, refusals, add, answerAll } = await running(t, 10_000);
  add(20_000);
  skipSecond(t);
  await until(() => refusals.length > 0, QUICKLY);
  assert.match(refusals[0], /subscriber.spoolLimit/);
  assert.deepEqual([queue.durable, queue.hasRoom, queue.hasRoomForHistory], [0, false, false]);
  await answerAll();
  assert.deepEqual(sent, upTo(20_000));
  assert.deepEqual([queue.durable, queue.hasRoom, queue.hasRoomForHistory], [20_000, true, true]);
});
