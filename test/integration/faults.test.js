import assert from 'node:assert/strict';
import { test } from 'node:test';
import { runFaults } from '../faults/support/fault-run.js';

test('a short fault run loses nothing in silence, invents nothing, and leaves every bar right', async (t) => {
  const progress = [];
  const { violations, figures, report } = await runFaults({
    seed: 1,
    // The three spot exchanges would lengthen `npm test`, so only the long run has them.
    protocols: ['alphapoint', 'fi', 'synthetix'],
    faults: 16,
    overlap: 3,
    changes: 1,
    trades: 10_000,
    tradesPerSecond: 500,
    longestFaultMs: 4000,
    patienceMs: 70_000,
    onProgress: (line) => progress.push(line),
  });
  assert.equal(violations.length, 0, [...progress, report].join('\n'));
  assert.ok(figures['alphapoint:BTCUSD'].filled + figures['alphapoint:BTCUSD'].lost > 0, 'no fault caused a gap');
  for (const line of report.split('\n')) t.diagnostic(line);
});
