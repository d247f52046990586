import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { authority } from '../support/certificates.js';
import { addMarket } from '../support/markets.js';
import { Pipeline } from '../support/pipeline.js';
import { sharedServers } from '../support/servers.js';
import { eventually } from '../support/wait.js';
import { startTlsProxy } from './support/proxies.js';
import { startSecuredKafka } from './support/secured-kafka.js';

test('running services follow their TLS files to Kafka, QuestDB and a venue', async (t) => {
  const [ca, nextCa] = [authority('ca'), authority('next-ca')];
  const kafka = await startSecuredKafka(ca, {});
  const pipeline = Pipeline.for(t, {}, { ...sharedServers(), brokers: [kafka.addresses.PLAINTEXT] });
  t.after(() => kafka.close());

  const pathOf = (name) => join(pipeline.dir, name);
  const filesOf = (user) => ({
    caFile: pathOf('ca.crt'),
    certFile: pathOf(`${user}.crt`),
    keyFile: pathOf(`${user}.key`),
  });
  const keys = [];
  /** Kafka knows its user by the CN. The other servers get a CN that tells the certificates apart. */
  const issue = (issuer, name) => {
    const pairs = Object.entries({ kafka: issuer.issue('admin'), client: issuer.issue(name) });
    keys.push(...pairs.map(([, { key }]) => key));
    const write = (extension, textOf) =>
      pairs.forEach(([user, pair]) => writeFileSync(pathOf(`${user}.${extension}`), textOf(pair)));
    return {
      writeCertificates: () => write('crt', ({ cert }) => cert),
      writeKeys: () => write('key', ({ key }) => key),
    };
  };
  const install = (issuer, pairs) => {
    writeFileSync(pathOf('ca.crt'), issuer.cert);
    pairs.writeCertificates();
    pairs.writeKeys();
  };
  install(ca, issue(ca, 'first'));

  // Synthetix pushes over a socket and serves its history over HTTP, so it has both kinds of connection.
  const market = await addMarket(pipeline, 'venue', { protocol: 'synthetix', symbols: ['BTC-USDT'] });
  const { settings } = market;
  const proxies = await Promise.all(
    [settings.url, settings.restUrl, pipeline.servers.questdbUrl].map((url) =>
      startTlsProxy(t, Number(new URL(url).port), ca),
    ),
  );
  const [url, restUrl, questdbUrl] = [settings.url, settings.restUrl, pipeline.servers.questdbUrl].map((plain, at) =>
    plain.replace(/:\/\/[^/]+/, `s://${proxies[at].address}`),
  );
  Object.assign(settings, { url, restUrl, tls: filesOf('client') });
  Object.assign(pipeline.settings.questdb, { url: questdbUrl, tls: filesOf('client') });
  Object.assign(pipeline.settings.kafka, { brokers: [kafka.addresses.MTLS], tls: filesOf('kafka') });
  const { subscriber, sink } = await pipeline.startBoth();
  market.trade(10);
  await market.stored();

  const expectNewConnectionsAs = async (name) => {
    for (const proxy of proxies) proxy.cut();
    market.trade(10);
    await market.stored();
    await eventually(() =>
      assert.deepEqual(
        proxies.map(({ clients }) => [...clients]),
        [[name], [name], [name]],
      ),
    );
  };
  const second = issue(ca, 'second');

  await t.test('half a renewal leaves the old certificates in use, with a warning', async () => {
    second.writeCertificates();
    writeFileSync(pathOf('ca.crt'), ca.cert.slice(0, 200));
    await kafka.restartUnder(ca);
    await expectNewConnectionsAs('first');
    for (const service of [subscriber, sink]) {
      const warnings = JSON.stringify(service.logs.filter(({ level }) => level === 'warn'));
      assert.match(warnings, /ca\.crt is incomplete/);
      for (const user of ['kafka', 'client'])
        assert.ok(warnings.includes(`do not match since the change of ${pathOf(user)}.crt`), warnings);
    }
  });

  await t.test('the whole renewal is used, although the servers would resume the old sessions', async () => {
    install(ca, second);
    await expectNewConnectionsAs('second');
  });

  await t.test('so is a new authority, once the servers know no other', async () => {
    install(nextCa, issue(nextCa, 'third'));
    for (const proxy of proxies) proxy.trustOnly(nextCa);
    await kafka.restartUnder(nextCa);
    await expectNewConnectionsAs('third');
  });

  for (const service of [subscriber, sink]) {
    assert.equal(await service.stop(), 0);
    for (const key of keys) assert.ok(!(service.stdout + service.stderr).includes(key.split('\n')[2]));
  }
});
