// The probe's judgements on made-up observations: the cases that a simulated venue cannot show in a few seconds.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { judge } from '../../../dist/services/cli/probe/judge/judge.js';
import { noObservations } from '../../../dist/services/cli/probe/observations.js';
import { chooseInstruments } from '../../../dist/services/cli/probe/observe/choose-instruments.js';
import { describeRow } from '../../../dist/services/cli/probe/observe/row-form.js';
import { reportLines } from '../../../dist/services/cli/probe/report.js';

const NOON = Date.UTC(2024, 4, 6, 12);
const [SECOND, MINUTE] = [1000, 60_000];
const ASSUMED = {
  symbols: '*',
  consecutiveIds: true,
  historyLagMs: MINUTE,
  requestsPerSecond: 8,
  ownSettings: ['consecutiveIds'],
};

/** Trade n happens n seconds after noon. */
const tick = (n, more) => ({
  venue: 'v',
  symbol: 'BTCUSD',
  tradeId: String(1000 + n),
  price: '100',
  quantity: '1',
  side: 'buy',
  tradedAtMs: NOON + n * SECOND,
  ...more,
});
const ticks = (first, last) => Array.from({ length: last - first + 1 }, (_, at) => tick(first + at));
const without = (list, ...numbers) => list.filter(({ tradeId }) => !numbers.includes(tradeId - 1000));
const pushed = (trade) => ({ ...trade, receivedAtMs: trade.tradedAtMs + 20 });
const read = (second, ...stretches) => ({
  startedAtMs: NOON + second * SECOND + 100,
  endedAtMs: NOON + second * SECOND + 150,
  stretches,
  isCut: false,
  isFinished: true,
});
const run = (from, until, trades) => {
  const [first, ...pushes] = trades.map(pushed);
  return { fromMs: NOON + from * SECOND, untilMs: NOON + until * SECOND, first, pushes };
};
const candle = (minute, more) => ({
  ...{ venue: 'v', symbol: 'BTCUSD', startMs: NOON + minute * MINUTE },
  ...{ open: '100', high: '100', low: '100', close: '100', volume: '60', ...more },
});
const candles = (...bars) => ({ span: { fromMs: NOON - 240 * MINUTE, untilMs: NOON + 5 * MINUTE }, bars });
const malformed = (id, more) => ({
  kind: 'malformed',
  feed: 'ticks',
  reason: 'price is not a number',
  payload: id,
  id,
  ...more,
});

/** By default, a plain market that has traded since noon and is watched from second 200 to 260. */
function judged(market = {}, seen = {}, assumed = {}) {
  const plain = {
    symbol: 'BTCUSD',
    runs: [run(200, 260, ticks(201, 260))],
    polls: [read(200, ticks(101, 200)), read(230, ticks(131, 230)), read(260, ticks(161, 260))],
    deep: read(260, ticks(0, 260)),
    candles: candles(candle(1), candle(2)),
  };
  const report = judge(
    { ...noObservations(), markets: [{ ...plain, ...market }], ...seen },
    { ...ASSUMED, ...assumed },
  );
  const notOk = report.findings.filter(({ result }) => result !== 'ok');
  const details = Object.fromEntries(report.findings.map(({ check, detail }) => [check, detail]));
  return { ...report, details, results: Object.fromEntries(notOk.map(({ check, result }) => [check, result])) };
}

/** The market's history, as one read that is made after the watch. */
const history = (rows) => ({ polls: [read(260, rows)], deep: read(260, rows) });

test('a plain market has no finding, and its lead is that of its pushes', () => {
  const { ok, results, clockLeadMs, suggestedSettings } = judged();
  assert.deepEqual([ok, results, clockLeadMs, suggestedSettings], [true, {}, -20, {}]);
});

test('a replayed old trade is no evidence of a clock, a lag or skipped pushes', () => {
  const { results, clockLeadMs } = judged({ runs: [run(200, 260, [tick(5), ...ticks(201, 260)])] });
  assert.deepEqual([results, clockLeadMs], [{}, -20]);
});

test('what happens between two subscriptions is not a skipped push', () => {
  assert.deepEqual(judged({ runs: [run(200, 220, ticks(201, 218)), run(240, 260, ticks(241, 260))] }).results, {});
});

