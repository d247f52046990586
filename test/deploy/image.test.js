import assert from 'node:assert/strict';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, before, describe, test } from 'node:test';
import { parse } from 'yaml';
import { run } from '../support/exec.js';
import { assertServesPage } from '../support/page-files.js';
import { Pipeline } from '../support/pipeline.js';
import { ROOT, Tickwell } from '../support/process.js';
import { eventually, until } from '../support/wait.js';
import { buildImage } from './support/image.js';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');

describe("the result of the Dockerfile's steps", () => {
  const dir = mkdtempSync(join(tmpdir(), 'tickwell-image-'));
  let image;
  before(async () => {
    image = await buildImage(dir);
    rmSync(join(dir, 'build'), { recursive: true });
  });
  after(() => rmSync(dir, { recursive: true, force: true }));

  test('starts by its entry point, is not root, and holds no sources or development tools', async () => {
    const [program, ...args] = [...image.entrypoint, ...image.command];
    assert.match((await run(program, args, { env: image.env, cwd: image.cwd })).stdout, /^Usage: tickwell/);
    assert.match(image.user, /^[1-9]\d*:[1-9]\d*$/);
    const has = (path) => existsSync(join(image.root, 'opt/tickwell', path));
    const unwanted = ['libs', 'node_modules/typescript', 'node_modules/ccxt', 'node_modules/eslint'];
    assert.deepEqual(['node_modules/kafkajs', ...unwanted].filter(has), ['node_modules/kafkajs']);
  });

  test("runs the Compose file's commands and configuration, and stores every venue's ticks and fills", async (t) => {
    const pipeline = Pipeline.for(t);
    const { services } = parse(read('deploy/compose.yaml'), { merge: true });
    const { kafka, questdb } = pipeline.settings;
    const env = {
      ...image.env,
      TICKWELL_KAFKA_BROKERS: kafka.brokers.join(),
      TICKWELL_KAFKA_TOPIC_PREFIX: kafka.topicPrefix,
      TICKWELL_KAFKA_PARTITIONS: '1',
      TICKWELL_QUESTDB_URL: questdb.url,
      TICKWELL_QUESTDB_TABLE_PREFIX: questdb.tablePrefix,
    };
    for (const service of ['SUBSCRIBER', 'SINK', 'UI']) {
      assert.equal(env[`TICKWELL_${service}_HOST`], '0.0.0.0');
      Object.assign(env, { [`TICKWELL_${service}_HOST`]: '127.0.0.1', [`TICKWELL_${service}_PORT`]: '0' });
    }
    const start = (args) => {
      const main = join(image.root, 'opt/tickwell/bin/tickwell');
      const service = new Tickwell(args, { main, env, cwd: image.cwd });
      pipeline.processes.push(service);
      return service;
    };

    const { command } = services.simulator;
    const firstPort = command[command.indexOf('--port') + 1];
    const local = (word) =>
      ({ '0.0.0.0': '127.0.0.1', [firstPort]: '0' })[word] ?? word.replace(/^\//, `${image.root}/`);
    const simulator = start([...command.map(local), '--json']);
    const { venues } = await until(() => simulator.logs[0]);
    const config = read('deploy/config/tickwell.yaml').replace(
      /simulator:(\d+)/g,
      (_, port) => new URL(venues[port - firstPort].url).host,
    );
    writeFileSync(join(image.cwd, 'tickwell.yaml'), config);
    const workers = [start(services.subscriber.command), start(services.sink.command)];
    await Promise.all(workers.map((worker) => worker.ready()));

    const names = parse(config).venues.map(({ name }) => name);
    await eventually(async () => {
      for (const table of ['ticks', 'bars_1m', 'fills']) {
        const rows = await pipeline.sql(`SELECT DISTINCT venue FROM {${table}} ORDER BY venue`);
        assert.deepEqual(
          rows.map(({ venue }) => venue),
          names,
          table,
        );
      }
    });
    await assertServesPage(start(['ui']));
    for (const service of [...workers, simulator]) assert.equal(await service.stop(), 0, service.stderr);
    assert.ok(existsSync(join(image.root, 'var/lib/tickwell/subscriber')));
  });
});
