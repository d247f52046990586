import assert from 'node:assert/strict';
import { closeSync, openSync, readFileSync, renameSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, describe, test } from 'node:test';
import kafkajs from 'kafkajs';
import { CheckpointReader } from '../../dist/libs/kafka/consumer/checkpoint-reader.js';
import { createLogger } from '../../dist/libs/telemetry/logger.js';
import { DEMO_VENUES } from '../../dist/services/simulator/demo.js';
import { Market } from '../faults/support/load.js';
import { addMarkets, untilCommitted, untilMetric, untilRight } from '../faults/support/scenario.js';
import { storedExactly, tickOf, trade } from '../support/capture.js';
import { Pipeline } from '../support/pipeline.js';
import { sharedServers } from '../support/servers.js';
import { createTopic, settingsOf } from '../support/topics.js';
import { eventually, until } from '../support/wait.js';
import { expectRefusal, expectToDoWithoutInstruments } from './support/flow.js';
import { startManagedKafka, unsignedToken } from './support/managed-kafka.js';

const HOUR_MS = 3_600_000;
const QUOTE = { venue: 'v', symbol: 'X', quotedAtMs: Date.now(), bookQuantity: '1' };
let kafka;

/** @param rule The word by which the broker's policy knows what to refuse. */
function pipelineFor(t, rule = 'any') {
  const pipeline = Pipeline.for(t, {}, { ...sharedServers(), brokers: kafka.brokers });
  pipeline.settings.kafka.topicPrefix = `${pipeline.prefix}-${rule}.`;
  return pipeline;
}

/** Has the pipeline's services log in with a token, and gives the means to replace that. */
function useToken(pipeline, token) {
  const tokenFile = join(pipeline.dir, 'token');
  const replace = (text) => {
    writeFileSync(`${tokenFile}.new`, `${text}\n`);
    renameSync(`${tokenFile}.new`, tokenFile);
  };
  replace(token);
  Object.assign(pipeline.settings.kafka, {
    brokers: [kafka.tokenAddress],
    sasl: { mechanism: 'oauthbearer', tokenFile },
  });
  return replace;
}

/** Denies the user `tickwell` these operations on these topics, and gives the function that allows them again. */
async function deny(pipeline, operationsByTopic) {
  const aclOf = (name, operation, permissionType) => ({
    principal: 'User:tickwell',
    host: '*',
    resourceType: kafkajs.AclResourceTypes.TOPIC,
    resourceName: pipeline.topic(name),
    resourcePatternType: kafkajs.ResourcePatternTypes.LITERAL,
    operation: kafkajs.AclOperationTypes[operation],
    permissionType: kafkajs.AclPermissionTypes[permissionType],
  });
  const entries = Object.entries(operationsByTopic);
  const denials = entries.map(([name, operation]) => aclOf(name, operation, 'DENY'));
  const acl = [...denials, ...entries.map(([name]) => aclOf(name, 'ALL', 'ALLOW'))];
  await pipeline.admin((admin) => admin.createAcls({ acl }));
  return () => pipeline.admin((admin) => admin.deleteAcls({ filters: denials }));
}

async function checkKafka(pipeline) {
  const { status, stdout } = await pipeline.run('check', '--connect', '--json');
  const rows = JSON.parse(stdout).checks.filter(({ subject }) => subject === 'Kafka');
  return { status, details: rows.map(({ detail }) => detail).join('\n') };
}

const untilBlocked = (service, topic, blocked = 1) =>
  untilMetric(service, 'kafka_topic_blocked', (value) => value === blocked, { topic });

