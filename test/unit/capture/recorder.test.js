import assert from 'node:assert/strict';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { Recorder } from '../../../dist/libs/capture/recording/recorder.js';
import { Redactor } from '../../../dist/libs/capture/recording/redactor.js';
import { RateLimit } from '../../../dist/libs/capture/transport/rate-limit.js';
import { SocketConnection } from '../../../dist/libs/capture/transport/socket-connection.js';
import { createAdapter } from '../../../dist/libs/venues/registry.js';
import { resolveVenue } from '../../support/config.js';
import { ALPHAPOINT_KEY, fill, NOON, scratchDirectory, venueFor } from '../simulator/clients.js';
import { readAll } from '../venues/helpers.js';

const FI_USER = { username: 'jdoe', password: 'pä/ss"w<rd' };
const configOf = (entry) =>
  resolveVenue({ name: 'v', protocol: 'alphapoint', url: 'ws://127.0.0.1:1', symbols: '*', ...entry });

const lastMinute = () => ({ span: { fromMs: Date.now() - 60_000, untilMs: Date.now() }, expectedRows: 10 });

function redactorOf(entry) {
  const config = configOf(entry);
  return new Redactor(config, createAdapter(config));
}

/** Logs in, does the work, and gives the recording's text and lines. */
async function record(t, venue, entry, work = (session) => session.instruments()) {
  const file = join(scratchDirectory(t), 'recording.jsonl');
  const config = configOf({ protocol: venue.protocol, url: venue.url, requestTimeout: '1m', ...entry });
  const recorder = new Recorder(file, config);
  const endpoint = { config, adapter: createAdapter(config), rateLimit: new RateLimit(1000), recorder };
  const connection = new SocketConnection(endpoint, { deliver() {} });
  await connection.session.login?.();
  await work(connection.session);
  connection.close(new Error('done'));
  recorder.close();
  const text = readFileSync(file, 'utf8');
  return { text, lines: text.trimEnd().split('\n').map(JSON.parse) };
}

