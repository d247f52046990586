// `tickwell tail` as a process. It needs no Kafka or QuestDB, and every address is a simulated venue's.
import assert from 'node:assert/strict';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { schemaOf } from '../support/capture.js';
import { run } from '../support/exec.js';
import { MAIN, Tickwell, tickwell } from '../support/process.js';
import { until } from '../support/wait.js';
import { range, scratchDirectory, venueFor } from '../unit/simulator/clients.js';

const ALPHAPOINT_KEY = { apiKey: 'key-of-the-test', apiSecret: 'secret-of-the-test', userId: '42' };
// The password is also a part of every price.
const FI_USER = { username: 'somebody', password: '64012' };
const URL_SECRETS = ['url-password', 'query-token-1234'];
const VENUES = {
  alphapoint: { symbols: ['BTCCAD', 'ETHCAD', 'LTCCAD'], credentials: ALPHAPOINT_KEY },
  fi: { symbols: ['BTCUSD', 'ETHUSD', 'LTCUSD'], credentials: FI_USER, requireLogin: true },
  synthetix: { symbols: ['BTC-USDT', 'ETH-USDT', 'LTC-USDT'] },
  binance: { symbols: ['BTCUSDT', 'ETHUSDT', 'LTCUSDT'], messagesPerSecond: 100 },
  coinbase: { symbols: ['BTC-USD', 'ETH-USD', 'LTC-USD'] },
  kraken: { symbols: ['BTC/USD', 'ETH/USD', 'LTC/USD'] },
};

const linesOf = (text) => text.split('\n').slice(0, -1);
const ticksOf = ({ stdout }) => linesOf(stdout).map((line) => JSON.parse(line));
const tradeOf = (id) => ({
  id: String(id),
  timeMs: Date.now(),
  price: `64012.${id}1`,
  quantity: '0.00000001',
  side: 'sell',
});
const addressesOf = ({ url, restUrl }) => ['--url', url, ...(restUrl ? ['--rest-url', restUrl] : [])];
const printed = (tail, count) => until(() => linesOf(tail.stdout).length >= count, { what: `${count} lines` });
const subscribed = (venue, symbols) => until(() => symbols.every((symbol) => venue.subscribers(symbol) === 1));

function start(t, args) {
  const tail = new Tickwell(['tail', ...args], { cwd: scratchDirectory(t) });
  t.after(() => tail.kill());
  return tail;
}

function configFor(t, { protocol, url, restUrl }, entry) {
  const file = join(scratchDirectory(t), 'tickwell.yaml');
  const venue = { name: 'venue', protocol, url, restUrl, symbols: '*', requestsPerSecond: 1000, requestTimeout: '1m' };
  writeFileSync(file, JSON.stringify({ venues: [{ ...venue, ...entry }] }));
  return ['venue', '--config', file];
}

async function interrupt(tail) {
  tail.child.kill('SIGINT');
  assert.equal(await tail.exited, 0, tail.stderr);
}

