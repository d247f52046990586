import assert from 'node:assert/strict';
import { test } from 'node:test';
import { explainFailure, playRun } from './random-run.js';

const SEEDS = 30;

test(`the first ${SEEDS} seeds lose nothing in silence, end every gap, and call nothing lost that was offered`, async () => {
  for (let seed = 1; seed <= SEEDS; seed++) {
    const { violations } = await playRun(seed);
    if (violations.length > 0) assert.fail(await explainFailure(seed));
  }
});

for (const [seed, behaviour] of [
  [1203, 'ids that one subscriber has filled are not lost by another, although the clock has stepped back'],
  [5757, 'the sink does not take a late-stamped tick of an earlier series for a missing id'],
  [9242, 'a lost id is filled when its early-stamped tick reaches a stalled sink'],
  [9513, 'a late-stamped row of an earlier series in a snapshot opens no hole'],
]) {
  test(`seed ${seed}: ${behaviour}`, async () =>
    assert.deepEqual((await playRun(seed, { protocol: 'alphapoint' })).violations, []));
}

for (const [seed, behaviour] of [
  [550, "a trade of a new series that is stamped before a rename is not taken for the former name's"],
  [2122, 'a trailing history is waited for when the last push was stamped ahead of our clock'],
  [3908, 'every lost span from before the first trade is filled by a subscriber that has lost nothing'],
  [4254, 'a short history that lacks the last id before a break does not fill it'],
  [6543, 'a lost start does not grow when all trades seem to be stamped ahead'],
  [7010, 'a late-stamped tick within a stored run does not move the start of the hole after it'],
  [8890, "an abandoned gap is filled although another subscriber's last trade is stamped early"],
]) {
  test(`seed ${seed}: ${behaviour}`, async () => assert.deepEqual((await playRun(seed)).violations, []));
}

test('seed 976: a new span does not take the row of one that has just been lost', async () => {
  const needed = [5, 10, 11, 20, 48, 49, 50, 51, 52, 68, 69, 70, 72, 78, 81, 89, 91, 93, 94, 95, 96];
  const skipped = new Set(Array.from({ length: 120 }, (_, number) => number).filter((each) => !needed.includes(each)));
  assert.deepEqual((await playRun(976, { skipped })).violations, []);
});

test('a seed gives the same run every time', async () => {
  const [first, second] = [await playRun(3), await playRun(3)];
  assert.ok(first.world.oracle.messages.length > 0);
  assert.deepEqual(second.world.oracle.messages, first.world.oracle.messages);
});