describe('a recording', () => {
  test("has both sides of AlphaPoint's login, and none of its values", async (t) => {
    const venue = await venueFor(t, { protocol: 'alphapoint', symbols: ['BTCUSD'], credentials: ALPHAPOINT_KEY });
    const { text, lines } = await record(t, venue, { credentials: ALPHAPOINT_KEY });
    assert.equal(
      lines.map(({ event }) => event).join(' '),
      'start connecting opened sent received call sent received closed',
    );
    const { Signature } = venue.requests[0].payload;
    const [{ sessionToken }] = [...venue.logins];
    for (const secret of ['test-key', 'test-secret', Signature, sessionToken, '@'])
      assert.ok(secret && !text.includes(secret), secret);
    const reply = JSON.parse(JSON.parse(lines[4].text).o);
    assert.deepEqual([reply.Authenticated, reply.SessionToken, reply.User.UserId], [true, '[redacted]', '[redacted]']);
    assert.equal(lines[6].text, '{"m":0,"i":4,"n":"GetInstruments","o":"{\\"OMSId\\":1}"}');
  });

  test("has FI's login without the user, the firm or the encrypted password", async (t) => {
    const venue = await venueFor(t, { protocol: 'fi', symbols: ['BTCUSD'], credentials: FI_USER });
    const { text, lines } = await record(t, venue, { credentials: FI_USER });
    assert.doesNotMatch(text, /jdoe|w<rd|SIMU|@|[\w+/]{40}/);
    const [sent, received] = lines.filter(({ login }) => login).slice(2);
    assert.equal(sent.text, '{"type":"login","userid":"[redacted]","pass":"[redacted]"}');
    assert.equal(JSON.parse(received.text).result, 'OK');
  });

  test('has an HTTP exchange, without the login in its address', async (t) => {
    const venue = await venueFor(t, { protocol: 'synthetix', symbols: ['BTC-USDT'] });
    const { text, lines } = await record(t, venue, { restUrl: venue.restUrl.replace('//', '//ann:hunter22@') });
    assert.doesNotMatch(text, /"ann|ann:|hunter22/);
    const [request, response] = lines.filter(({ event }) => event.startsWith('http'));
    assert.deepEqual(
      [request.method, request.url, request.body, response.id, response.status],
      ['POST', `${venue.restUrl}/info`, '{"params":{"action":"getMarkets"}}', request.id, 200],
    );
    assert.equal(JSON.parse(response.text).response[0].symbol, 'BTC-USDT');
  });

  test("has Synthetix's signed read without the signature, the wallet or the account", async (t) => {
    const login = { credentials: { privateKey: `0x${'5ec2e7'.repeat(10)}abcd` }, accounts: ['1867542890123456789'] };
    const venue = await venueFor(t, { protocol: 'synthetix', symbols: ['BTC-USDT'], ...login });
    venue.fill(login.accounts[0], [fill(1, Date.now() - NOON, { symbol: 'BTC-USDT' })]);
    const read = ({ feeds }) => readAll(feeds.fills.history(login.accounts[0], lastMinute()));
    const { text } = await record(t, venue, { restUrl: venue.restUrl, ...login }, read);
    assert.match(text, /getTrades[^]*19069.31/);
    assert.doesNotMatch(text, /5ec2e7|0x[\da-f]{40}|1867542890123456789/i);
  });

  test("has the name of Binance's key header, and not the key", async (t) => {
    const credentials = { apiKey: 'key-of-the-test' };
    const venue = await venueFor(t, { protocol: 'binance', symbols: ['BTCUSD'], credentials });
    const read = ({ feeds }) => readAll(feeds.ticks.history('BTCUSD', lastMinute()));
    const { text, lines } = await record(t, venue, { restUrl: venue.restUrl, credentials }, read);
    assert.deepEqual(lines.find(({ name }) => name === 'historicalTrades').headers, { 'x-mbx-apikey': '[redacted]' });
    assert.doesNotMatch(text, /of-the-test/);
  });

  test('never replaces a file, and says why it cannot write one', (t) => {
    const directory = scratchDirectory(t);
    const file = join(directory, 'kept');
    writeFileSync(file, 'evidence');
    assert.throws(() => new Recorder(file, configOf()), /kept already exists/);
    assert.equal(readFileSync(file, 'utf8'), 'evidence');
    assert.throws(() => new Recorder(directory, configOf()), /it is a directory/);
    assert.throws(() => new Recorder(join(directory, 'no', 'file'), configOf()), /its directory does not exist/);
    if (existsSync('/dev/full')) assert.throws(() => new Recorder('/dev/full', configOf()), /the disk is full/);
  });
});

describe('the redactor', () => {
  const TOKEN = '7d0ccf3a-ae63-44f5-a409-2301d80228bc';
  const nested = (payload) => JSON.stringify({ m: 3, i: 1, n: 'Event', o: JSON.stringify(payload) });

  test('leaves a public frame as it is, byte for byte', () => {
    const redactor = redactorOf({ protocol: 'fi', credentials: { username: 'usd1', password: '1234' } });
    for (const frame of [
      '{ "price" : 1.2300e+2, "price":"0.1234", "id":912345, "qty":"1234.5", "é":"\\u00e9\\/\\ud800" }',
      `{"stream":"btcusdt@trade","maker_order_id":"${TOKEN}","time":"2024-05-06T12:00:00.000001Z"}`,
      '{"result":{"TOKEN":{"altname":"TOKEN"},"TOKENUSD":{"wsname":"TOKEN/USD"}}}',
      nested([[1, 2, 0.5, 9007199254740993n.toString()]]),
    ])
      assert.equal(redactor.payload(frame), frame);
  });

  test('masks a private field of any type, at any depth and in any spelling', () => {
    const redactor = redactorOf();
    assert.equal(
      redactor.payload('{"a":[{"sessionTok\\u0065n":"x","signature":{"v":27,"r":["y"]},"User_Id":7,"b":1}]}'),
      '{"a":[{"sessionTok\\u0065n":"[redacted]","signature":{"v":"[redacted]","r":["[redacted]"]},"User_Id":"[redacted]","b":1}]}',
    );
    const twice = (UserName) => nested({ detail: JSON.stringify({ UserName, kept: 'yes' }) });
    assert.equal(redactor.payload(twice('Ann "A" Lee')), twice('[redacted]'));
  });

  test("masks both accounts of AlphaPoint's pushed fill", () => {
    const push = (AccountId, ContraAcctId) => nested({ TradeId: 5, AccountId, ContraAcctId });
    assert.equal(redactorOf().payload(push(7, 9)), push('[redacted]', '[redacted]'));
  });

  test('lets nothing private through a frame that is cut anywhere, at its start or its end', () => {
    const frames = [
      nested({ FullName: 'Quixote', RefreshToken: TOKEN, Contact: 'zzq@zzq.example' }),
      JSON.stringify({ o: JSON.stringify({ LastName: 'Quixote', Signature: TOKEN }).slice(0, -1) }),
    ];
    for (const frame of frames) {
      for (let at = 1; at < frame.length; at++)
        assert.doesNotMatch(redactorOf().payload(frame.slice(0, at)), /Qui|7d0|zzq/);
      for (let at = 1; at < frame.indexOf('FullName'); at++)
        assert.doesNotMatch(redactorOf().payload(frame.slice(at)), /Qui|7d0|zzq/);
    }
  });

  test('masks a login that a venue puts into an address or a list of headers', () => {
    const frame = (login, basic) =>
      nested({
        link: `https://${login}@127.0.0.1/a`,
        headers: [['Authorization', `Basic ${basic}`]],
        name: 'Basic Attention',
      });
    assert.equal(redactorOf().payload(frame('bob:pw', 'Ym9iOnNlc2FtZQ==')), frame('[redacted]', '[redacted]'));
  });

  test('masks a configured secret wherever a venue echoes it', () => {
    const redactor = redactorOf({ protocol: 'fi', credentials: FI_USER });
    for (const [echo, expected] of [
      [
        JSON.stringify({ result: `no user JDOE with ${FI_USER.password}` }),
        '{"result":"no user [redacted] with [redacted]"}',
      ],
      ['{"jdoe":"p\\u00e4\\/ss\\"w\\u003crd"}', '{"[redacted]":"[redacted]"}'],
      ['{"said":"p\\u00e4/ss\\"w\\u003crd', '{"said":"[redacted]'],
      [`bad ${encodeURIComponent(FI_USER.password)}!`, 'bad [redacted]!'],
    ])
      assert.equal(redactor.payload(echo), expected);
  });

  test('masks a token or a name from a login wherever it recurs', () => {
    const redactor = redactorOf();
    const login = nested({ errormsg: 'Hello, Ann Lee', Ticket: TOKEN, User: { UserName: 'Ann Lee', Currency: 'USD' } });
    assert.doesNotMatch(redactor.payload(login, true), /Ann|7d0|USD/);
    assert.equal(
      redactor.payload(`["${TOKEN}","ann lee has left","BTC-USD"]`),
      '["[redacted]","[redacted] has left","BTC-USD"]',
    );
  });

  test('keeps only the shape of a login and the length of a broken frame, if a protocol declares nothing', () => {
    const redactor = new Redactor(configOf(), {});
    assert.equal(
      redactor.payload('{"who":"ann","pin":1,"ok":true}', true),
      '{"who":"[redacted]","pin":"[redacted]","ok":true}',
    );
    assert.equal(redactor.payload('{"who":"ann'), '(withheld: 11 characters that may be private)');
  });

  test('masks keys in headers and addresses', () => {
    const url = `wss://ann:hunter22@127.0.0.1/ws/${TOKEN}?k=0123456789&v=2`;
    const redactor = redactorOf({ url, proxy: 'http://bob:sesame@127.0.0.1:1', credentials: ALPHAPOINT_KEY });
    assert.equal(redactor.url(url), 'wss://127.0.0.1/ws/[redacted]?k=[redacted]&v=2');
    assert.equal(
      redactor.url('https://127.0.0.1/trades?symbol=BTCUSD&signature=ab&x=test-key'),
      'https://127.0.0.1/trades?symbol=BTCUSD&signature=[redacted]&x=[redacted]',
    );
    assert.deepEqual(redactor.headers({ 'X-Key': 'k', 'set-cookie': ['a=b'], 'retry-after': '3' }), {
      'X-Key': '[redacted]',
      'set-cookie': '[redacted]',
      'retry-after': '3',
    });
    assert.doesNotMatch(JSON.stringify(redactor.settings()), /ann|hunter|7d0|0123|bob|sesame|test-/);
  });
});
