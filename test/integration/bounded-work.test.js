// These tests count the rows that are read and look at QuestDB's plans. How long the work takes is in the benchmark.
import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { Database } from '../../dist/libs/questdb/client/database.js';
import { findDisagreements } from '../../dist/libs/questdb/queries/bars/candle-disagreements.js';
import { createLedgerStore } from '../../dist/libs/questdb/queries/gaps.js';
import { ALL_TABLES, ViewMigrator } from '../../dist/libs/questdb/schema/migrations.js';
import { createTable } from '../../dist/libs/questdb/schema/shapes.js';
import { BarAudit } from '../../dist/services/sink/bars/bar-audit.js';
import { ALL, expand, loadDashboards, sqlQueriesOf } from '../deploy/support/grafana.js';
import { minuteOf, storedExactly, tickOf, trade } from '../support/capture.js';
import { plain } from '../support/oracle.js';
import { Pipeline } from '../support/pipeline.js';
import { planOf, scannedFromMs, startQueryProxy } from '../support/query-proxy.js';
import { Store, untilApplied } from '../support/store.js';
import { until } from '../support/wait.js';

const MINUTE_MS = 60_000;
const HOUR_MS = 60 * MINUTE_MS;
const DAY_MS = 24 * HOUR_MS;
const endMs = Date.now() - (Date.now() % DAY_MS) - DAY_MS;
const LARGE_TABLES = /_(ticks|bars_1m|fills|orders|quotes)$/;
const iso = (timeMs) => new Date(timeMs).toISOString();
const isFold = (sql) => sql.includes('sum(price * quantity)');

/** A store whose product reaches QuestDB through a proxy that lists the queries. */
async function openStore(shape) {
  const pipeline = new Pipeline();
  const proxy = await startQueryProxy(pipeline.servers.questdbUrl);
  pipeline.settings.questdb.url = proxy.url;
  const database = new Database({ ...pipeline.settings.questdb, requestTimeoutMs: 60_000 });
  const close = async () => {
    database.disconnect();
    await pipeline.close();
    proxy.close();
  };
  const store = new Store({ ...shape, endMs });
  for (const table of ALL_TABLES) await createTable(database, table);
  assert.deepEqual(await new ViewMigrator(database).update(false), []);
  await store.build(pipeline);
  return { pipeline, proxy, database, store, close };
}

async function change(pipeline, table, statement) {
  await pipeline.sql(statement);
  await untilApplied(pipeline, table);
}

/** The rows about a market and a time that the queries gave, other than of the bars that a starting sink takes over. */
function marketRows(queries) {
  const rows = queries.filter(({ sql }) => /^SELECT venue, symbol, (?!trade_id)/.test(sql)).flatMap(({ rows }) => rows);
  return rows.filter(([, , timeMs]) => timeMs < endMs - 5 * MINUTE_MS);
}

function untilAudited(proxy, looks) {
  const count = () => proxy.queries.filter(({ sql }) => / trades FROM .*'S1'/.test(sql)).length;
  const before = count();
  return until(() => count() >= before + looks);
}

