import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { untilCommitted } from '../faults/support/scenario.js';
import { tickOf, trade } from '../support/capture.js';
import { Pipeline } from '../support/pipeline.js';
import { eventually } from '../support/wait.js';

const MINUTE_MS = 60_000;
const at = (day, minutes) => Date.UTC(2024, 0, day) + minutes * MINUTE_MS;
const run = (first, last, fromMs, stepMs = 1000) =>
  Array.from({ length: last - first + 1 }, (_, index) => trade(first + index, fromMs + index * stepMs));

const venues = ['v', 'shared', 'constant'].map((name) => ({
  name,
  protocol: 'alphapoint',
  url: 'ws://127.0.0.1:1',
  symbols: '*',
}));
const pipeline = new Pipeline({ venues });

async function verify(fromMs, untilMs, ...more) {
  const [from, to] = [fromMs, untilMs].map((timeMs) => new Date(timeMs).toISOString());
  const { status, stdout } = await pipeline.run('verify', '--from', from, '--to', to, '--json', ...more);
  const { faults, warnings } = JSON.parse(stdout);
  const brief = faults.map(({ kind, symbol, firstId, lastId }) => [kind, symbol, firstId, lastId].join(' '));
  return { status, faults: brief.sort(), warnings };
}

before(async () => {
  const early = run(1, 250, at(2, 0)).with(30, trade(31, at(2, -10)));
  const shared = run(1, 3000, at(4, 0), 100);
  const paired = run(1, 100, at(6, 0));
  const sparse = run(1, 200, at(6, 0)).map((each) => ({ ...each, id: String(each.id * 37) }));
  const markets = [
    ['v', 'HOUR', [trade(1, at(1, 0)), trade(1000, at(1, 60))]],
    ['v', 'FAR', [...run(1, 5, at(1, -300)), ...run(9, 12, at(1, 300))]],
    ['v', 'OUTSIDE', [trade(1, at(1, 0)), trade(5, at(1, 1)), trade(6, at(1, 59)), trade(9, at(1, 60))]],
    ['v', 'EARLY', early],
    ['v', 'STRAY', [...run(1, 100, at(2, 0)), trade(900_000_000_000, at(2, 0) + 41_500)]],
    ['shared', 'BUSY', shared.filter((_, index) => index % 50 !== 0)],
    ['shared', 'QUIET', shared.filter((_, index) => index % 50 === 0)],
    ['constant', 'X', run(1, 200, at(4, 0), 6000).map((each) => ({ ...each, id: '7' }))],
    // The configuration names none of the following venues.
    ['counting', 'HOLED', run(1, 60, at(6, 0)).toSpliced(20, 3)],
    ['counting', 'THIN', [trade(1, at(6, 0)), trade(10, at(6, 5))]],
    ['ledgered', 'FEW', [trade(1, at(6, 0)), trade(5, at(6, 1)), trade(9, at(6, 2))]],
    ['pooled', 'MOST', paired.toSpliced(40, 2)],
    ['pooled', 'REST', paired.slice(40, 42)],
    ['sparse', 'SPARSE', sparse],
    ['doubtful', 'TWO', [trade(1, at(6, 0)), trade(10, at(6, 5))]],
  ];
  const sink = await pipeline.start('sink').ready();
  await pipeline.produce(
    'ticks',
    markets.flatMap(([venue, symbol, trades]) => trades.map((each) => tickOf(venue, symbol, each))),
  );
  const lostIds = { firstId: '2', lastId: '4', status: 'lost', reason: 'disconnected' };
  await pipeline.produce('gaps', [
    { venue: 'ledgered', symbol: 'FEW', feed: 'ticks', fromMs: at(6, 0), untilMs: at(6, 1), ...lostIds },
  ]);
  await untilCommitted(pipeline);
  await eventually(async () => assert.equal((await pipeline.gaps('ledgered')).length, 1));
  await sink.stop();
});
after(() => pipeline.close());

describe('verify', { concurrency: true }, () => {
  test('finds the holes that reach over the edges of its span, and none that lies outside it', async () => {
    const { status, faults } = await verify(at(1, 20), at(1, 40));
    assert.deepEqual([status, faults], [1, ['unnamed-hole FAR 6 8', 'unnamed-hole HOUR 2 999']]);
  });

  test('takes neither an id that is stamped early nor an outlier for a hole', async () => {
    for (const fromMs of [at(2, -30), at(2, 0)]) {
      const { status, faults, warnings } = await verify(fromMs, at(2, 30), '--repair');
      assert.deepEqual([status, faults], [0, []]);
      assert.match(warnings.join(), /STRAY: the id 900000000000/);
    }
    assert.deepEqual(await pipeline.gaps('v'), []);
  });

  test('names consecutiveIds once for a venue whose ids are shared or constant, and finds no holes in them', async () => {
    const { faults, warnings } = await verify(at(4, 0), at(4, 30), '--repair');
    assert.deepEqual(faults, []);
    assert.deepEqual(warnings.map((warning) => /^(\w+):.*consecutiveIds/.exec(warning)?.[1]).sort(), [
      'constant',
      'shared',
    ]);
  });

  test("without a venue's settings, finds holes in consecutive ids and none in shared or sparse ids", async () => {
    const { status, faults, warnings } = await verify(at(6, 0), at(6, 30), '--repair');
    assert.deepEqual(
      [status, faults],
      [1, ['unnamed-hole FEW 6 8', 'unnamed-hole HOLED 21 23', 'unnamed-hole THIN 2 9']],
    );
    const subjects = warnings.map((warning) => warning.split(':')[0]);
    // The first two are configured venues, whose trades lie within a week of this span.
    assert.deepEqual(subjects.sort(), ['constant', 'shared', 'doubtful TWO'].sort());
    assert.deepEqual(await pipeline.gaps('counting'), []);
  });
});
