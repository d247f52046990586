// `tickwell probe` against simulated venues, plain and with each quirk. It needs neither Kafka nor QuestDB.
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { probe } from '../../dist/services/cli/probe/probe.js';
import { DEMO_VENUES, demoVenueEntry, protocolNamed, startVenue } from '../../dist/services/simulator/index.js';
import { resolveVenue } from '../support/config.js';
import { Tickwell, tickwell } from '../support/process.js';
import { until } from '../support/wait.js';
import { scratchDirectory } from '../unit/simulator/clients.js';

const SYMBOLS = {
  alphapoint: ['BTCCAD', 'ETHCAD'],
  fi: ['BTCUSD', 'ETHUSD'],
  synthetix: ['BTC-USDT', 'ETH-USDT'],
  binance: ['BTCUSDT', 'ETHUSDT'],
  coinbase: ['BTC-USD', 'ETH-USD'],
  kraken: ['BTC/USD', 'ETH/USD'],
};
const ALL = Object.keys(SYMBOLS);
const EXCHANGES = ['binance', 'coinbase', 'kraken'];
const CONSECUTIVE = ['alphapoint', ...EXCHANGES];
const [PAST_TRADES, PAST_STEP_MS, LIVE_STEP_MS] = [70, 5000, 100];
/** A starved machine makes few trades in a short watch. A probe that has seen too little is repeated for longer. */
const DURATIONS_MS = [1500, 6000, 24_000];

/** Starts a venue that has traded for six minutes, and goes on trading. */
async function tradingVenue(protocol, options = {}, { isPushed = () => true, stepMs = LIVE_STEP_MS } = {}) {
  let behindMs = PAST_TRADES * PAST_STEP_MS;
  const now = () => Date.now() - behindMs;
  const venue = await startVenue({ protocol, symbols: SYMBOLS[protocol], enforceRateLimits: false, now, ...options });
  const nextIds = venue.symbols.map((_, at) => protocolNamed(protocol).tradeIds(String(5000 * (at + 1))));
  let count = 0;
  const trade = () => {
    count++;
    venue.symbols.forEach((symbol, at) => {
      const [timeMs, side] = [venue.now(), count % 3 ? 'buy' : 'sell'];
      const values = { price: `${100 + ((count * 7) % 13)}.5`, quantity: `0.${count}1`, side };
      venue.trade(symbol, [{ id: nextIds[at](timeMs), timeMs, ...values }], { push: isPushed(count) });
    });
  };
  for (; behindMs > 0; behindMs -= PAST_STEP_MS) trade();
  const timer = stepMs && setInterval(trade, stepMs);
  return { venue, close: () => (clearInterval(timer), venue.close()) };
}

function entryOf({ protocol, url, restUrl, symbols }, settings) {
  const own = { name: 'v', protocol, url, ...(restUrl && { restUrl }), symbols };
  return { ...own, requestsPerSecond: 1000, requestTimeout: '1m', ...settings };
}

/** The findings that say something is unusual, as `{check: result}`. */
function quirksOf({ findings }) {
  const unusual = findings.filter(({ result }) => result !== 'ok' && result !== 'unknown');
  return Object.fromEntries(unusual.map(({ check, result }) => [check, result]));
}

const findingOf = ({ findings }, name) => findings.find(({ check }) => check === name);

async function probeUntil(isEnough, protocol, { options, settings, trading, prepare }) {
  for (const durationMs of DURATIONS_MS) {
    const { venue, close } = await tradingVenue(protocol, options, trading);
    try {
      prepare?.(venue);
      const config = resolveVenue(entryOf(venue, settings));
      const report = await probe(config, { durationMs, stop: new AbortController().signal, onProgress() {} });
      if (isEnough(report) || durationMs === DURATIONS_MS.at(-1)) return { report, venue };
    } finally {
      await close();
    }
  }
}

const afterRequests = (venue, name, count, action) =>
  venue.intercept(name, ({ proceed }) => (--count === 0 ? action() : proceed()));

