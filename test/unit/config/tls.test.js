import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { generateKeyPairSync } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { directory, load, refusal, venueFile, write } from './fixture.js';

const request =
  'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -keyout key.pem -out cert.pem';
const skip = spawnSync('openssl', request.split(' '), { cwd: directory }).error && 'openssl is not installed';
const pem = (name) => readFileSync(join(directory, name), 'utf8').trim();

test("Kafka's TLS is on when enabled or implied", { skip }, () => {
  const tlsOf = (settings) => load(`kafka: { tls: { ${settings} } }`).config.kafka.tls?.read();
  assert.deepEqual(tlsOf('enabled: true'), {});
  assert.deepEqual(tlsOf('caFile: cert.pem'), { ca: pem('cert.pem') });
  assert.equal(tlsOf('enabled: false, caFile: cert.pem'), undefined);
});

test('a client key is read, and is a secret', { skip }, () => {
  const { config, secrets } = load(venueFile('fi', 'tls: { cert: "${C}", keyFile: key.pem }'), { C: pem('cert.pem') });
  assert.deepEqual(config.venues[0].tls.read(), { cert: pem('cert.pem'), key: pem('key.pem') });
  assert.deepEqual(secrets, [pem('key.pem')]);
});

test('TLS settings that cannot work are refused', { skip }, () => {
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  write('other.pem', privateKey.export({ type: 'pkcs8', format: 'pem' }));
  write('locked.pem', privateKey.export({ type: 'pkcs8', format: 'pem', cipher: 'aes-128-cbc', passphrase: 'p' }));
  for (const [settings, expected] of [
    ['certFile: cert.pem', /tls.key: is required with cert$/],
    ['keyFile: key.pem', /tls.cert: is required with key$/],
    ['certFile: cert.pem, keyFile: other.pem', /tls.keyFile: is not the key of the certificate/],
    ['certFile: cert.pem, keyFile: locked.pem', /tls.keyFile: has a passphrase/],
    ['ca: cert.pem', /tls.ca: must hold a PEM certificate.*caFile/],
  ]) {
    assert.match(refusal(`kafka: { tls: { ${settings} } }`), expected);
  }
  assert.match(refusal('questdb: { tls: { caFile: cert.pem } }'), /questdb.url: must start with https/);
  assert.match(refusal(venueFile('fi', 'tls: { caFile: cert.pem }').replace('wss', 'ws')), /url: must start with wss/);
});
