import assert from 'node:assert/strict';
import { mkdirSync, realpathSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { test } from 'node:test';
import { loadConfig, resolveVenue } from '../../support/config.js';
import { directory, load, refusal, venueFile, write } from './fixture.js';

const KEY = 'aB'.repeat(32);

test('an empty file, or empty sections, give the defaults', () => {
  for (const content of ['', '# nothing\n', '---\n', '{}', 'kafka:\n  tls:\nquestdb: {}\nsink: null\nvenues: []\n']) {
    const { config, isSet, secrets } = load(content);
    assert.deepEqual(config, {
      log: { level: 'info' },
      kafka: {
        brokers: ['127.0.0.1:9092'],
        topicPrefix: 'tickwell.',
        partitions: 6,
        compression: 'none',
        sessionTimeoutMs: 30_000,
        requestTimeoutMs: 30_000,
      },
      questdb: { url: 'http://127.0.0.1:9000', tablePrefix: '', requestTimeoutMs: 30_000 },
      subscriber: {
        host: '127.0.0.1',
        port: 9464,
        stateDir: resolve('tickwell-data/subscriber'),
        spoolLimitBytes: 1_073_741_824,
        shard: { index: 0, count: 1 },
      },
      sink: { host: '127.0.0.1', port: 9465, auditIntervalMs: 10_000 },
      ui: { host: '127.0.0.1', port: 9466 },
      venues: [],
    });
    assert.deepEqual(['kafka', 'kafka.brokers', 'questdb.url', 'venues'].filter(isSet), []);
    assert.deepEqual(secrets, []);
  }
});

test('each protocol has its own defaults', () => {
  const entry = { name: 'x', url: 'wss://venue.test/v1/ws/info', symbols: '*' };
  const common = {
    ...entry,
    accounts: [],
    historyStartMs: 604_800_000,
    historyLagMs: 60_000,
    pollIntervalMs: 10_000,
    pingIntervalMs: 10_000,
    auditIntervalMs: 60_000,
    listingIntervalMs: 300_000,
    candleIntervalMs: 300_000,
    requestTimeoutMs: 10_000,
    subscriptionsPerSocket: 1000,
  };
  for (const own of [
    { protocol: 'alphapoint', requestsPerSecond: 8, subscriptionsPerSocket: 10, omsId: 1, consecutiveIds: true },
    { protocol: 'fi', requestsPerSecond: 3, msg: 'itrade', feeds: ['ticks'], historyRowCap: 1000 },
    {
      protocol: 'synthetix',
      requestsPerSecond: 2,
      restUrl: 'https://venue.test/v1',
      signNonce: true,
      accountTokensPerSecond: 10,
    },
  ]) {
    assert.deepEqual(resolveVenue({ ...entry, protocol: own.protocol.toUpperCase() }), { ...common, ...own });
  }
});

test('resolveVenue takes JavaScript values, and refuses what the file would', () => {
  const entry = { name: 'x', protocol: 'alphapoint', url: 'ws://127.0.0.1:1', symbols: ['a', 'A'], proxy: undefined };
  const venue = resolveVenue({ ...entry, requestsPerSecond: 0.5, consecutiveIds: false, candleInterval: 'off' });
  assert.deepEqual([venue.requestsPerSecond, venue.consecutiveIds, venue.candleIntervalMs], [0.5, false, 0]);
  assert.equal(venue.symbols.length, 1);
  assert.throws(() => resolveVenue({ ...entry, omsID: 2 }), {
    name: 'UsageError',
    message: 'venue.omsID: unknown setting; did you mean omsId?',
  });
});

test('unquoted values stay the text that was typed', () => {
  const { venues } = load(`venues:
  - { name: 1.10, protocol: FI, url: "ws://a", symbols: [1E5, NO, 007, NULL], credentials: { username: true, password: 0x10 } }
  - { name: s, protocol: synthetix, url: "ws://a", accounts: [1867542890123456789], credentials: { privateKey: ${KEY} } }
`).config;
  assert.equal(venues[0].name, '1.10');
  assert.deepEqual(venues[0].symbols, ['1E5', 'NO', '007', 'NULL']);
  assert.deepEqual(venues[0].credentials, { username: 'true', password: '0x10' });
  assert.deepEqual([venues[1].symbols, venues[1].accounts], [[], ['1867542890123456789']]);
  assert.equal(venues[1].credentials.privateKey, `0x${'ab'.repeat(32)}`);
});

test('a fraction may have an exponent', () => {
  assert.equal(load(venueFile('fi', 'requestsPerSecond: 5E-1')).config.venues[0].requestsPerSecond, 0.5);
  assert.match(refusal(venueFile('fi', 'requestsPerSecond: 1e999')), /must be a number from/);
});

test('an account is read once, and only by an id that the venue would send', () => {
  const fi = venueFile('fi', 'accounts: [me, ME]', 'credentials: { username: me, password: secret }');
  assert.deepEqual(load(fi).config.venues[0].accounts, ['ME']);
  assert.match(refusal(venueFile('alphapoint', 'accounts: [007]')), /accounts.*without leading zeros/);
});

test('the environment wins over the file, and an empty variable counts only for a prefix', () => {
  const { config, isSet } = load(
    'kafka: { brokers: "${UNSET}", partitions: 3 }\nquestdb: { username: u, password: p }',
    {
      TICKWELL_KAFKA_BROKERS: 'a:1, [::1]:2',
      TICKWELL_KAFKA_TOPIC_PREFIX: '',
      TICKWELL_KAFKA_PARTITIONS: '',
      TICKWELL_KAFKA_RETENTION: 'Forever',
      TICKWELL_KAFKA_TLS_ENABLED: 'no',
      TICKWELL_SUBSCRIBER_SHARD_INDEX: '2',
      TICKWELL_SUBSCRIBER_SHARD_COUNT: '3.0',
      TICKWELL_SUBSCRIBER_SPOOL_LIMIT: '1.5 MB',
      TICKWELL_QUESTDB_PASSWORD_FILE: write('password', 'from file\n'),
    },
  );
  const { brokers, topicPrefix, partitions, retentionMs, tls } = config.kafka;
  assert.deepEqual([brokers, topicPrefix, partitions, retentionMs, tls], [['a:1', '[::1]:2'], '', 3, -1, undefined]);
  assert.deepEqual([config.subscriber.shard, config.subscriber.spoolLimitBytes], [{ index: 2, count: 3 }, 1_500_000]);
  assert.equal(config.questdb.password, 'from file');
  assert.deepEqual(['kafka.brokers', 'questdb', 'questdb.url', 'kafka.topic'].map(isSet), [true, true, false, false]);
});

test('a variable is replaced once, and what it holds is never parsed', () => {
  const held = ' a: [b] # "${OTHER}" $& ';
  const { config } = load(venueFile('fi', 'credentials: { username: "$${ME}-${N}$", password: "${P}" }'), {
    P: held,
    N: '1',
  });
  assert.deepEqual(config.venues[0].credentials, { username: '${ME}-1$', password: held });
});

test('paths start from the file that gives them', () => {
  write('secret.txt', '\uFEFFs3cret \r\n');
  const { config } = load('subscriber: { stateDir: state }\nquestdb: { username: u, passwordFile: secret.txt }');
  assert.equal(config.subscriber.stateDir, join(directory, 'state'));
  assert.equal(config.questdb.password, 's3cret ');
  assert.equal(load('', { TICKWELL_SUBSCRIBER_STATE_DIR: 'state' }).config.subscriber.stateDir, resolve('state'));
});

test('the sink needs neither venues nor their secrets', () => {
  const content = venueFile('fi', 'credentials: { username: "${UNSET}", passwordFile: missing }');
  assert.deepEqual(load(content, {}, { venues: false }).config.venues, []);
  assert.match(refusal(content), /2 problems/);
});

test('secrets are listed, with those inside URLs', () => {
  const { config, secrets } = load(`kafka: { sasl: { mechanism: SCRAM-SHA-512, username: u, password: sasl-pw } }
questdb: { url: "https://admin:p%40ss@db.test:9000/" }
${venueFile('alphapoint', 'proxy: http://u:proxy-pw@proxy.test', 'credentials: { apiKey: k3y, apiSecret: hmac, userId: 1 }')}`);
  assert.deepEqual(secrets, ['proxy-pw', 'sasl-pw', 'p%40ss', 'p@ss', 'hmac', 'k3y']);
  assert.deepEqual(config.kafka.sasl, { mechanism: 'scram-sha-512', username: 'u', password: 'sasl-pw' });
  const { url, username, password } = config.questdb;
  assert.deepEqual([url, username, password], ['https://db.test:9000', 'admin', 'p@ss']);
  const signing = load(venueFile('synthetix', `credentials: { privateKey: ${KEY} }`));
  assert.deepEqual(signing.secrets, [`0x${KEY.toLowerCase()}`, KEY, KEY.toLowerCase()]);
});

test('the file is the argument, else TICKWELL_CONFIG, else ./tickwell.yaml, which alone may be missing', (t) => {
  const before = process.cwd();
  t.after(() => process.chdir(before));
  mkdirSync(join(directory, 'cwd'));
  process.chdir(join(directory, 'cwd'));
  assert.equal(loadConfig({ env: {} }).file, undefined);
  const [implied, variable, named] = ['cwd/tickwell.yaml', 'variable.yaml', 'named.yaml'].map((name) =>
    write(name, ''),
  );
  assert.equal(loadConfig({ env: { TICKWELL_CONFIG: '' } }).file, realpathSync(implied));
  assert.equal(loadConfig({ env: { TICKWELL_CONFIG: variable } }).file, variable);
  assert.equal(loadConfig({ file: named, env: { TICKWELL_CONFIG: variable } }).file, named);
  assert.throws(() => loadConfig({ env: { TICKWELL_CONFIG: 'no.yaml' } }), { message: 'no.yaml: does not exist' });
  assert.throws(() => loadConfig({ file: '.', env: {} }), { message: '.: is a directory, not a file' });
});