test('pushes that stop while history goes on are found, apart from those that may be in flight', () => {
  const { results, details } = judged({ runs: [run(200, 260, ticks(201, 240))] });
  assert.deepEqual(results, { pushes: 'warning' });
  assert.match(details.pushes, /History shows 16 trades of BTCUSD/);
});

test('repeated pushes are a note', () => {
  assert.deepEqual(judged({ runs: [run(200, 260, [...ticks(201, 260), tick(260)])] }).results, { pushes: 'note' });
});

test('the trades between two reads that do not overlap are not taken for skipped ids or missing rows', () => {
  const polls = [read(210, ticks(205, 210)), read(260, ticks(250, 260))];
  const { results } = judged({ polls, deep: undefined });
  assert.deepEqual(results, { 'history-depth': 'unknown', 'candle-values': 'unknown' });
});

test('the skipped pushes of a market whose history was not read are not taken for skipped ids', () => {
  const busy = { symbol: 'BTCUSD', runs: [run(200, 260, ticks(201, 260))], ...history(ticks(0, 260)) };
  const unread = { symbol: 'ETHUSD', runs: [run(200, 260, without(ticks(201, 260), 210, 220, 230))], polls: [] };
  assert.deepEqual(judged({}, { markets: [busy, unread] }).results, {});
});

test('one skipped id changes no setting', () => {
  const { results, suggestedSettings } = judged(history(without(ticks(0, 260), 30)));
  assert.deepEqual([results, suggestedSettings], [{ ids: 'note' }, {}]);
});

test('a setting that the protocol lacks is not suggested', () => {
  const { results, suggestedSettings } = judged(history(without(ticks(0, 260), 10, 20, 30)), {}, { ownSettings: [] });
  assert.deepEqual([results, suggestedSettings], [{ ids: 'warning' }, {}]);
});

test('only a setting that changes requests is suspected of a failed one', () => {
  const seen = noObservations();
  seen.calls.push({ name: 'subscribe', requests: [], failure: { reason: 'no', kind: 'other' } });
  const { findings } = judge(seen, { ...ASSUMED, ownSettings: ['restUrl', 'consecutiveIds'] });
  assert.match(findings[0].detail, /may be the cause: restUrl\.$/);
});

test('one market does not prove that ids are consecutive', () => {
  assert.deepEqual(judged({}, {}, { consecutiveIds: false }).suggestedSettings, {});
});

test('ids beyond 2^53 are told apart', () => {
  const rows = ticks(0, 260).map((each, at) => ({ ...each, tradeId: String(2n ** 59n + BigInt(at)) }));
  assert.deepEqual(judged({ ...history(rows), runs: [run(200, 260, rows.slice(201))] }).results, {});
});

test('a row that cannot be decoded is not also reported as skipped', () => {
  const symbol = 'BTCUSD';
  const { ok, results, details } = judged(
    { ...history(without(ticks(0, 260), 230)), runs: [run(200, 260, without(ticks(201, 260), 220))] },
    { malformed: { pushed: [malformed('1220', { symbol })], read: [1, 2].map(() => malformed('1230', { symbol })) } },
  );
  assert.deepEqual([ok, results], [true, { rows: 'warning' }]);
  assert.match(details.rows, /\(1 pushed, 1 from history\): price is not a number/);
});

test('trades cannot be collected if no push can be decoded, but a stray frame in a quiet market is only a warning', () => {
  const quiet = { runs: [run(300, 360, [])] };
  const withPushed = (row) => judged(quiet, { malformed: { pushed: [row], read: [] } });
  assert.equal(withPushed(malformed('1301')).results.rows, 'failed');
  const { ok, results } = withPushed(malformed(undefined, { payload: 'welcome' }));
  assert.deepEqual([ok, results.rows], [true, 'warning']);
});

