import assert from 'node:assert/strict';
import { test } from 'node:test';
import { refusal, venueFile } from './fixture.js';

const alphapoint = (...lines) => venueFile('alphapoint', ...lines);
const signingKey = (key) => venueFile('synthetix', `credentials: { privateKey: ${key} }`);

test('all problems come at once, in the order of the file', () => {
  const content = `kafka:
  topicPrefx: a
  sessionTimeout: 30
${alphapoint('credentials: { apiKey: k, apiSecrt: s, userId: 1 }')}`;
  assert.deepEqual(refusal(content, { TICKWELL_SINK_PORT: '70000' }).split('\n  '), [
    'The configuration has 4 problems:',
    'TICKWELL_SINK_PORT: sink.port: must be a whole number from 0 to 65535',
    'config.yaml:2: kafka.topicPrefx: unknown setting; did you mean topicPrefix?',
    'config.yaml:3: kafka.sessionTimeout: must be a duration with a unit (ms, s, m, h, d or w), such as 30s',
    'config.yaml:9: venues[0].credentials.apiSecrt: unknown setting; did you mean apiSecret?',
  ]);
});

for (const [content, expected] of [
  ['metrics:', 'metrics: unknown setting; the settings here are log, kafka,'],
  [`venues: [${'{},'.repeat(1001)}]`, 'may have up to 1000 entries'],
  ['venue: []', 'venue: unknown setting; did you mean venues?'],
  ['kafka:\nbrokers: a:1', ':2: brokers: unknown setting; did you mean kafka.brokers?'],
  ['kafka: { session_timeout_ms: 1 }', 'did you mean sessionTimeout?'],
  ['kafka: { sessionTimeoutMs: 1s }', 'sessionTimeoutMs: unknown setting; did you mean sessionTimeout?'],
  ['pingInterval: 1s', 'pingInterval: is a setting of a venue'],
  ['sink: { "po\\ert": 1 }', 'sink.po\\u{1b}rt: unknown setting; did you mean port?'],
  ['kafka: { tls: true }', 'kafka.tls: must hold lines of "name: value", with names from enabled, ca,'],
  ['kafka: { brokers: [a:1, b] }', 'kafka.brokers: entry 2 must be host:port'],
  ['kafka: { brokers: "PLAINTEXT://a:1" }', 'without a scheme'],
  ['kafka: { brokers: [] }', 'at least one'],
  ['kafka: { partitions: 1e3 }', 'kafka.partitions: must be a whole number'],
  ['kafka: { topicPrefix: a/b }', 'kafka.topicPrefix: must be'],
  ['kafka: { requestTimeout: 25d }', 'must be from 1ms to 24d'],
  ['kafka: { sasl: { mechanism: plain, username: u } }', 'kafka.sasl.password: is required'],
  ['kafka: { sasl: { mechanism: oauthbearer } }', 'kafka.sasl.tokenFile: is required with the mechanism oauthbearer'],
  ['kafka: { sasl: { mechanism: oauthbearer, tokenFile: f, password: p } }', 'kafka.sasl.password: does not go with'],
  ['kafka: { sasl: { mechanism: plain, username: u, password: p, tokenFile: f } }', 'tokenFile: does not go with'],
  ['kafka: { sasl: { tokenFile: f } }', 'kafka.sasl.mechanism: is required'],
  ['kafka: { replicationFactor: 0 }', 'kafka.replicationFactor: must be'],
  ['log: { level: warning }', 'did you mean warn?'],
  ['questdb: { url: "localhost:9000" }', 'starts with http:// or https://'],
  ['questdb: { tablePrefix: a.b }', 'questdb.tablePrefix: must be'],
  ['questdb: { tickRetention: 90m }', 'whole number of hours'],
  ['questdb: { username: u }', 'questdb.password: is required'],
  ['questdb: { username: u, password: "" }', 'questdb.password: is empty'],
  ['questdb: { username: u, passwrd: p }', 'did you mean password?'],
  ['questdb: { username: u, password: p, token: t }', 'questdb.token: cannot go with'],
  ['questdb: { token: t, tokenFile: f }', 'is also given as questdb.tokenFile'],
  ['questdb: { tokenFile: ./missing }', 'questdb.tokenFile: missing does not exist'],
  ['questdb: { token: "${T}" }', 'questdb.token: needs the environment variable T'],
  ['questdb: { token: "${T:-x}" }', 'write $${'],
  ['subscriber: { shard: { index: 2, count: 2 } }', 'must be below shard.count (2)'],
  ['subscriber: { shard: { index: 2, count: many } }', 'shard.count: must be a whole number'],
  ['subscriber: { spoolLimit: 1000 }', 'must be a size'],
  ['sink: { host: "0.0.0.0:80" }', 'without a port'],
  ['sink: { port: "tcp://127.0.0.1:9465" }', 'enableServiceLinks'],
  ['venues: { name: x }', 'venues: must be a list'],
  ['venues: [ndax]', 'venues[0]: must hold lines'],
  [
    venueFile('alphapont', 'omsId: 1'),
    ':3: venues[0].protocol: must be one of alphapoint, fi, synthetix, binance, coinbase, kraken; did you mean',
  ],
  [alphapoint().replace('protocol', 'protocl'), 'did you mean protocol?'],
  [alphapoint().replace('wss', 'https'), ':4: venues[0].url: must be a URL that starts with ws://'],
  [alphapoint().replace('name: x', 'name: a b'), 'venues[0].name: must be'],
  [alphapoint().replace('[A]', '[]'), 'symbols: is required unless accounts'],
  [alphapoint().replace('[A]', '[A, "*"]'), '"*" alone'],
  [alphapoint() + alphapoint().slice('venues:\n'.length), ':6: venues[1].name: x is already the name of venues[0]'],
  [alphapoint('feeds: [ticks]'), ':6: venues[0].feeds: is a setting of the fi protocol'],
  [alphapoint('apiKey: k'), 'did you mean credentials.apiKey?'],
  [alphapoint('accounts: [7]'), 'credentials: are required to collect accounts'],
  [alphapoint('accounts: [7]', 'credentails: { apiKey: k }'), 'did you mean credentials?'],
  [alphapoint('accounts: [me]'), 'accounts: must be a numeric id'],
  [alphapoint('consecutiveIds: maybe'), 'must be true or false'],
  [alphapoint('requestsPerSecond: 0'), 'must be a number from'],
  [venueFile('fi', 'msg: trade'), 'dest: is required with msg: trade'],
  [signingKey('ab'.repeat(31)), 'must be 32 bytes'],
  [signingKey('ab'.repeat(20)), 'is an address'],
  [signingKey('00'.repeat(32)), 'not a valid secp256k1 key'],
]) {
  test(`one mistake gives one line: ${expected}`, () => {
    const message = refusal(content);
    assert.match(message, /^config\.yaml:\d+: [^\n]+$/);
    assert.ok(message.includes(expected), message);
  });
}

test('a secret in the wrong place is not repeated', () => {
  for (const line of [
    'questdb: { password:hunter2 }',
    'questdb: { password: a,hunter2 }',
    'questdb: { passwordFile: hunter2 }',
    'questdb: { password: *hunter2 }',
    'questdb: { password: !hunter2 }',
    'questdb: { password: "hunter2 }',
    'questdb:\n  password: |hunter2',
    'questdb: { url: "http://u:hunter2#@db.test" }',
    'questdb: { tls: { key: hunter2 } }',
    'sink: { port: "${SECRET}" }',
  ]) {
    assert.doesNotMatch(refusal(line, { SECRET: 'hunter2' }), /hunter2/);
  }
});