describe('a managed Kafka', { concurrency: 3 }, () => {
  before(async () => (kafka = await startManagedKafka()));
  after(() => kafka?.close());

  test('topics are created without the tuning settings that the cluster refuses, and with the others', async (t) => {
    const pipeline = pipelineFor(t, 'large-segments');
    const { status, details } = await checkKafka(pipeline);
    assert.equal(status, 0, details);
    assert.match(details, /\.checkpoints will be created without segment\.bytes: segment\.bytes must be at least 5/);
    assert.match(details, /1 broker; can be created with 1 replica: \S+\.ticks, /);
    const topics = await pipeline.admin((admin) => admin.listTopics());
    assert.ok(!topics.some((topic) => topic.startsWith(pipeline.prefix)), 'the check created a topic');

    const strict = pipelineFor(t, 'few-settings');
    await Promise.all([pipeline, strict].map((each) => each.start('sink').ready()));
    assert.deepEqual(await settingsOf(pipeline, 'checkpoints'), {
      'cleanup.policy': 'compact',
      'compression.type': 'producer',
      'segment.ms': '86400000',
    });
    assert.deepEqual(await settingsOf(strict, 'checkpoints'), { 'cleanup.policy': 'compact' });
    assert.deepEqual(await settingsOf(strict, 'ticks'), { 'cleanup.policy': 'delete', 'retention.ms': '604800000' });
  });

  test("a cluster that refuses the topics is quoted, with the topic's name, by the services and by check", async (t) => {
    const pipeline = pipelineFor(t, 'one-partition');
    const words =
      /one-partition\.ticks: it cannot be created: a topic may have only one partition \(set kafka\.partitions/;
    await expectRefusal(pipeline, {}, { subject: 'Kafka', services: ['sink'], words });
  });

  test('one topic cannot be created, and large requests are cut off: a burst of ticks is stored', async (t) => {
    const pipeline = pipelineFor(t, 'quota');
    const markets = await addMarkets(pipeline, ['BTCUSD'], { historyLimit: 1 });
    const [subscriber, sink] = [pipeline.start('subscribe'), pipeline.start('sink')];
    await pipeline.subscribed(await subscriber.ready());
    markets[0].trade(3000);
    const [{ stored }] = await untilRight(pipeline, markets);
    assert.equal(stored, 3000);
    await untilBlocked(sink, 'quotes');
    assert.equal(await sink.metric('kafka_topic_blocked'), 1, 'only accounts need the other missing topic');
    assert.match(sink.stdout, /\.quotes: it cannot be created: the namespace has no room/);
  });

  test('instruments cannot be created: both services and check warn, and ticks are stored', async (t) => {
    const pipeline = pipelineFor(t, 'released-topics');
    const markets = await addMarkets(pipeline, ['BTCUSD']);
    const services = Object.values(await pipeline.startBoth());
    markets[0].trade(10);
    await untilRight(pipeline, markets);
    await expectToDoWithoutInstruments(
      pipeline,
      services,
      {},
      /\.instruments: it cannot be created: the namespace has no room/,
    );
  });

  test('a token is read at each login: an expired one is refused and never shown, and a new one needs no restart', async (t) => {
    const pipeline = pipelineFor(t);
    const markets = await addMarkets(pipeline, ['BTCUSD']);
    const expired = unsignedToken('tickwell', Date.now() - 60_000);
    const replaceToken = useToken(pipeline, expired);
    pipeline.settings.log = { level: 'debug' };
    const services = [pipeline.start('subscribe'), pipeline.start('sink')];
    const words = /OAUTHBEARER authentication failed: .*invalid_token.*login was refused; check kafka\.sasl/;
    for (const service of services) await eventually(() => assert.match(service.stdout, words));
    const { status, details } = await checkKafka(pipeline);
    assert.equal(status, 1);
    assert.match(details, words);

    const expiresAtMs = Date.now() + 25_000;
    const tokens = [expired, unsignedToken('tickwell', expiresAtMs), unsignedToken('tickwell', Date.now() + HOUR_MS)];
    replaceToken(tokens[1]);
    await until(async () => (await services[0].metric('kafka_up')) === 1 || Date.now() > expiresAtMs);
    replaceToken(tokens[2]);
    await pipeline.subscribed(services[0]);
    markets[0].trade(10);
    await untilRight(pipeline, markets);
    await until(() => Date.now() > expiresAtMs);
    markets[0].trade(10);
    const [{ stored }] = await untilRight(pipeline, markets);
    assert.equal(stored, 20);

    pipeline.settings.kafka.sasl.tokenFile = expired;
    const misplaced = await checkKafka(pipeline);
    assert.match(misplaced.details, /the file in kafka\.sasl\.tokenFile does not exist/);
    const said = [details, misplaced.details, ...services.map(({ stdout, stderr }) => stdout + stderr)].join();
    for (const token of tokens) assert.ok(!said.includes(token.split('.')[1]), 'a token was printed');
  });

  test('a sink may not read two topics, or write the bars: ticks are stored, and the rest follows once it may', async (t) => {
    const pipeline = pipelineFor(t);
    useToken(pipeline, unsignedToken('tickwell', Date.now() + HOUR_MS));
    for (const name of ['quotes', 'stats']) await createTopic(pipeline, name);
    const allow = await deny(pipeline, { quotes: 'READ', stats: 'ALL', bars: 'WRITE' });
    await pipeline.produce('quotes', [QUOTE]);
    await pipeline.produce('stats', ['no record']);
    const sink = pipeline.start('sink');
    const trades = [0, 1, 2].map((at) => trade(at, Date.now() - HOUR_MS + at * 60_000));
    for (const count of [1, 2, 3]) {
      await eventually(() => pipeline.produce('ticks', [tickOf('v', 'X', trades[count - 1])]));
      await storedExactly(pipeline, 'v', 'X', trades.slice(0, count));
    }
    for (const topic of ['quotes', 'stats', 'bars']) await untilBlocked(sink, topic);
    assert.match((await sink.get('/readyz')).text, /cannot read quotes from Kafka/);
    await eventually(() => assert.match(sink.stdout, /\.quotes: Not authorized.*check the user's ACLs/));
    assert.equal(await pipeline.lag(), 3, 'offsets wait for the bars');

    await allow();
    await untilCommitted(pipeline);
    await until(async () => (await pipeline.sql('SELECT ts FROM {quotes}')).length === 1);
    await until(async () => (await pipeline.sql("SELECT id FROM {dead_letters} WHERE feed = 'stats'")).length === 1);
    await untilMetric(sink, 'kafka_topic_blocked', (blocked) => blocked === 0);
    await sink.ready();
  });

  test("a subscriber may not write fills: the ticks' gaps and checkpoints go on, and the fills' verdict waits", async (t) => {
    const pipeline = pipelineFor(t);
    const reader = new CheckpointReader(
      { ...pipeline.settings.kafka, requestTimeoutMs: 30_000 },
      createLogger('silent', String),
    );
    useToken(pipeline, unsignedToken('tickwell', Date.now() + HOUR_MS));
    const allow = await deny(pipeline, { fills: 'WRITE' });
    const { alphapoint } = DEMO_VENUES;
    const venue = await pipeline.venue({ ...alphapoint, symbols: ['BTCCAD'] }, { accounts: ['7'], pollInterval: '1s' });
    const market = new Market(venue, 'BTCCAD');
    const { subscriber } = await pipeline.startBoth();
    market.trade(5);
    await untilRight(pipeline, [market]);
    const amounts = { price: '100', quantity: '2', fee: '0.1' };
    venue.fill('7', [{ id: '1', orderId: '5', symbol: 'BTCCAD', side: 'buy', timeMs: Date.now(), ...amounts }]);
    await untilBlocked(subscriber, 'fills');

    const messages = await pipeline.follow('gaps');
    const verdicts = (feed) =>
      messages.filter(({ value }) => value.feed === feed && value.reason === 'disconnected' && value.status !== 'open');
    const countFilled = () => subscriber.metric('venue_gap_messages_total', { status: 'filled' });
    for (const breaks of [1, 2]) {
      venue.cut();
      market.trade(5);
      await until(() => verdicts('ticks').length >= breaks, { what: `the verdict on break ${breaks}` });
      // The next break's messages come after a verdict that the subscriber has reached and cannot publish.
      await until(async () => (await countFilled()) > messages.filter(({ value }) => value.status === 'filled').length);
    }
    await until(async () => [...(await reader.read()).values()].some((text) => text.includes(`"${market.at(14).id}"`)));
    assert.deepEqual(verdicts('fills'), []);

    await allow();
    await until(async () => (await pipeline.sql('SELECT fill_id FROM {fills}')).length === 1);
    await until(() => verdicts('fills').length > 0);
  });

  test("a batch is damaged on the broker's disk: it is set aside, and its neighbours are stored", async (t) => {
    const pipeline = pipelineFor(t);
    await createTopic(pipeline, 'ticks');
    const trades = ['11', '12', '777', '14', '15'].map((price, at) => trade(at, Date.now() - HOUR_MS + at, price));
    for (const batch of [trades.slice(0, 1), trades.slice(1, 4), trades.slice(4)]) {
      const ticks = batch.map((each) => tickOf('v', 'X', each));
      await eventually(() => pipeline.produce('ticks', ticks));
    }
    const segment = join(kafka.dataDir, 'data', `${pipeline.topic('ticks')}-0`, `${'0'.repeat(20)}.log`);
    const file = openSync(segment, 'r+');
    writeSync(file, '"797"', readFileSync(segment).indexOf('"777"'));
    closeSync(file);

    pipeline.start('sink');
    await storedExactly(pipeline, 'v', 'X', [trades[0], trades[4]]);
    await untilCommitted(pipeline);
    const [letter, ...others] = await pipeline.sql('SELECT reason, payload FROM {dead_letters}');
    assert.equal(letter.reason, 'Kafka holds an unreadable batch at offsets 1 to 3: its checksum is wrong');
    assert.ok(letter.payload.includes('"price":"797"'));
    assert.deepEqual(others, []);
  });
});
