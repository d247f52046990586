import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import kafkajs from 'kafkajs';
import { DEMO_VENUES } from '../../dist/services/simulator/demo.js';
import { authority, tlsSettings } from '../support/certificates.js';
import { Pipeline } from '../support/pipeline.js';
import { tickwell } from '../support/process.js';
import { sharedServers } from '../support/servers.js';
import { eventually, until } from '../support/wait.js';
import { documentedAcls } from './support/acls.js';
import { expectRefusal, expectTicksToFlow, expectToDoWithoutInstruments } from './support/flow.js';
import { startSecuredKafka } from './support/secured-kafka.js';

const PASSWORDS = { subscriber: 'subscriber-s3cret', sink: 'sink-s3cret' };
const ACCOUNT_TOPICS = ['fills', 'orders', 'account-dead-letters'];
const ca = authority('ca');
const stranger = authority('stranger');
const certificates = { subscriber: ca.issue('subscriber'), sink: ca.issue('sink') };
let kafka;

const over = (listener, settings) => ({ kafka: { brokers: [kafka.addresses[listener]], ...settings } });
const mutualTls = (user) => over('MTLS', { tls: tlsSettings(ca, certificates[user]) });
const login =
  (mechanism) =>
  (username, password = PASSWORDS[username]) =>
    over('LOGIN', { tls: tlsSettings(ca), sasl: { mechanism, username, password } });

/** A pipeline with a venue, whose users have the documented ACLs that are `needed` for those purposes, and no others. */
async function prepare(t, { needed = [], accounts = false, settings }) {
  const pipeline = Pipeline.for(t, settings, { ...sharedServers(), brokers: [kafka.addresses.PLAINTEXT] });
  const { alphapoint } = DEMO_VENUES;
  const venue = await pipeline.venue(
    { ...alphapoint, symbols: ['BTCCAD'] },
    { accounts: accounts ? alphapoint.accounts : undefined },
  );
  await grant(pipeline, needed);
  return { pipeline, venue };
}

async function grant(pipeline, needed) {
  const acl = documentedAcls()
    .filter((each) => needed.includes(each.needed))
    .map(({ service, resource, name, operation }) => ({
      principal: `User:${service}`,
      host: '*',
      resourceType: kafkajs.AclResourceTypes[resource.toUpperCase()],
      resourceName: pipeline.topic(name === '*' ? '' : name),
      resourcePatternType: kafkajs.ResourcePatternTypes[name === '*' ? 'PREFIXED' : 'LITERAL'],
      operation: kafkajs.AclOperationTypes[operation.replace('Configs', '_Configs').toUpperCase()],
      permissionType: kafkajs.AclPermissionTypes.ALLOW,
    }));
  if (acl.length > 0) await pipeline.admin((admin) => admin.createAcls({ acl }));
}

async function startBoth(pipeline, as) {
  const starting = [pipeline.start('subscribe', as('subscriber')), pipeline.start('sink', as('sink'))];
  const [subscriber, sink] = await Promise.all(starting.map((service) => service.ready()));
  await pipeline.subscribed(subscriber);
  return { subscriber, sink };
}

async function createTopics(pipeline) {
  const names = new Set(
    documentedAcls()
      .filter(({ resource, name }) => resource === 'topic' && name !== '*')
      .map(({ name }) => name),
  );
  const topics = [...names].map((name) => ({ topic: pipeline.topic(name), numPartitions: 1 }));
  await pipeline.admin((admin) => admin.createTopics({ waitForLeaders: false, topics }));
}

function fill(venue) {
  const amounts = { price: '100', quantity: '2', fee: '0.1' };
  venue.fill('7', [{ id: '1', orderId: '5', symbol: 'BTCCAD', side: 'buy', timeMs: Date.now(), ...amounts }]);
}