const loginOf = (protocol) => {
  const { credentials, accounts } = DEMO_VENUES[protocol];
  return { credentials, accounts };
};
const WRONG_CREDENTIALS = {
  alphapoint: { apiKey: 'simulated-api-key', apiSecret: 'a-wrong-secret', userId: '42' },
  fi: { username: 'trader', password: 'a-wrong-password' },
  synthetix: { privateKey: `0x${'52'.repeat(32)}` },
};

/**
 * `finds` are all the unusual findings, and `also` those that the quirk may bring with it. `says` must match the detail
 * of the first.
 */
const QUIRKS = [
  ...[
    ['skipping', /they skip/],
    ['shared', /share one counter/],
    ['unordered', /in no order/],
  ].map(([tradeIds, says]) => ({
    name: `${tradeIds} ids`,
    on: CONSECUTIVE,
    options: { tradeIds },
    finds: { ids: 'warning' },
    // A history that is read by id makes no sense if the ids are in no order.
    also: tradeIds === 'unordered' ? ['history', 'history-depth', 'same-trades', 'candle-values'] : [],
    says,
    suggests: { consecutiveIds: false },
  })),
  {
    name: 'one id for all trades',
    on: ['fi', 'synthetix'],
    options: { tradeIds: 'constant' },
    finds: { ids: 'failed' },
    says: /same id/,
  },
  {
    name: 'one id for all trades',
    on: CONSECUTIVE,
    options: { tradeIds: 'constant' },
    finds: { ids: 'failed' },
    also: ['history', 'history-depth'],
    suggests: { consecutiveIds: false },
  },
  {
    name: 'consecutive ids that the settings deny',
    on: ['alphapoint'],
    settings: { consecutiveIds: false },
    finds: { ids: 'note' },
    suggests: { consecutiveIds: true },
  },
  ...['id', 'price', 'quantity', 'side'].map((pushDiffers) => ({
    name: `a push with another ${pushDiffers}`,
    // FI's trades have no side.
    on: ALL.filter((protocol) => pushDiffers !== 'side' || protocol !== 'fi'),
    options: { pushDiffers },
    finds: { 'same-trades': 'warning' },
    says: new RegExp(`^The ${pushDiffers} differs in `),
  })),
  {
    name: 'a push with another time',
    on: ALL,
    options: { pushDiffers: 'time' },
    finds: { 'same-trades': 'note' },
    says: /by up to 250 ms/,
  },
  {
    name: 'candles that count both sides',
    on: ALL,
    options: { doubleVolume: true },
    finds: { 'candle-values': 'warning' },
    says: /twice/,
  },
  {
    name: 'a short history',
    on: ALL,
    options: { historyLimit: 30 },
    finds: { 'history-depth': 'warning' },
    says: /only 30 trades/,
  },
  {
    name: 'a history that trails within historyLag',
    on: ALL,
    options: { historyLagMs: 800 },
    finds: { 'history-lag': 'note' },
  },
  {
    name: 'skipped pushes',
    on: ALL,
    trading: { isPushed: (count) => count % 3 > 0 },
    finds: { pushes: 'warning' },
  },
  {
    name: 'no pushes at all',
    on: ['alphapoint'],
    trading: { isPushed: () => false },
    finds: { pushes: 'failed' },
  },
  {
    name: 'a limit on subscriptions',
    on: ['alphapoint', 'fi', 'synthetix'],
    options: { subscriptionsPerSocket: 1 },
    finds: { subscribe: 'warning' },
    suggests: { subscriptionsPerSocket: 1 },
  },
  {
    name: 'a symbol that is not listed',
    on: ['binance'],
    settings: { symbols: ['BTCUSDT', 'ETHUSTD'] },
    finds: { instruments: 'warning' },
    says: /not ETHUSTD \(did you mean ETHUSDT\?\)/,
  },
  {
    name: 'a break',
    on: ['alphapoint'],
    prepare: (venue) => afterRequests(venue, 'GetLastTrades', 2, () => venue.cut()),
    finds: { breaks: 'note' },
  },
  {
    name: 'a server error',
    on: ['alphapoint'],
    prepare: (venue) => venue.failNext('GetLastTrades'),
    finds: { history: 'note' },
  },
  {
    name: 'a subscription that fails only once',
    on: ['alphapoint'],
    prepare: (venue) => venue.failNext('SubscribeTrades'),
    settings: { symbols: ['BTCCAD'] },
    finds: { subscribe: 'note' },
  },
  {
    name: 'a rate limit',
    on: ['alphapoint'],
    options: { requestsPerMinute: 6 },
    finds: { 'rate-limit': 'warning' },
    suggests: { requestsPerSecond: 500 },
  },
  {
    name: 'a rate limit',
    on: ['binance', 'kraken'],
    options: { rateLimitEvery: 9 },
    finds: { 'rate-limit': 'warning' },
    suggests: { requestsPerSecond: 500 },
  },
  {
    name: 'no GetLastTrades',
    on: ['alphapoint'],
    options: { getLastTrades: false },
    finds: { history: 'note' },
    says: /Endpoint Not Found/,
  },
  {
    name: 'an empty GetTickerHistory',
    on: ['alphapoint'],
    options: { emptyTickerHistory: true },
    finds: { candles: 'note' },
    says: /SubscribeTicker/,
  },
  {
    name: 'a login that is needed but not configured',
    on: ['alphapoint'],
    options: { requireLogin: true },
    finds: { subscribe: 'failed' },
    says: /credentials/,
  },
  {
    name: 'another omsId',
    on: ['alphapoint'],
    options: { omsId: 2 },
    finds: { instruments: 'failed' },
    says: /omsId/,
  },
  ...['newest', 'oldest'].map((capKeeps) => ({
    name: `answers that silently keep their ${capKeeps} rows`,
    on: ['fi'],
    options: { rowCap: 55, capKeeps },
    finds: { 'history-depth': 'warning' },
    suggests: { historyRowCap: 55 },
  })),
  {
    name: 'a history on another clock',
    on: ['fi'],
    options: { historyClockOffsetMs: -8000 },
    finds: { 'same-trades': 'warning' },
    says: /by up to 8 s.*stored twice/,
  },
  {
    name: 'a subscription that needs a dest',
    on: ['fi'],
    options: { msg: 'trade' },
    finds: { subscribe: 'failed' },
    says: /msg, dest/,
  },
  {
    name: 'no list and no history',
    on: ['fi'],
    prepare: (venue) => ['getsymbols', 'lshistory'].forEach((name) => venue.failNext(name, Infinity)),
    finds: { history: 'warning', instruments: 'note' },
  },
  {
    name: 'a history that needs a key',
    on: ['binance'],
    options: { credentials: { apiKey: 'the-key' } },
    finds: { history: 'note' },
    says: /credentials/,
  },
  {
    name: 'times that history cuts to the millisecond',
    on: ['coinbase'],
    options: { shortTimes: true },
    finds: { 'same-trades': 'note' },
    says: /microseconds/,
  },
];