describe('tail', { concurrency: 3 }, () => {
  for (const [protocol, options] of Object.entries(VENUES)) {
    test(`${protocol}: prints each trade once across a break, and replays its recording to the same lines`, async (t) => {
      const venue = await venueFor(t, { protocol, ...options });
      const symbols = options.symbols.slice(0, 2);
      const file = join(scratchDirectory(t), 'recording.jsonl');
      // Kraken refuses an address with a query.
      const query = protocol === 'kraken' ? '' : `?token=${URL_SECRETS[1]}`;
      const url = venue.url.replace('//', `//user:${URL_SECRETS[0]}@`) + query;
      const config = configFor(t, venue, { url, credentials: options.credentials });
      const tail = start(t, [...config, symbols.join().toLowerCase(), '--json', '--record', file]);
      const sent = [];
      const tradeAndWait = async (ids) => {
        await subscribed(venue, symbols);
        for (const symbol of symbols) {
          const trades = ids.map(tradeOf);
          venue.trade(symbol, trades);
          sent.push(...trades.map(({ id, timeMs, price, quantity }) => [symbol, id, timeMs, price, quantity]));
        }
        await printed(tail, sent.length);
      };
      venue.trade(options.symbols[2], [tradeOf(1)]);
      await tradeAndWait([1, 2, 3]);
      venue.sendRaw('{"cut \x1b[2J\u009b short');
      await until(() => tail.stderr.includes('Could not decode'));
      venue.cut();
      await until(() => tail.stderr.includes('Connected again'));
      await tradeAndWait([4, 5]);
      await interrupt(tail);
      await venue.close();

      const ticks = ticksOf(tail);
      assert.deepEqual(
        ticks.map(({ symbol, tradeId, tradedAtMs, price, quantity }) => [symbol, tradeId, tradedAtMs, price, quantity]),
        sent,
      );
      assert.deepEqual(ticks.flatMap(schemaOf('ticks')), []);
      const replay = await tickwell(['tail', protocol, '--replay', file, '--json']);
      assert.deepEqual([replay.status, replay.stdout], [0, tail.stdout]);
      for (const { stderr } of [tail, replay]) {
        assert.match(stderr, /^Could not decode a message: .*\{"cut \\u\{1b\}\[2J\\u\{9b\} short$/m);
        assert.match(stderr, /^10 trades; 1 could not be decoded.$/m);
        assert.doesNotMatch(stderr, /[^\P{Cc}\n]|Could not (subscribe|list)|cut short/u);
      }

      const recording = readFileSync(file, 'utf8');
      assert.equal(venue.logins.length, options.credentials ? 2 : 0);
      const signed = venue.requests.flatMap(({ payload }) => payload.Signature ?? payload.pass ?? []);
      const tokens = venue.logins.flatMap(({ sessionToken }) => sessionToken ?? []);
      for (const secret of [...URL_SECRETS, ...signed, ...tokens, 'of-the-test', 'somebody', 'example.'])
        assert.ok(!(recording + tail.stderr).includes(secret), secret);
    });
  }

  test('needs no configuration, prints a snapshot, and stops after its duration', async (t) => {
    const venue = await venueFor(t, { protocol: 'kraken', ...VENUES.kraken });
    venue.trade('BTC/USD', [{ ...tradeOf(7), timeMs: Date.UTC(2024, 4, 6, 12) }]);
    const tail = start(t, ['kraken', 'BTC/USD', '--duration', '3s', ...addressesOf(venue)]);
    assert.equal(await tail.exited, 0, tail.stderr);
    assert.deepEqual(
      linesOf(tail.stdout).map((line) => line.split(/ +/).join(' ')),
      ['TIME SYMBOL SIDE PRICE QUANTITY ID', '2024-05-06T12:00:00.000Z BTC/USD sell 64012.71 0.00000001 7'],
    );
  });

  test('symbols needs no configuration either', async (t) => {
    const venue = await venueFor(t, { protocol: 'kraken', ...VENUES.kraken });
    const run = await tickwell(['symbols', 'kraken', ...addressesOf(venue), '--json'], { cwd: scratchDirectory(t) });
    assert.deepEqual([run.status, JSON.parse(run.stdout).map(({ symbol }) => symbol)], [0, VENUES.kraken.symbols]);
  });

  test('spreads all symbols over sockets, tries a refused login once, and replays snapshots', async (t) => {
    const { symbols } = VENUES.alphapoint;
    const venue = await venueFor(t, { protocol: 'alphapoint', ...VENUES.alphapoint, subscriptionsPerSocket: 1 });
    for (const symbol of symbols) venue.trade(symbol, range(100).map(tradeOf));
    venue.failNext('SubscribeTrades');
    const file = join(scratchDirectory(t), 'recording.jsonl');
    const credentials = { ...ALPHAPOINT_KEY, apiSecret: 'wrong-secret' };
    const config = configFor(t, venue, { credentials, subscriptionsPerSocket: 1, pingInterval: '50ms' });
    const tail = start(t, [...config, '--json', '--record', file]);
    await printed(tail, 300);
    await interrupt(tail);
    assert.deepEqual([venue.logins.length, venue.connectionCount], [1, 3]);
    assert.match(tail.stderr, /The login was refused[^]*Could not subscribe to \w+CAD/);

    const replay = async (...args) => (await tickwell(['tail', ...args, '--json'])).stdout;
    assert.equal(await replay('--replay', file), tail.stdout);
    assert.deepEqual(
      linesOf(await replay('venue', 'ETHCAD', '--replay', file)),
      linesOf(tail.stdout).filter((line) => line.includes('ETHCAD')),
    );
    // With the last snapshot moved an hour on, half an hour of the recording holds only the other two.
    const events = linesOf(readFileSync(file, 'utf8')).map((line) => JSON.parse(line));
    events.findLast(({ event, text }) => event === 'received' && text.includes('SubscribeTrades')).atMs += 3_600_000;
    writeFileSync(file, gzipSync(events.map((event) => JSON.stringify(event)).join('\r\n')).subarray(0, -20));
    assert.deepEqual(linesOf(await replay('--replay', file, '--duration', '30m')), linesOf(tail.stdout).slice(0, 200));
  });

  test('follows a venue that lists nothing and confirms nothing, and keeps its text from the terminal', async (t) => {
    const options = { symbols: ['BTCUSD'], msg: 'trade', getsymbols: false, acknowledges: false };
    const venue = await venueFor(t, { protocol: 'fi', ...options });
    venue.intercept('getsymbols', ({ send }) => send('{"type":"getsymbols","result":"unknown request"}'));
    const file = join(scratchDirectory(t), 'recording.jsonl');
    const tail = start(t, [...configFor(t, venue, { msg: 'trade', dest: 'CROX' }), 'btcusd', '--record', file]);
    await subscribed(venue, ['BTCUSD']);
    const push = { type: 'trade', security: 'BTCUSD', matchid: 'a\u202eb', price: '1', qty: '2', time: Date.now() };
    venue.sendRaw(JSON.stringify({ ...push, price: '\x1b]0;title\x07', more: { firstName: 'Quixote' } }));
    venue.sendRaw(JSON.stringify({ ...push, security: 'OTHER' }));
    venue.sendRaw(JSON.stringify(push));
    await printed(tail, 2);
    await interrupt(tail);
    assert.match(tail.stdout, /^TIME.*\n\S+ +BTCUSD +- +1 +2 +a\\u\{202e\}b\n$/);
    assert.match(tail.stderr, /taken as named[^]*Could not decode a message of BTCUSD: .*price/);
    assert.doesNotMatch(tail.stderr + readFileSync(file, 'utf8'), /[^\P{Cc}\n]|Quixote/u);
    const replay = await tickwell(['tail', '--replay', file, '--json']);
    assert.match(replay.stdout, /^\{[ -~]*"tradeId":"a\\u202eb"[ -~]*\}\n$/);
  });

  test('ends cleanly when its reader leaves, and closes its recording', async (t) => {
    const venue = await venueFor(t, { protocol: 'coinbase', ...VENUES.coinbase });
    const file = join(scratchDirectory(t), 'recording.jsonl');
    const tail = start(t, ['coinbase', 'BTC-USD', ...addressesOf(venue), '--record', file]);
    await subscribed(venue, ['BTC-USD']);
    tail.child.stdout.destroy();
    let id = 0;
    await until(() => (venue.trade('BTC-USD', [tradeOf(++id)]), !tail.isRunning));
    assert.equal(await tail.exited, 0);
    assert.doesNotMatch(tail.stderr, /EPIPE|tickwell:/);
    assert.equal(JSON.parse(linesOf(readFileSync(file, 'utf8')).at(-1)).event, 'closed');

    if (!existsSync('/dev/full')) return;
    const toFullDisk = run('sh', ['-c', '"$@" > /dev/full', 'sh', process.execPath, MAIN, 'tail', '--replay', file]);
    await assert.rejects(toFullDisk, { code: 1, stderr: /cannot write to standard output: ENOSPC/ });
  });

  test('stops on Ctrl-C although its reader has stalled', async (t) => {
    const venue = await venueFor(t, { protocol: 'alphapoint', symbols: ['BTCCAD'] });
    const file = join(scratchDirectory(t), 'recording.jsonl');
    const tail = start(t, ['alphapoint', ...addressesOf(venue), '--json', '--record', file]);
    tail.child.stdout.pause();
    await subscribed(venue, ['BTCCAD']);
    const row = (id) => [id, 1, 1, 100, 1, 2, Date.now(), 0, 0, 0, 0];
    venue.sendRaw(JSON.stringify({ m: 3, i: 1, n: 'TradeDataUpdateEvent', o: JSON.stringify(range(5000).map(row)) }));
    await until(() => readFileSync(file, 'utf8').includes('[5000,'));
    tail.child.kill('SIGINT');
    await until(() => tail.child.exitCode !== null);
    assert.equal(tail.child.exitCode, 0);
    tail.child.stdout.resume();
  });

  test('replays a list of symbols that was asked for again after its kept connection broke', async (t) => {
    const venue = await venueFor(t, { protocol: 'kraken', ...VENUES.kraken });
    venue.trade('BTC/USD', [tradeOf(7)]);
    // The refusal leaves a connection to keep, and the second attempt takes it.
    venue.rateLimit({ nth: 1, forMs: 1 });
    venue.breakAnswer('reset', { nth: 2 });
    const file = join(scratchDirectory(t), 'recording.jsonl');
    const tail = start(t, [...configFor(t, venue), 'BTC/USD', '--json', '--record', file]);
    await printed(tail, 1);
    await interrupt(tail);
    assert.match(readFileSync(file, 'utf8'), /"http-failure".*"repeated":true/);
    const replay = await tickwell(['tail', '--replay', file, '--json']);
    assert.deepEqual([replay.status, replay.stdout], [0, tail.stdout]);
    assert.doesNotMatch(replay.stderr, /Could not/);
  });

  test('names an unknown symbol, a refusal and an unreachable venue', async (t) => {
    const venue = await venueFor(t, { protocol: 'synthetix', ...VENUES.synthetix });
    const failure = async (status, message, ...symbols) => {
      const tail = start(t, ['synthetix', ...symbols, '--json', ...addressesOf(venue)]);
      assert.deepEqual([await tail.exited, tail.stdout], [status, '']);
      assert.match(tail.stderr, message);
    };
    await failure(
      2,
      /"btc\/usdt"; did you mean BTC-USDT\?\n.*"NOTHING"; it has 3 symbols/,
      'btc/usdt',
      'ETH-USDT',
      'NOTHING',
    );
    venue.failNext('subscribe', Infinity);
    await failure(1, /Could not subscribe to BTC-USDT: [^]*synthetix has refused every subscription/, 'BTC-USDT');
    await venue.close();
    await failure(1, /^tickwell: cannot connect to synthetix \(127.0.0.1:\d+\): connect ECONNREFUSED/);
  });
});