describe('work on a busy store', { concurrency: true }, () => {
  const shape = { symbols: 20, days: 2, stepMs: MINUTE_MS };

  test('a backfill of one symbol reads few minutes of the others, even with one repeat of each among its ticks', async (t) => {
    const { pipeline, proxy, store, close } = await openStore(shape);
    t.after(close);
    await change(pipeline, 'bars_1m', "UPDATE {bars_1m} SET trades = 7 WHERE symbol = 'S1'");
    await pipeline.start('sink').ready();
    const trades = [...store.trades(1), ...store.lostTrades(1)];
    // The others have 19 times as many minutes as this symbol. A page may match a few that are not wanted.
    const assertFewOfOthers = () => {
      const rows = marketRows(proxy.queries).filter(([, symbol]) => symbol !== 'S1');
      const { size } = new Set(rows.map(([, symbol, timeMs]) => `${symbol} ${minuteOf(timeMs)}`));
      assert.ok(size <= trades.length / 2, `${size} minutes of other symbols`);
    };
    await pipeline.produce('ticks', store.ticks(1, trades));
    await storedExactly(pipeline, store.venue, 'S1', trades);
    await untilAudited(proxy, 20);
    assert.ok(marketRows(proxy.queries).length > trades.length);
    assertFewOfOthers();

    const repeats = Array.from({ length: 18 }, (_, at) => store.ticks(at + 2, [store.tradeOf(at + 2, 150 * at)])[0]);
    const ticks = [...store.ticks(1, trades), ...repeats].sort((a, b) => a.tradedAtMs - b.tradedAtMs);
    await pipeline.produce('ticks', ticks, { partition: 0 });
    await until(async () => (await pipeline.lag()) === 0);
    await untilAudited(proxy, 20);
    assertFewOfOthers();
    assert.ok(proxy.queries.every(({ rows }) => rows.length <= trades.length));
  });

  test('a live tick is stored while old minutes wait to be folded, and their offsets wait with them', async (t) => {
    const { pipeline, proxy, store, close } = await openStore({ ...shape, symbols: 3 });
    t.after(close);
    await change(pipeline, 'bars_1m', 'UPDATE {bars_1m} SET trades = 7');
    const sink = await pipeline.start('sink').ready();
    const live = trade(1, Date.now());
    const isLiveStored = async () => (await pipeline.trades(store.venue, 'LIVE')).length > 0;
    let sent, isHeld;
    // Folding is made slow until the live tick is stored, and then stops altogether.
    proxy.beforeQuery = async (sql) => {
      if (!isFold(sql) || !sql.includes(iso(store.startMs).slice(0, 10))) return;
      await (sent ??= pipeline.produce('ticks', [tickOf(store.venue, 'LIVE', live)], { partition: 1 }));
      if (!(await isLiveStored())) return sleep(600);
      isHeld = true;
      await sink.exited;
    };
    const ticks = [0, 1, 2].flatMap((symbol) => store.ticks(symbol, store.trades(symbol)));
    await pipeline.produce('ticks', ticks, { partition: 0 });
    await until(() => isHeld);
    await sink.kill();
    const [{ stale }] = await pipeline.sql('SELECT count() stale FROM {bars_1m} WHERE trades = 7');
    assert.ok(stale > 0 && (await pipeline.lag()) >= stale, `${stale} bars are stale`);

    proxy.beforeQuery = undefined;
    pipeline.start('sink');
    for (const symbol of [0, 1, 2]) await storedExactly(pipeline, store.venue, `S${symbol}`, store.trades(symbol));
    await storedExactly(pipeline, store.venue, 'LIVE', [live]);
  });

  test('a minute with a tick that has no price is skipped, and holds back neither other bars nor offsets', async (t) => {
    const { pipeline, store, close } = await openStore({ symbols: 1, days: 1 });
    t.after(close);
    const trades = store.trades(0);
    const spoiltMs = trades[50].timeMs;
    await change(pipeline, 'bars_1m', 'UPDATE {bars_1m} SET trades = 7');
    const tick = `(ts, venue, symbol, trade_id) VALUES ('${iso(spoiltMs + 1)}', 'ap', 'S0', 'by hand')`;
    await change(pipeline, 'ticks', `INSERT INTO {ticks} ${tick}`);
    const sink = await pipeline.start('sink').ready();
    await pipeline.produce('ticks', store.ticks(0, trades));
    await until(async () => (await pipeline.lag()) === 0);
    assert.deepEqual(await pipeline.sql('SELECT ts FROM {bars_1m} WHERE trades != 1'), [{ ts: spoiltMs }]);
    await until(() => sink.logs.some(({ minute, symbol }) => minute === iso(spoiltMs) && symbol === 'S0'));
  });

  test('the audit holds a bounded number of bars, and lets go of none that is wrong', async (t) => {
    const { pipeline, proxy, database, store, close } = await openStore({ ...shape, symbols: 3 });
    t.after(close);
    const bars = Array.from({ length: store.tradesPerSymbol * store.symbols }, (_, at) => ({
      venue: store.venue,
      symbol: store.symbolName(at % store.symbols),
      startMs: store.startMs + Math.floor(at / store.symbols) * MINUTE_MS,
      trades: 1,
    }));
    const [first, corrected, last] = [bars[0], bars.at(-2), bars.at(-1)];
    const spoil = ({ symbol, startMs }) =>
      change(pipeline, 'bars_1m', `UPDATE {bars_1m} SET trades = 7 WHERE symbol = '${symbol}' AND ts = ${startMs}000`);
    await spoil(first);
    // This sink wrote another bar than the table now has, as when a second sink has corrected it.
    corrected.trades = 2;
    const refolded = [];
    const context = {
      database,
      log: { warn() {} },
      metrics: { barsRepaired: { inc() {} } },
      onQuestDbFailure: assert.fail,
    };
    const limits = { unconfirmed: 3000, confirmed: 3000, rechecks: 500 };
    const audit = new BarAudit(context, ({ symbol, startMs }) => refolded.push([symbol, startMs]), limits);
    const rowsRead = async () => {
      proxy.queries.length = 0;
      await audit.check();
      assert.ok(proxy.queries.every(({ rows }) => rows.length <= 2500));
      return marketRows(proxy.queries).length;
    };
    const named = (...some) => some.map(({ symbol, startMs }) => [symbol, startMs]);

    for (let at = 0; at < bars.length; at += 500) await audit.watch(bars.slice(at, at + 500));
    assert.deepEqual(refolded, named(first));
    // A bar takes a row of each table, and a page may match a few more.
    assert.ok((await rowsRead()) <= 2 * 4000);
    assert.ok((await rowsRead()) <= 2 * 800);
    assert.deepEqual(refolded, named(first, corrected));
    // Of the 8,640 bars it keeps the newest 3,000, so each of those has its turn within six looks.
    await spoil(last);
    for (let look = 0; look < 8 && refolded.length < 3; look++) assert.ok((await rowsRead()) <= 2 * 800);
    assert.deepEqual(refolded, named(first, corrected, last));
  });
});