describe('probe', { concurrency: 12 }, () => {
  for (const protocol of ALL) {
    test(`finds nothing on a plain ${protocol} venue, within its default rate limit`, async () => {
      const login = protocol in WRONG_CREDENTIALS ? loginOf(protocol) : {};
      const isJudged = ({ findings }) => findings.every(({ result }) => result !== 'unknown');
      const { report, venue } = await probeUntil(isJudged, protocol, {
        options: { enforceRateLimits: true, requestsPerMinute: 500, ...login },
        settings: { requestsPerSecond: undefined, ...login },
        trading: { stepMs: 250 },
      });
      assert.deepEqual(
        report.findings.filter(({ result }) => result !== 'ok'),
        [],
      );
      assert.deepEqual([report.ok, report.suggestedSettings, report.symbols], [true, {}, SYMBOLS[protocol]]);
      const checks = report.findings.map(({ check }) => check);
      for (const check of ['subscribe', 'ping', 'history', 'candles', 'ids', 'history-lag', 'candle-values']) {
        assert.ok(checks.includes(check), `${check} is not among ${checks}`);
      }
      assert.equal(checks.includes('fills'), 'accounts' in login);
      assert.equal(checks.includes('history-by-id'), EXCHANGES.includes(protocol));
      assert.equal(venue.connectionCount, 1);
    });
  }

  for (const { name, on, finds, also = [], says = /./, suggests = {}, ...scenario } of QUIRKS) {
    for (const protocol of on) {
      test(`finds ${name} on ${protocol}`, async () => {
        const [check] = Object.keys(finds);
        const isFound = (each) => check in quirksOf(each) && says.test(findingOf(each, check).detail);
        const { report } = await probeUntil(isFound, protocol, scenario);
        const quirks = Object.entries(quirksOf(report)).filter(([each]) => !also.includes(each));
        assert.deepEqual(Object.fromEntries(quirks), finds, JSON.stringify(report.findings, null, 1));
        assert.match(findingOf(report, check).detail, says);
        assert.deepEqual(report.suggestedSettings, suggests);
        assert.equal(report.ok, !Object.values(finds).includes('failed'));
      });
    }
  }

  for (const [at, protocol] of ALL.entries()) {
    const clockOffsetMs = at % 2 ? 90_000 : -90_000;
    test(`measures a clock that leads by ${clockOffsetMs} ms on ${protocol}`, async () => {
      const { report } = await probeUntil(({ clockLeadMs }) => clockLeadMs !== null, protocol, {
        options: { clockOffsetMs },
      });
      assert.deepEqual(quirksOf(report), { clock: 'warning' }, JSON.stringify(report.findings, null, 1));
      // The delay of a push can only lessen the lead.
      assert.ok(report.clockLeadMs <= clockOffsetMs && report.clockLeadMs > clockOffsetMs - 20_000);
    });

    test(`measures a lag that is longer than the watch on ${protocol}`, async () => {
      // The venue's past trades reach its history one by one, 5 s apart, and one of them is due as the watch begins.
      const options = { historyLagMs: 20 * PAST_STEP_MS + 1000 };
      const { report } = await probeUntil((each) => 'history-lag' in quirksOf(each), protocol, { options });
      assert.deepEqual(quirksOf(report), { 'history-lag': 'warning' }, JSON.stringify(report.findings, null, 1));
      assert.deepEqual(Object.keys(report.suggestedSettings), ['historyLag']);
      const { historyLagMs } = resolveVenue({
        ...entryOf({ protocol: 'fi', url: 'ws://127.0.0.1:1', symbols: '*' }),
        ...report.suggestedSettings,
      });
      assert.ok(
        historyLagMs >= options.historyLagMs && historyLagMs <= 2 * options.historyLagMs + 1000,
        `${historyLagMs}`,
      );
    });
  }

  for (const [protocol, credentials] of Object.entries(WRONG_CREDENTIALS)) {
    test(`tries a refused login once on ${protocol}, and goes on with public data`, async () => {
      const { report, venue } = await probeUntil(({ clockLeadMs }) => clockLeadMs !== null, protocol, {
        options: loginOf(protocol),
        settings: { ...loginOf(protocol), credentials },
      });
      assert.equal(venue.logins.length, 1);
      assert.equal(quirksOf(report)[protocol === 'synthetix' ? 'fills' : 'login'], 'warning');
      assert.deepEqual([report.ok, findingOf(report, 'rows').result], [true, 'ok']);
    });
  }

  test('does not log in again after a break, nor blame the venue for what then fails', async () => {
    const { report, venue } = await probeUntil((each) => 'breaks' in quirksOf(each), 'alphapoint', {
      options: { ...loginOf('alphapoint'), requireLogin: true },
      settings: loginOf('alphapoint'),
      prepare: (each) => afterRequests(each, 'GetLastTrades', 2, () => each.cut()),
    });
    assert.deepEqual([venue.logins.length, venue.connectionCount], [1, 2]);
    assert.deepEqual([quirksOf(report), report.suggestedSettings], [{ breaks: 'note' }, {}]);
  });

  test('says what it could not judge in a market that does not trade', async () => {
    const { report } = await probeUntil(() => true, 'kraken', { trading: { stepMs: 0 } });
    const unknown = report.findings.flatMap(({ check, result }) => (result === 'unknown' ? check : []));
    assert.deepEqual(unknown, ['rows', 'pushes', 'same-trades', 'history-lag', 'clock']);
    assert.deepEqual([report.ok, quirksOf(report), report.clockLeadMs], [true, {}, null]);
  });

  for (const [options, form] of [
    [{}, /a list of 11 values/],
    [{ rowFormat: 'keyed', tradeEventName: 'OrderTradeEvent' }, /an object of 11 fields/],
  ]) {
    test(`describes a row as ${form.source}`, async () => {
      const { report } = await probeUntil(({ clockLeadMs }) => clockLeadMs !== null, 'alphapoint', { options });
      assert.match(findingOf(report, 'rows').detail, form);
    });
  }

  test('the command prints the settings to change, and records without secrets', async (t) => {
    const { venue, close } = await tradingVenue('alphapoint', { tradeIds: 'skipping', ...loginOf('alphapoint') });
    t.after(close);
    const directory = scratchDirectory(t);
    writeFileSync(
      join(directory, 'tickwell.yaml'),
      JSON.stringify({ venues: [{ ...demoVenueEntry(venue), requestTimeout: '1m' }] }),
    );
    const args = ['probe', 'sim-alphapoint', '--duration', '1s', '--record', 'probe.jsonl'];
    const { status, stdout, stderr } = await tickwell(args, { cwd: directory });
    assert.equal(status, 0, stderr);
    assert.match(stdout, /^WARNING +ids +They did not rise by one/m);
    assert.match(stdout, /\n {4}consecutiveIds: false\n$/);
    const recording = readFileSync(join(directory, 'probe.jsonl'), 'utf8');
    assert.match(recording, /GetLastTrades/);
    assert.doesNotMatch(recording + stdout, /simulated-api/);
  });

  test('the command watches the symbols that it is given, and its recording replays their pushes', async (t) => {
    const { venue, close } = await tradingVenue('coinbase');
    t.after(close);
    const cwd = scratchDirectory(t);
    const addresses = ['--url', venue.url, '--rest-url', venue.restUrl];
    const run = new Tickwell(['probe', 'coinbase', 'eth-usd', ...addresses, '--json', '--record', 'p.jsonl'], { cwd });
    t.after(() => run.kill());
    await until(() => venue.subscribers('ETH-USD') === 1);
    const pushedIds = () =>
      [...readFileSync(join(cwd, 'p.jsonl'), 'utf8').matchAll(/"received".*?\\"trade_id\\":(\d+)/g)].map(
        ([, id]) => id,
      );
    await until(() => pushedIds().length >= 3);
    assert.equal(await run.stop(), 0);
    assert.deepEqual(JSON.parse(run.stdout).symbols, ['ETH-USD']);
    const replay = await tickwell(['tail', '--replay', 'p.jsonl', '--json'], { cwd });
    assert.equal(replay.status, 0, replay.stderr);
    const ticks = replay.stdout.trimEnd().split('\n').map(JSON.parse);
    assert.deepEqual(
      ticks.map(({ symbol, tradeId }) => [symbol, tradeId]),
      pushedIds().map((id) => ['ETH-USD', id]),
    );
  });

  test('the command exits 1 if it cannot connect, and needs no configuration file', async (t) => {
    const { venue, close } = await tradingVenue('coinbase');
    t.after(close);
    venue.refuseUpgrades({ status: 451 });
    const args = ['probe', 'coinbase', '--url', venue.url, '--rest-url', venue.restUrl, '--json'];
    const { status, stdout } = await tickwell(args, { cwd: scratchDirectory(t) });
    const report = JSON.parse(stdout);
    assert.deepEqual([status, report.ok, report.clockLeadMs, report.suggestedSettings], [1, false, null, {}]);
    assert.deepEqual(quirksOf(report), { connect: 'failed' });
    assert.match(findingOf(report, 'connect').detail, /451/);
    assert.equal(venue.connectionCount, 1);
  });

  test('the command reports what it has seen when it is stopped', async (t) => {
    const { venue, close } = await tradingVenue('fi');
    t.after(close);
    const run = new Tickwell(['probe', 'fi', '--url', venue.url, '--duration', '1h', '--json']);
    await until(() => venue.requests.filter(({ name }) => name === 'lshistory').length > 1, { what: 'a second read' });
    assert.equal(await run.stop(), 0);
    const report = JSON.parse(run.stdout);
    assert.deepEqual([quirksOf(report), findingOf(report, 'history').result], [{}, 'ok']);
  });
});
