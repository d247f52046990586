import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { loadConfig } from '../../support/config.js';
import { connectAlphaPoint, get, scratchDirectory, until } from './clients.js';

const MAIN = fileURLToPath(new URL('../../../dist/services/cli/main.js', import.meta.url));

function simulate(t, ...args) {
  const child = spawn(process.execPath, [MAIN, 'simulate', ...args], { cwd: scratchDirectory(t) });
  t.after(() => child.kill('SIGKILL'));
  const run = { child, stdout: '', stderr: '', exit: once(child, 'close').then(([code]) => code) };
  child.stdout.on('data', (data) => (run.stdout += data));
  child.stderr.on('data', (data) => (run.stderr += data));
  return run;
}

test('its output is a valid configuration for venues that trade and are cut', async (t) => {
  const run = simulate(t, '--rate', '300', '--cut-every', '50ms');
  await until(() => run.stdout.includes('venues:') && run.stdout.endsWith('\n'));
  const file = join(scratchDirectory(t), 'tickwell.yaml');
  writeFileSync(file, run.stdout);
  const { venues } = loadConfig({ file, env: {} }).config;
  assert.equal(venues.map(({ protocol }) => protocol).join(), 'alphapoint,fi,synthetix');
  assert.equal(await (await connectAlphaPoint(venues[0])).closed, 1006);
  run.child.kill('SIGINT');
  assert.deepEqual([await run.exit, run.stderr], [0, '']);
});

test('it serves the spot exchanges when they are named, with the flags that they share', async (t) => {
  const run = simulate(t, ...'--protocol binance,coinbase,kraken --past-trades 9 --page-cap 2'.split(' '));
  await until(() => run.stdout.includes('venues:') && run.stdout.endsWith('\n'));
  const file = join(scratchDirectory(t), 'tickwell.yaml');
  writeFileSync(file, run.stdout);
  const { venues } = loadConfig({ file, env: {} }).config;
  const hosts = venues.flatMap(({ url, restUrl }) => [url, restUrl].map((each) => new URL(each).hostname));
  assert.deepEqual(hosts, Array(6).fill('127.0.0.1'));
  const { body } = await get(venues[0], '/api/v3/historicalTrades?symbol=BTCUSDT&fromId=3');
  assert.equal(body.map(({ id }) => id).join(), '3,4');
});

test('with a state file, trade ids run on without a gap after a restart', async (t) => {
  const state = join(scratchDirectory(t), 'state.json');
  const ids = [];
  for (let round = 0; round < 2; round++) {
    const run = simulate(
      t,
      '--protocol',
      'AlphaPoint',
      '--symbols',
      'BTCCAD',
      '--rate',
      '50',
      '--state',
      state,
      '--json',
    );
    await until(() => run.stdout.endsWith('\n'));
    assert.equal(existsSync(state), false, 'a killed run must not leave a stale state');
    const [entry] = JSON.parse(run.stdout).venues;
    const client = await connectAlphaPoint(entry);
    assert.equal((await client.login(entry.credentials)).Authenticated, true);
    const rows = await client.call('SubscribeTrades', { InstrumentId: 1, IncludeLastCount: 1000 });
    rows.push(...(await client.event()), ...(await client.event()));
    ids.push([...new Set(rows.map(([id]) => BigInt(id)))]);
    run.child.kill('SIGTERM');
    assert.equal(await run.exit, 0);
  }
  assert.ok(ids[1].length > ids[0].length);
  assert.deepEqual(
    ids[1],
    ids[1].map((_, index) => ids[0][0] + BigInt(index)),
  );
});

test('the clock can be set behind, the history can lag, and the pushes can pause', async (t) => {
  const faults = '--clock-offset -1h --history-lag 1h --pause-every 30ms --pause-for 30ms';
  const run = simulate(t, ...`--protocol alphapoint --symbols BTCCAD --rate 200 --json ${faults}`.split(' '));
  await until(() => run.stdout.endsWith('\n'));
  const client = await connectAlphaPoint(JSON.parse(run.stdout).venues[0]);
  assert.deepEqual(await client.call('SubscribeTrades', { InstrumentId: 1 }), []);
  const rows = await client.event();
  const isUnbroken = () => BigInt(rows.at(-1)[0]) - BigInt(rows[0][0]) === BigInt(rows.length - 1);
  while (isUnbroken()) rows.push(...(await client.event()));
  assert.equal(Math.round((Date.now() - Number(rows.at(-1)[6])) / 3_600_000), 1);
});

for (const [args, message] of [
  ['--protocol alphapont', /did you mean alphapoint/],
  ['--pause-for 2s', /needs --pause-every/],
  ['--clock-offset -20', /duration with a unit/],
  ['--speed 2', /need --tape/],
  ['--tape missing.csv', /tape missing\.csv does not exist/],
]) {
  test(`${args} exits 2 and says why`, async (t) => {
    const run = simulate(t, ...args.split(' '));
    assert.deepEqual([await run.exit, run.stdout], [2, '']);
    assert.match(run.stderr, message);
  });
}
