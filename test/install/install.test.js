// Slow, and needs a package registry, so it has a script of its own: npm run test:install
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { mkdtempSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { copyUsedCheckout, leftoversIn, SECRET_FILES } from '../support/checkout.js';
import { OUTSIDE_NPM } from '../support/exec.js';
import { assertServesPage } from '../support/page-files.js';
import { ROOT, Tickwell } from '../support/process.js';

const CONSUMER = `
import { type Bar, type RecordOf, schemas, type Tick } from 'tickwell';

const tick: Tick = { venue: 'v', symbol: 'X', tradeId: '1', price: '2', quantity: '3', tradedAtMs: 4, side: 'buy' };
export const same: RecordOf<'ticks'> = tick;
export const isClosed = (bar: Bar): boolean => bar.closed;
// @ts-expect-error A price is a string.
export const float: Tick = { ...tick, price: 2 };
console.log(schemas.ticks.title);
`;

const env = { ...OUTSIDE_NPM, TICKWELL_SUBSCRIBER_PORT: '0', TICKWELL_SINK_PORT: '0', TICKWELL_UI_PORT: '0' };

async function run(cwd, program, ...args) {
  const { stdout } = await promisify(execFile)(program, args, { cwd, env, timeout: 600_000 }).catch((error) => {
    throw new Error(`${error.message}\n${error.stdout}`);
  });
  return stdout;
}

function temporaryDir(t) {
  const dir = mkdtempSync(join(tmpdir(), 'tickwell-install-'));
  t.after(() => rmSync(dir, { recursive: true, force: true }));
  return dir;
}

function emptyProject(t) {
  const dir = temporaryDir(t);
  writeFileSync(join(dir, 'package.json'), '{"private":true,"type":"module"}');
  return dir;
}

async function assertInstallsAndWorks(dir, source) {
  await run(dir, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', source);
  const tickwell = join(dir, 'node_modules', '.bin', 'tickwell');
  const summary = await run(dir, tickwell, 'up', '--duration', '10s', '--kafka-port', '0', '--questdb-port', '0');
  assert.match(summary, /The simulator sent [1-9][\d,]* trades and \d+ own fills?\. Each is stored once/);
  assert.match(summary, /^Watch the markets at http:\/\/127\.0\.0\.1:\d+\n/);
  await assertServesPage(new Tickwell(['ui'], { main: tickwell, cwd: dir, env: { TICKWELL_UI_PORT: '0' } }));

  writeFileSync(join(dir, 'consumer.ts'), CONSUMER);
  await run(dir, join(ROOT, 'node_modules', '.bin', 'tsc'), '--strict', '--module', 'nodenext', 'consumer.ts');
  assert.equal(await run(dir, process.execPath, 'consumer.js'), 'Tick\n');
  assert.equal(await run(dir, process.execPath, '-p', "require('tickwell/schemas/bars.json').title"), 'Bar\n');
}

/** A copy of the working tree with secrets and an old build in it. It shares this checkout's dependencies. */
async function usedCheckout(t) {
  const dir = temporaryDir(t);
  await copyUsedCheckout(dir);
  symlinkSync(join(ROOT, 'node_modules'), join(dir, 'node_modules'));
  return dir;
}

test('git adds no secret, and ignores none of the files of the project', async (t) => {
  const checkout = await usedCheckout(t);
  await run(checkout, 'git', 'init');
  await run(checkout, 'git', '-c', 'core.excludesFile=', 'add', '--all');
  const added = (await run(checkout, 'git', 'ls-files')).split('\n');
  assert.ok(added.includes('deploy/config/tickwell.yaml'));
  assert.deepEqual(
    SECRET_FILES.filter((file) => added.includes(file)),
    [],
  );
  assert.equal(await run(ROOT, 'git', 'ls-files', '--cached', '--ignored', '--exclude-per-directory=.gitignore'), '');
});

test("npm pack's tarball has no leftovers, installs elsewhere, runs, and gives its types and schemas", async (t) => {
  const dir = emptyProject(t);
  await run(await usedCheckout(t), 'npm', 'pack', '--pack-destination', dir);
  const tarball = readdirSync(dir).find((name) => name.endsWith('.tgz'));
  await assertInstallsAndWorks(dir, join(dir, tarball));
  assert.deepEqual(await leftoversIn(join(dir, 'node_modules', 'tickwell')), []);
});

test('so does the last commit, from a git URL', async (t) => {
  const commit = (await run(ROOT, 'git', 'rev-parse', 'HEAD')).trim();
  await assertInstallsAndWorks(emptyProject(t), `git+${pathToFileURL(ROOT)}#${commit}`);
});
