import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import Ajv from 'ajv/dist/2019.js';
import { parse } from 'yaml';
import { KAFKA, QUESTDB } from '../../dist/libs/embedded/index.js';
import { run, succeeds } from '../support/exec.js';
import { ROOT } from '../support/process.js';
import { composeSchema } from './support/tools.js';

const FILE = join(ROOT, 'deploy', 'compose.yaml');
const read = (path) => readFileSync(join(ROOT, 'deploy', path), 'utf8');
const compose = parse(read('compose.yaml'), { merge: true });
const { services } = compose;

test('the Compose file is valid', async () => {
  if (await succeeds('docker', ['compose', 'version'])) {
    const { stdout } = await run('docker', ['compose', '--file', FILE, 'config', '--services']);
    return assert.deepEqual(stdout.trim().split('\n').sort(), Object.keys(services).sort());
  }
  const { properties, ...rest } = await composeSchema();
  // Debian's copy of the schema is older than the top-level name, and spells $id as id.
  const schema = { ...rest, $schema: undefined, properties: { name: { type: 'string' }, ...properties } };
  const validate = new Ajv({ strict: false, validateFormats: false }).removeKeyword('id').compile(schema);
  assert.ok(validate(compose), JSON.stringify(validate.errors));
  assert.ok(!validate({ services: { sink: { ...services.sink, volume: [] } } }));
});

test('it publishes on loopback only, mounts what exists, and runs the servers that the tests do', () => {
  for (const { ports = [], volumes = [], network_mode: network } of Object.values(services)) {
    assert.equal(network, undefined);
    for (const port of ports) assert.match(port, /^127\.0\.0\.1:\d+:\d+$/);
    for (const [source] of volumes.map((volume) => volume.split(':'))) {
      assert.ok(source.startsWith('.') ? existsSync(join(ROOT, 'deploy', source)) : source in compose.volumes, source);
    }
  }
  assert.equal(services.kafka.image, `apache/kafka:${KAFKA.version}`);
  assert.equal(services.questdb.image, `questdb/questdb:${QUESTDB.version}`);
});

test('every log is bounded, and every image and plugin has a version', () => {
  for (const [name, { logging, image, build }] of Object.entries(services)) {
    assert.match(`${logging?.options['max-size']} ${logging?.options['max-file']}`, /^\d+m \d+$/, name);
    if (!build) assert.match(image, /:v?\d+\.\d+\.\d+$/);
  }
  assert.equal(services.questdb.environment.QDB_LOG_W_STDOUT_LEVEL, 'ERROR');
  assert.match(services.grafana.environment.GF_PLUGINS_PREINSTALL_SYNC, /^[\w-]+@\d+\.\d+\.\d+$/);
});

test('the hosts and variables that the mounted files name are there', () => {
  const provisioning = read('grafana/provisioning/datasources/tickwell.yaml');
  const config = read('config/tickwell.yaml');
  const text = [read('prometheus/prometheus.yml'), provisioning, config].join('\n');
  const hosts = new Set([...text.matchAll(/([a-z]+):\d{4,5}\b/g)].map(([, host]) => host));
  assert.deepEqual(
    [...hosts].sort(),
    Object.keys(services)
      .filter((name) => name !== 'grafana')
      .sort(),
  );
  assert.ok(services.kafka.environment.KAFKA_ADVERTISED_LISTENERS.includes(`//${parse(config).kafka.brokers},`));
  const [{ jsonData, secureJsonData }] = parse(provisioning).datasources;
  const { QDB_PG_READONLY_USER: user, QDB_PG_READONLY_PASSWORD: password } = services.questdb.environment;
  const given = [jsonData.username, secureJsonData.password].map((name) => services.grafana.environment[name.slice(1)]);
  assert.deepEqual(given, [user, password]);
});