describe('work on a long store', () => {
  let pipeline, proxy, database, store, close;
  const [dayFromMs, dayToMs] = [endMs - 10 * DAY_MS, endMs - 9 * DAY_MS];

  before(async () => {
    ({ pipeline, proxy, database, store, close } = await openStore({ symbols: 3, days: 30 }));
    for (const [symbol, timeMs] of [
      ['RETIRED', store.startMs],
      ['BRIEF', dayFromMs],
    ]) {
      const market = `'${iso(timeMs)}', 'ap', '${symbol}'`;
      const tick = `(ts, venue, symbol, trade_id, price, quantity, order1) VALUES (${market}, '5', 100m, 1m, '1')`;
      const bar = `VALUES (${market}, 100m, 100m, 100m, 100m, 1m, 100m, NULL, 1)`;
      await change(pipeline, 'ticks', `INSERT INTO {ticks} ${tick}`);
      await change(pipeline, 'bars_1m', `INSERT INTO {bars_1m} ${bar}`);
    }
  });
  after(() => close());

  /** Runs the work, and holds that QuestDB scanned no large table further back than `fromMs` for it. */
  async function scansOnlyFrom(fromMs, work) {
    proxy.queries.length = 0;
    const result = await work();
    // These stop at their first row, or take the last of a whole table, and open only its partition.
    const takesOneRow = /^SELECT (?!venue)(?!.*count).* LIMIT 1$|" +LIMIT -1$/;
    // The review of the ledger reads the ids of each lost row, within that row's own minutes.
    const reviewsLostRow = /FROM \S+_ticks" WHERE ts >= \S+ AND ts < \S+ AND .* BETWEEN/;
    for (const sql of new Set(proxy.queries.map((query) => query.sql))) {
      if (!/^\(?SELECT/.test(sql) || takesOneRow.test(sql) || reviewsLostRow.test(sql)) continue;
      assert.ok(scannedFromMs(await planOf(pipeline.servers.questdbUrl, sql), LARGE_TABLES) >= fromMs, sql);
    }
    return result;
  }

  const run = async (...args) => JSON.parse((await pipeline.run(...args, '--json')).stdout);
  const verifyDay = () => run('verify', '--from', iso(dayFromMs), '--to', iso(dayToMs - 1));

  test('status reads only as far back as --since says, and otherwise lists idle markets too', async () => {
    const lastTrades = ({ markets }) => markets.map((each) => [each.symbol, each.lastPrice, each.lastTradedAtMs]);
    const trading = [0, 1, 2].map((symbol) => {
      const { price, timeMs } = store.trades(symbol).at(-1);
      return [`S${symbol}`, plain(price), timeMs];
    });
    assert.deepEqual(
      lastTrades(await scansOnlyFrom(endMs - 8 * DAY_MS, () => run('status', '--since', iso(endMs - 7 * DAY_MS)))),
      trading,
    );
    assert.deepEqual(lastTrades(await run('status')), [
      ['BRIEF', '100', dayFromMs],
      ['RETIRED', '100', store.startMs],
      ...trading,
    ]);
  });

  test('verify of a day looks a week to either side, and says which symbols had no trade there', async () => {
    const { ticks, bars, faults, warnings } = await scansOnlyFrom(dayFromMs - 7 * DAY_MS, verifyDay);
    assert.deepEqual([ticks, bars, faults], [433, 433, []]);
    assert.deepEqual(
      warnings.map((warning) => /^ap BRIEF: no trade is stored in the 7 days (\w+) the span/.exec(warning)?.[1]),
      ['before', 'after'],
    );
    assert.ok(proxy.queries.every(({ rows }) => rows.length <= 433));
  });

  test("the dashboards' queries scan only their range, except to find open orders", async () => {
    const view = { venue: 'ap', account: '7', pair: 'A/B', fromMs: endMs - DAY_MS, toMs: endMs };
    const dashboards = loadDashboards(pipeline.settings.questdb.tablePrefix);
    for (const [name, symbol] of Object.entries({
      overview: ALL,
      market: 'S0',
      pair: ALL,
      quality: ALL,
      account: ALL,
    })) {
      for (const { rawSql, panel } of sqlQueriesOf(dashboards[name])) {
        const plan = await planOf(pipeline.servers.questdbUrl, expand(rawSql, panel, { ...view, symbol }));
        // The Account dashboard's variables, which have no title, offer the accounts that have only open orders.
        const findsOpenOrders = name === 'account' && (panel.title?.startsWith('Open order') ?? true);
        const tables = findsOpenOrders ? /_(ticks|bars_1m|fills|quotes)$/ : LARGE_TABLES;
        assert.ok(scannedFromMs(plan, tables) >= view.fromMs - MINUTE_MS, rawSql);
      }
    }
  });

  test('the newest bars of a view need no sort or grouping, and longer bars are summed only from @bars_from', async () => {
    const planFor = (sql) =>
      planOf(pipeline.servers.questdbUrl, sql.replace('{', `${pipeline.prefix}_`).replace('}', ''));
    const newest = await planFor("SELECT * FROM {bars_1m_view} WHERE symbol = 'S1' ORDER BY ts DESC LIMIT 10");
    const bars = newest.findIndex((line) => /backward scan on: \w+_bars_1m$/.test(line));
    assert.ok(bars > 0 && !/sort|group|top/i.test(newest.slice(0, bars).join()), newest.join('\n'));

    const hours = `DECLARE @bars_from := '${iso(endMs - 1.5 * HOUR_MS)}' SELECT ts, trades FROM {bars_1h_view} WHERE symbol = 'S1'`;
    assert.equal(scannedFromMs(await planFor(hours), LARGE_TABLES), endMs - 2 * HOUR_MS);
    assert.deepEqual(
      await pipeline.sql(hours),
      [2, 1].map((age) => ({ ts: endMs - age * HOUR_MS, trades: 6 })),
    );
  });

  test('a candle and a gap message bring up only the rows of the ledger near them', async () => {
    const [lost] = await pipeline.sql("SELECT * FROM {gaps} WHERE symbol = 'S1' AND status = 'lost' LIMIT 1");
    const market = { venue: 'ap', symbol: 'S1' };
    const prices = { open: '1', high: '1', low: '1', close: '1', volume: '1' };
    const [explained, unexplained] = [0, -HOUR_MS].map((byMs) => ({
      ...market,
      ...prices,
      startMs: minuteOf(lost.ts) + byMs,
    }));
    proxy.queries.length = 0;
    const found = await findDisagreements(database, [explained, unexplained]);
    assert.deepEqual(
      found.map(({ candle }) => candle),
      [unexplained],
    );
    assert.equal(proxy.queries.filter(({ sql }) => sql.includes('_gaps"')).flatMap(({ rows }) => rows).length, 1);

    const message = { ...market, feed: 'ticks', status: 'open', fromMs: lost.ts - HOUR_MS, untilMs: lost.ts + 1 };
    const around = await createLedgerStore(database).rowsAround([message]);
    assert.deepEqual(
      around.map(({ firstId }) => firstId),
      [lost.first_id],
    );
  });

  test('a run of stored ids has the times of its first and last ids, whatever those between them are', async () => {
    const offsetsMs = { 1: 2000, 2: 9000, 3: 0, 4: 3000, 7: 5000 };
    const rows = Object.entries(offsetsMs).map(([id, ms]) => `('${iso(endMs + ms)}', 'other', 'MISTIMED', '${id}')`);
    await change(pipeline, 'ticks', `INSERT INTO {ticks} (ts, venue, symbol, trade_id) VALUES ${rows.join(', ')}`);
    const [market, span] = [
      { venue: 'other', symbol: 'MISTIMED' },
      { fromMs: endMs, untilMs: endMs + MINUTE_MS },
    ];
    const runs = await createLedgerStore(database).ticks(market, span, 1n, 9n);
    assert.deepEqual(
      runs.sort((a, b) => Number(a.first - b.first)),
      [
        { first: 1n, last: 4n, firstAtMs: endMs + 2000, lastAtMs: endMs + 3000 },
        { first: 7n, last: 7n, firstAtMs: endMs + 5000, lastAtMs: endMs + 5000 },
      ],
    );
  });

  test('a sink starts, and stores the ticks of an idle and of a new symbol, without reading old partitions', async () => {
    const live = trade(6, Date.now());
    await scansOnlyFrom(endMs - DAY_MS, async () => {
      const sink = await pipeline.start('sink').ready();
      await pipeline.produce('ticks', [tickOf('ap', 'RETIRED', live), tickOf('ap', 'NEW', live)]);
      await until(async () => (await pipeline.lag()) === 0);
      assert.equal(await sink.stop(), 0);
    });
    await storedExactly(pipeline, 'ap', 'NEW', [live]);
  });

  test('a backfill into Parquet partitions gives the right ticks and bars, from few spans', async () => {
    await change(
      pipeline,
      'ticks',
      `ALTER TABLE {ticks} CONVERT PARTITION TO PARQUET WHERE ts < '${iso(endMs - DAY_MS)}'`,
    );
    const [{ n }] = await pipeline.sql("SELECT count() n FROM table_partitions('{ticks}') WHERE isParquet");
    assert.ok(n >= 29);
    const stored = store.trades(2, dayFromMs, dayToMs);
    // Five ticks a minute make the sink pick the open and the close by their times.
    const more = stored.flatMap(({ timeMs }, at) =>
      [-2, -1, 1, 2].map((byMs) => trade(`${at}/${byMs}`, timeMs + byMs, String(50 + byMs))),
    );
    const shifted = stored.map((each, at) => ({ ...each, timeMs: each.timeMs + (at % 2) * 469 }));
    proxy.queries.length = 0;
    const sink = await pipeline.start('sink').ready();
    await pipeline.produce('ticks', store.ticks(2, [...shifted, ...more]));
    await storedExactly(pipeline, 'ap', 'S2', [...store.trades(2), ...more]);
    assert.equal(await sink.stop(), 0);
    const folds = proxy.queries.filter(({ sql }) => isFold(sql));
    assert.ok(folds.length > 0 && folds.every(({ sql }) => sql.split('ts IN').length <= 20));
    const { ticks, bars, faults } = await verifyDay();
    // The venue's candles know nothing of the added ticks.
    const kinds = new Set(faults.map(({ kind }) => kind));
    assert.deepEqual([ticks, bars, kinds], [433 + more.length, 433, new Set(['venue-disagrees'])]);
  });

  test('verify finds ticks without a bar at any hour of a partition', async () => {
    const timeMs = store.startMs - 3 * DAY_MS;
    const rows = [1, 13].map((hour) => `('${iso(timeMs + hour * HOUR_MS)}', 'other', 'X', '${hour}', 1m, 1m)`);
    await change(
      pipeline,
      'ticks',
      `INSERT INTO {ticks} (ts, venue, symbol, trade_id, price, quantity) VALUES ${rows}`,
    );
    const { faults } = await run('verify', '--to', iso(store.startMs - DAY_MS));
    assert.deepEqual(
      faults.map(({ kind, time }) => [kind, time]).sort(),
      [1, 13].map((hour) => ['missing-bar', iso(timeMs + hour * HOUR_MS)]),
    );
  });

  test('has_gap is right among gaps that nest, overlap and share a bar', async () => {
    let state = 1;
    const random = (below) => (state = (state * 48_271) % 2_147_483_647) % below;
    const gaps = Array.from({ length: 60 }, () => {
      const fromMs = store.startMs + random(8 * DAY_MS);
      return { fromMs, untilMs: fromMs + [1, -1][random(2)] * random([MINUTE_MS, HOUR_MS, 12 * HOUR_MS][random(3)]) };
    });
    gaps.push({ fromMs: endMs - DAY_MS }, { fromMs: endMs - 5 * HOUR_MS, untilMs: endMs - 4 * HOUR_MS });
    const rows = gaps.map(
      ({ fromMs, untilMs }) =>
        `('${iso(fromMs)}', 'ap', 'S0', 'ticks', 'lost', ${untilMs ? `'${iso(untilMs)}'` : 'NULL'})`,
    );
    await change(pipeline, 'gaps', `INSERT INTO {gaps} (ts, venue, symbol, feed, status, until) VALUES ${rows}`);
    for (const { timeMs } of store.lostTrades(0)) {
      gaps.push({ fromMs: timeMs - store.stepMs / 2, untilMs: timeMs + store.stepMs / 2 });
    }
    for (const [length, lengthMs] of Object.entries({
      '1m': MINUTE_MS,
      '5m': 5 * MINUTE_MS,
      '1h': HOUR_MS,
      '1d': DAY_MS,
    })) {
      const starts = new Set(store.trades(0).map(({ timeMs }) => timeMs - (timeMs % lengthMs)));
      const overlaps = (ts, { fromMs, untilMs = Infinity }) =>
        Math.min(fromMs, untilMs) < ts + lengthMs && Math.max(fromMs, untilMs) >= ts;
      assert.deepEqual(
        await pipeline.sql(`SELECT ts, has_gap FROM {bars_${length}_view} WHERE symbol = 'S0'`),
        [...starts].map((ts) => ({ ts, has_gap: gaps.some((gap) => overlaps(ts, gap)) })),
      );
    }
  });
});
