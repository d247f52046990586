import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { after, describe, test } from 'node:test';
import { findJava } from '../../dist/libs/embedded/java.js';
import { Pipeline } from '../support/pipeline.js';
import { Tickwell } from '../support/process.js';
import { eventually, until } from '../support/wait.js';

const PATIENTLY = { timeoutMs: 150_000, everyMs: 250 };
const NO_TOOLS = { PATH: '', JAVA_HOME: '' };

describe('tickwell up', { concurrency: true }, () => {
  const cwd = mkdtempSync(join(tmpdir(), 'tickwell-up-'));
  const runs = [];
  after(async () => {
    await Promise.all(runs.map((run) => run.kill()));
    rmSync(cwd, { recursive: true, force: true, maxRetries: 5 });
  });

  function up(dataDir, args = [], env = {}) {
    const ports = ['--kafka-port', '0', '--questdb-port', '0'];
    const options = {
      cwd,
      env: { TICKWELL_SUBSCRIBER_PORT: '0', TICKWELL_SINK_PORT: '0', TICKWELL_UI_PORT: '0', ...env },
    };
    runs.push(new Tickwell(['up', '--data-dir', dataDir, ...ports, ...args], options));
    return runs.at(-1);
  }

  async function assertRefused(run, sentence) {
    assert.equal(await run.exited, 1);
    assert.match(run.stderr, new RegExp(`^tickwell: ${sentence.source}.*\\.\n$`));
  }

  function jvms() {
    const processes = execFileSync('ps', ['-Awwo', 'args'], { encoding: 'utf8' }).split('\n');
    return processes.filter((args) => /^\S*java /.test(args) && args.includes(cwd));
  }

  test('verifies a timed run, keeps its data for the next, locks it, and leaves no JVM even when killed', async () => {
    const first = up('own data', ['--duration', '4s', '--json']);
    assert.equal(await first.exited, 0, first.stdout + first.stderr);
    const endedAtMs = Date.now();
    const { ok, sent, differences } = JSON.parse(first.stdout);
    assert.deepEqual([ok, sent > 0, differences, jvms()], [true, true, [], []]);

    const second = up('own data');
    const [, url, query] = await until(() => /console is at (\S+)\. Paste.*\n(.*)\n/.exec(second.stdout), PATIENTLY);
    const rowsOf = async (sql) => (await (await fetch(`${url}/exec?query=${encodeURIComponent(sql)}`)).json()).dataset;
    await assertRefused(up('own data'), /Another Tickwell is using .*own data/);
    await until(() => /^\S+ \S+ live last=[\d.]+ rate=[\d.]+\/s open=/m.test(second.stdout), PATIENTLY);
    assert.deepEqual(await rowsOf(`SELECT count() FROM ticks WHERE ts < ${endedAtMs * 1000}`), [[sent]]);
    assert.ok((await rowsOf(query)).length > 0);
    assert.ok(!second.stdout.includes('\x1b'));

    assert.equal(jvms().length, 2);
    await second.kill();
    await eventually(() => assert.deepEqual(jvms(), []));
  });

  test('needs neither Java nor Maven with servers of your own', async (t) => {
    const pipeline = Pipeline.for(t);
    const run = up('theirs', ['--duration', '2s', '--config', pipeline.configFile()], NO_TOOLS);
    assert.equal(await run.exited, 0, run.stdout + run.stderr);
    const [, sent] = /The simulator sent ([\d,]+) trades? and \d+ own fills?\. Each is stored once/.exec(run.stdout);
    assert.deepEqual(await pipeline.sql('SELECT count() n FROM {ticks}'), [{ n: Number(sent.replaceAll(',', '')) }]);
  });

  test('says in one sentence that a port is in use', async (t) => {
    const holder = createServer();
    await once(holder.listen(0, '127.0.0.1'), 'listening');
    t.after(() => holder.close());
    const port = String(holder.address().port);
    await assertRefused(
      up('ports', ['--questdb-port', port]),
      /Port \d+, wanted for QuestDB \(--questdb-port\), is in use/,
    );
    await assertRefused(
      up('ports', [], { TICKWELL_SINK_PORT: port }),
      /Port \d+, wanted for the sink \(sink.port\), is in use/,
    );
  });

  test('says in one sentence that Java or Maven is missing', async () => {
    await assertRefused(up('tools', [], NO_TOOLS), /The embedded \w+ needs Java 17/);
    const onlyJava = { ...NO_TOOLS, JAVA_HOME: dirname(dirname(await findJava('Kafka'))) };
    await assertRefused(
      up('tools', [], { ...onlyJava, TICKWELL_CACHE_DIR: join(cwd, 'cache') }),
      /Maven is needed once/,
    );
  });
});