describe('a secured Kafka', { concurrency: 3 }, () => {
  before(async () => (kafka = await startSecuredKafka(ca, PASSWORDS)));
  after(() => kafka?.close());

  test('mutual TLS: the documented ACLs are enough for all that the services do', async (t) => {
    const needed = documentedAcls().map((acl) => acl.needed);
    const { pipeline, venue } = await prepare(t, { needed, accounts: true, settings: { kafka: { retention: '3d' } } });
    await pipeline.admin((admin) =>
      admin.createTopics({ waitForLeaders: false, topics: [{ topic: pipeline.topic('ticks') }] }),
    );
    const { subscriber, sink } = await startBoth(pipeline, mutualTls);
    await expectTicksToFlow(pipeline, venue, { cut: true });
    fill(venue);
    venue.sendRaw('not a frame');
    for (const topic of ['ticks', 'fills']) await pipeline.produce(topic, [`no record of ${topic}`]);
    await eventually(async () => {
      assert.deepEqual(await pipeline.sql('SELECT fill_id, price FROM {fills}'), [{ fill_id: '1', price: '100' }]);
      assert.equal((await pipeline.sql('SELECT id FROM {dead_letters}')).length, 3);
      assert.equal((await pipeline.gaps('alphapoint'))[0].status, 'filled');
      for (const topic of ['ticks', 'fills']) assert.equal(await pipeline.lag(topic), 0);
    });
    const resources = [
      { type: kafkajs.ConfigResourceTypes.TOPIC, name: pipeline.topic('ticks'), configNames: ['retention.ms'] },
    ];
    const described = await pipeline.admin((admin) => admin.describeConfigs({ resources }));
    assert.equal(described.resources[0].configEntries[0].configValue, '259200000');

    assert.equal(await subscriber.stop(), 0);
    // With an empty disk it is ready only once it has read the checkpoints in Kafka.
    const emptyDisk = { subscriber: { stateDir: `${pipeline.dir}/new` } };
    const successor = await pipeline.start('subscribe', { ...mutualTls('subscriber'), ...emptyDisk }).ready();
    for (const command of ['rewind --to 1h', 'verify --repair', 'check --connect']) {
      const result = await tickwell([...command.split(' '), '--config', pipeline.configFile(mutualTls('sink'))]);
      assert.equal(result.status, 0, result.stdout + result.stderr);
    }
    assert.doesNotMatch(subscriber.stdout + successor.stdout + sink.stdout, /denied|authoriz/i);
  });

  test('TLS carries ticks', async (t) => {
    const { pipeline, venue } = await prepare(t, {});
    await startBoth(pipeline, () => over('TLS', { tls: tlsSettings(ca) }));
    await expectTicksToFlow(pipeline, venue);
  });

  test('SASL PLAIN carries ticks on topics that the users may not create', async (t) => {
    const { pipeline, venue } = await prepare(t, { needed: ['always', 'for accounts'] });
    await createTopics(pipeline);
    const { sink } = await startBoth(pipeline, login('plain'));
    await expectTicksToFlow(pipeline, venue);
    // This sink may not read the topics' settings, so it assumes the default retention.
    await eventually(async () => {
      assert.equal(await sink.metric('kafka_topic_retention_seconds', { topic: 'ticks' }), 7 * 86_400);
      assert.equal(await sink.metric('sink_lag_seconds', { topic: 'ticks' }), 0);
    });
  });

  test('SCRAM carries ticks while the account topics are denied to both services', async (t) => {
    const { pipeline, venue } = await prepare(t, { needed: ['always'], accounts: true });
    await createTopics(pipeline);
    const mechanisms = { subscriber: 'scram-sha-256', sink: 'scram-sha-512' };
    const { subscriber, sink } = await startBoth(pipeline, (user) => login(mechanisms[user])(user));
    fill(venue);
    await until(() => /fills.*access was denied; check the user's ACLs/.test(subscriber.stdout));
    await expectTicksToFlow(pipeline, venue);
    assert.equal((await subscriber.get('/readyz')).status, 503);
    const warnings = JSON.stringify(sink.logs.filter(({ level }) => level === 'warn'));
    for (const topic of ACCOUNT_TOPICS) assert.ok(warnings.includes(pipeline.topic(topic)), warnings);
  });

  for (const [what, more] of [
    ['the topic exists', []],
    ['they may create topics', ['to create topics']],
  ]) {
    test(`with the released ACLs, where ${what}, the services do without instruments until they are granted`, async (t) => {
      const { pipeline, venue } = await prepare(t, { needed: ['always', 'for accounts', ...more] });
      if (more.length === 0) await createTopics(pipeline);
      const services = Object.values(await startBoth(pipeline, mutualTls));
      await expectTicksToFlow(pipeline, venue);
      const words = /\.instruments: .*access was denied; check the user's ACLs/;
      await expectToDoWithoutInstruments(pipeline, services, mutualTls('sink'), words);

      await grant(pipeline, ['for instruments']);
      const stored = () => pipeline.sql('SELECT symbol, base FROM {instruments}');
      await eventually(async () => assert.deepEqual(await stored(), [{ symbol: 'BTCCAD', base: 'BTC' }]));
    });
  }

  const password = 'wr0ng-password';
  const outsider = stranger.issue('outsider');
  for (const [what, more, words] of [
    ['a wrong PLAIN password', () => login('plain')('sink', password), /login was refused; check kafka\.sasl/],
    ['a wrong SCRAM password', () => login('scram-sha-512')('sink', password), /login was refused; check kafka\.sasl/],
    ['another authority', () => over('TLS', { tls: tlsSettings(stranger) }), /not trusted; check kafka\.tls\.ca/],
    ['a foreign certificate', () => over('MTLS', { tls: tlsSettings(ca, outsider) }), /check kafka\.tls\.cert/],
    ['no login', () => over('LOGIN', { tls: tlsSettings(ca) }), /check .*kafka\.sasl/],
    ['no TLS', () => over('TLS'), /check kafka\.tls/],
  ]) {
    test(`${what} is named as the cause`, async (t) => {
      const { pipeline } = await prepare(t, {});
      const secrets = [password, outsider.key.split('\n')[1]];
      await expectRefusal(pipeline, more(), { subject: 'Kafka', services: ['subscribe', 'sink'], words, secrets });
    });
  }
});
