import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { test } from 'node:test';
import { obtainJars } from '../../../dist/libs/embedded/index.js';
import { awkwardDir, eventually, runParent, setEnv, writeScript } from './support.js';

const sha256 = (text) => createHash('sha256').update(text).digest('hex');
const DEMO = { name: 'Demo', version: '1', jars: { 'org.demo:a:1': sha256('A'), 'org.demo:b:2': sha256('B') } };
const DELIVER = 'printf A > a-1.jar; echo "[INFO] Copying a-1.jar"; printf B > b-2.jar';

/** An empty cache, and a stand-in for Maven that runs `script` and counts its runs. */
function setUp(t, script) {
  const dir = awkwardDir(t);
  setEnv(t, { TICKWELL_CACHE_DIR: '', XDG_CACHE_HOME: dir, PATH: dir + delimiter + process.env.PATH });
  const setMaven = (body) => writeScript(join(dir, 'mvn'), `printf . >> "$XDG_CACHE_HOME/runs"; ${body}`);
  setMaven(script);
  return { dir, setMaven, runs: () => readFileSync(join(dir, 'runs')).length };
}

const contents = (files) => files.map((file) => readFileSync(file, 'utf8'));

test('a download reports its progress, and a warm cache needs no Maven', async (t) => {
  const { dir } = setUp(t, DELIVER);
  const progress = [];
  const onProgress = ({ title, jarsDone, jarsTotal }) => progress.push(`${title} ${jarsDone}/${jarsTotal}`);
  const files = await obtainJars(DEMO, { onProgress });
  assert.deepEqual(files, [join(dir, 'tickwell/demo-1/a-1.jar'), join(dir, 'tickwell/demo-1/b-2.jar')]);
  process.env.PATH = '';
  assert.deepEqual(contents(await obtainJars(DEMO, { onProgress })), ['A', 'B']);
  assert.deepEqual(progress, ['Demo 1 0/2', 'Demo 1 1/2', 'Demo 1 2/2']);
});

test('a damaged or missing jar in the cache is fetched again', async (t) => {
  setUp(t, DELIVER);
  const [a, b] = await obtainJars(DEMO);
  writeFileSync(a, 'damaged');
  rmSync(b);
  assert.deepEqual(contents(await obtainJars(DEMO)), ['A', 'B']);
});

test('concurrent starts in two processes share one download', async (t) => {
  // Maven delivers only once the other process has found the cache empty.
  const { dir, runs } = setUp(t, `until [ -e "$XDG_CACHE_HOME/go" ]; do sleep 0.02; done; ${DELIVER}`);
  const onProgress = '({ jarsDone }) => jarsDone === 0 && console.log("started")';
  const other = runParent(
    t,
    `await embedded.obtainJars(args, { onProgress: ${onProgress} }); console.log("done");`,
    DEMO,
  );
  const results = Promise.all([obtainJars(DEMO), obtainJars(DEMO)]);
  assert.equal(await other.nextLine(), 'started');
  writeFileSync(join(dir, 'go'), '');
  assert.deepEqual(contents((await results).flat()), ['A', 'B', 'A', 'B']);
  assert.equal(await other.nextLine(), 'done');
  assert.equal(runs(), 1);
});

test('a download that was killed half way does not block the next', async (t) => {
  const { dir, setMaven } = setUp(t, 'printf half > a-1.jar; exec sleep 100');
  const other = runParent(t, 'await embedded.obtainJars(args);', DEMO);
  await eventually('the download has begun', () => existsSync(join(dir, 'tickwell/download/a-1.jar')));
  await other.kill();
  setMaven(DELIVER);
  assert.deepEqual(contents(await obtainJars(DEMO)), ['A', 'B']);
});

test('a download can be abandoned', async (t) => {
  setUp(t, 'echo "[INFO] Copying a-1.jar"; sleep 1000');
  const abandon = new AbortController();
  const onProgress = ({ jarsDone }) => jarsDone === 1 && abandon.abort();
  await assert.rejects(obtainJars(DEMO, { signal: abandon.signal, onProgress }), { name: 'AbortError' });
});

test('a jar with the wrong checksum is named, and not cached', async (t) => {
  const { dir } = setUp(t, `${DELIVER}; printf other > b-2.jar`);
  await assert.rejects(obtainJars(DEMO), { message: /^The b-2\.jar that Maven delivered .* expected SHA-256: .*\.$/ });
  assert.equal(existsSync(join(dir, 'tickwell/demo-1/b-2.jar')), false);
});

test("a failed download quotes Maven's error, without a mirror's password", async (t) => {
  setUp(t, 'echo "[ERROR] No answer from http://me:secret@127.0.0.1/m2 -> [Help 1]"; echo "[ERROR] more"; exit 1');
  await assert.rejects(obtainJars(DEMO), {
    message: /^Maven could not download Demo 1: .* \(No answer from http:\/\/127\.0\.0\.1\/m2\)\.$/,
  });
});

test('a missing Maven gets one sentence', async (t) => {
  setEnv(t, { TICKWELL_CACHE_DIR: awkwardDir(t), PATH: '' });
  await assert.rejects(obtainJars(DEMO), { message: /^Maven is needed once, to download Demo 1, .*install Maven\.$/ });
});

test('a cache that cannot be written gets one sentence', async (t) => {
  const dir = awkwardDir(t);
  mkdirSync(join(dir, 'cache'));
  writeFileSync(join(dir, 'cache/file'), '');
  setEnv(t, { TICKWELL_CACHE_DIR: join(dir, 'cache/file') });
  await assert.rejects(obtainJars(DEMO), { message: /^Cannot write to .*: set TICKWELL_CACHE_DIR .*\.$/ });
});