test("a history that is another market's is found", () => {
  const other = ticks(0, 260).map((each) => ({ ...each, tradeId: `9${each.tradeId}`, price: '7' }));
  const { results, details } = judged({ ...history(other), candles: undefined });
  assert.deepEqual(results, { pushes: 'unknown', 'same-trades': 'warning', 'history-lag': 'unknown' });
  assert.match(details['same-trades'], /another market's/);
});

for (const [historyLagMs, result, settings] of [
  [MINUTE, 'note', {}],
  [5 * SECOND, 'warning', { historyLag: '19s' }],
]) {
  test(`a lag of 10 s is a ${result} where historyLag is ${historyLagMs} ms`, () => {
    const polls = [read(230, ticks(121, 220)), read(260, ticks(151, 250))];
    const { results, suggestedSettings } = judged({ polls, deep: read(260, ticks(0, 250)) }, {}, { historyLagMs });
    assert.deepEqual([results, suggestedSettings], [{ 'history-lag': result }, settings]);
  });
}

test('a history that has shown no new trade yet is not called prompt', () => {
  const { results, details } = judged(history(ticks(0, 201)));
  assert.equal(results['history-lag'], 'unknown');
  assert.match(details['history-lag'], /by 58.1 s or more/);
});

test('a history of few trades is short only if something shows earlier ones', () => {
  const young = { ...history(ticks(230, 260)), runs: [run(230, 260, ticks(231, 260))] };
  assert.equal(judged({ ...young, candles: candles(candle(1, { volume: '0' })) }).results['history-depth'], 'unknown');
  assert.equal(judged(young).results['history-depth'], 'warning');
});

test('a history of 100 trades is a note, unless the protocol is known to have no more', () => {
  const deep = read(260, ticks(161, 260));
  assert.deepEqual(judged({ deep }).results, { 'history-depth': 'note' });
  assert.deepEqual(judged({ deep: { ...deep, capacity: 100 } }).results, {});
});

test('a history that ignores the ids that it is asked for is found', () => {
  const byId = { asked: ticks(0, 9), read: read(260, ticks(211, 260)) };
  assert.deepEqual(judged({ byId }).results, { 'history-depth': 'warning' });
});

test('only whole minutes are compared with candles', () => {
  const { results, details } = judged({ candles: candles(candle(0, { volume: '99' }), candle(1), candle(4)) });
  assert.deepEqual(results, {});
  assert.match(details['candle-values'], /in 1 minute\./);
});

test("a candle's own clock excuses a few trades, and no more", () => {
  const resultFor = (more) => judged({ candles: candles(candle(1, more)) }).results['candle-values'];
  assert.equal(resultFor({ volume: '62' }), 'warning');
  assert.equal(resultFor({ volume: '62', ownClock: true }), undefined);
  assert.equal(resultFor({ volume: '71', ownClock: true }), 'warning');
});

test('minutes with trades and no candles are found', () => {
  assert.deepEqual(judged({ candles: candles() }).results, { 'candle-values': 'warning' });
});

test('candles are turned off only if the venue lacks the call', () => {
  const after = (kind) => judged({}, { calls: [{ name: 'candles', requests: [], failure: { reason: 'no', kind } }] });
  assert.deepEqual(after('unsupported').suggestedSettings, { candleInterval: 'off' });
  assert.deepEqual([after('other').results, after('other').suggestedSettings], [{ candles: 'warning' }, {}]);
  for (const kind of ['break', 'rate-limit', 'no-login']) assert.deepEqual(after(kind).results, { candles: 'unknown' });
});

test('a probe that has subscribed to nothing does not pass', () => {
  assert.equal(judge(noObservations(), ASSUMED).ok, false);
});

test('the report fits its width, and ends with settings that can be pasted', () => {
  const lines = reportLines(
    'v',
    judged({ ...history(without(ticks(0, 260), 10, 20, 30)), candles: candles(candle(4)) }),
    80,
  );
  assert.ok(lines.every((line) => line.length <= 80));
  assert.ok(lines.includes('See the 2 warnings: ids, candle-values.'), lines.join('\n'));
  assert.equal(lines.at(-1), '    consecutiveIds: false');
});

test('a row is described without its values, even inside a string', () => {
  const frame = JSON.stringify({ i: 7, o: JSON.stringify([{ id: 7, price: '1.5', maker: true }]) });
  assert.equal(describeRow(frame, '7'), 'an object of 3 fields, with numbers at id; text at price; flags at maker');
  assert.equal(describeRow('{"id":', '7'), undefined);
});

test('the likeliest markets are watched, and an account keeps its room on the socket', () => {
  const listed = [
    { symbol: 'A', base: 'ABC', quote: 'EUR' },
    { symbol: 'B', base: 'BTC', quote: 'USD', status: 'Stopped' },
    { symbol: 'C', base: 'BTC', quote: 'USD', status: 'Running' },
  ];
  const chosen = chooseInstruments({ symbols: '*', accounts: ['7'], subscriptionsPerSocket: 3 }, listed);
  assert.deepEqual(
    chosen.map(({ symbol }) => symbol),
    ['C', 'A'],
  );
});
