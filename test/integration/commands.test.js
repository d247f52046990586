import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { Database } from '../../dist/libs/questdb/client/database.js';
import { LastTradeReader } from '../../dist/libs/questdb/reports/last-trades.js';
import { addMarket, Market, minutesAgo, soon, subscriberOf } from '../support/markets.js';
import { expectedBars, plain } from '../support/oracle.js';
import { Pipeline } from '../support/pipeline.js';
import { Tickwell, tickwell } from '../support/process.js';
import { startProxy } from '../support/proxy.js';
import { planOf, scannedFromMs, startQueryProxy } from '../support/query-proxy.js';
import { Store, untilApplied } from '../support/store.js';

const DAY_MS = 86_400_000;
const ESCAPES = '\u001b[2J\u009b31m\u0007';
const CONTROL = /[^\P{Cc}\n]/u;
const pipeline = new Pipeline();
const iso = (timeMs) => new Date(timeMs).toISOString();
let subscriber, sink, busy, capped, short, forgetful;

async function run(status, args, settings) {
  const result = await tickwell([...args, '--config', pipeline.configFile(settings)]);
  assert.equal(result.status, status, result.stdout + result.stderr);
  assert.doesNotMatch(result.stdout + result.stderr, CONTROL);
  return result;
}

const text = async (...how) => (await run(...how)).stdout;
const json = async (status, args, settings) => JSON.parse(await text(status, [...args, '--json'], settings));
const published = (name, symbol, startMs) => new Market(pipeline, undefined, name, symbol).from(startMs, 10_000);
const publish = (market, trades) => pipeline.produce('ticks', market.asTicks(trades));
const countRows = async (table, { name }) =>
  (await pipeline.sql(`SELECT count() n FROM {${table}} WHERE venue = '${name}'`))[0].n;

/**
 * Gives a tick that the sink has set aside for being over a day ahead, and that becomes valid by itself. If the sink
 * gets to it too late and stores it, this tries again at another venue, with twice the time.
 */
async function setAsideForAWhile(validInMs) {
  const market = published(`letters-${validInMs}`, 'BTCUSD', Date.now() + DAY_MS + validInMs);
  const [early] = market.make(1);
  await publish(market, [early]);
  const isStored = await soon(async () => {
    const [ticks, letters] = [await countRows('ticks', market), await countRows('dead_letters', market)];
    assert.equal(ticks + letters, 1);
    return ticks === 1;
  });
  return isStored ? setAsideForAWhile(2 * validInMs) : { market, early };
}

before(async () => {
  busy = await addMarket(pipeline, 'busy', { symbols: ['BTCUSD', "O'X"] }, { symbols: ['BTCUSD', "O'X", 'GONE'] });
  capped = await addMarket(pipeline, 'capped', { snapshotCap: 100 });
  short = await addMarket(pipeline, 'short', { protocol: 'fi' });
  forgetful = await addMarket(pipeline, 'forgetful', { protocol: 'fi', historyLimit: 20 });
  ({ subscriber, sink } = await pipeline.startBoth());
});
after(() => pipeline.close());

describe('commands', { concurrency: true }, () => {
  test('status shows states, prices, gaps, the spool and the lag, and verify finds no fault while trades flow', async (t) => {
    const quoted = busy.sibling("O'X");
    const [last] = quoted.trade(1);
    const trading = setInterval(() => busy.trade(3), 20);
    t.after(() => clearInterval(trading));
    await quoted.stored();
    busy.trade(4, { push: false });
    await busy.allFilled();

    const args = ['status', '--subscriber', await subscriber.url()];
    const find = ({ markets }, wanted) => markets.find(({ venue, symbol }) => venue === 'busy' && symbol === wanted);
    // The rate counts the ticks of the last 10 s, so it is zero while the sink is further behind than that.
    const status = await soon(async () => {
      const latest = await json(0, args);
      assert.ok(find(latest, 'BTCUSD').tradesPerSecond > 0);
      return latest;
    });
    const [flowing, gone, still] = ['BTCUSD', 'GONE', "O'X"].map((wanted) => find(status, wanted));
    assert.deepEqual([flowing.state, flowing.gaps.lost, gone.state], ['live', 0, 'refused']);
    assert.ok(flowing.gaps.filled > 0);
    assert.deepEqual([still.lastPrice, still.lastTradedAtMs], [last.price, last.timeMs]);
    assert.ok(flowing.verifiedUntilMs <= Date.now() && flowing.verifiedUntilMs >= last.timeMs - 60_000);
    assert.ok([status.spool.messages, status.lag, status.deadLetters].every(Number.isInteger));
    const shown = await text(0, args);
    assert.match(shown, new RegExp(`^busy +O'X +live +[\\d.]+ +${last.price} `, 'm'));
    assert.match(shown, / AGE +VERIFIED /);
    assert.match(shown, /busy refused ticks of GONE: the venue does not list it/);

    const findings = await json(0, ['verify', '--from', '3m']);
    assert.deepEqual([findings.ok, findings.faults], [true, []]);
    assert.ok(findings.ticks > 0);
    clearInterval(trading);
    await busy.stored();
  });

  test('status --watch goes on until it is stopped', async () => {
    const watching = new Tickwell(['status', '--watch', '--json', '--config', pipeline.configFile()]);
    pipeline.processes.push(watching);
    await soon(() => assert.ok(watching.logs.length >= 2));
    assert.equal(await watching.stop(), 0);
  });

  test('status lists idle markets however old, and reads no more of the store than it must', async (t) => {
    const own = Pipeline.for(t);
    await (await own.start('sink').ready()).stop();
    const store = new Store({ symbols: 2, days: 20, stepMs: DAY_MS / 4, endMs: minutesAgo(60) });
    await store.build(own);
    const proxy = await startQueryProxy(own.servers.questdbUrl);
    t.after(() => proxy.close());
    const questdb = { ...own.settings.questdb, url: proxy.url };
    const lastTrades = async (...args) => {
      proxy.queries.length = 0;
      const { markets } = await json(0, ['status', ...args], { questdb });
      return markets.map(({ venue, symbol, lastPrice, lastTradedAtMs }) => [venue, symbol, lastPrice, lastTradedAtMs]);
    };
    /** The earliest time from which QuestDB scanned the tables. A query with `LIMIT 1` stops at its first row. */
    const scannedFrom = async (tables) => {
      const scans = proxy.queries.filter(({ sql }) => !sql.endsWith(' LIMIT 1'));
      const plans = await Promise.all(scans.map(({ sql }) => planOf(own.servers.questdbUrl, sql)));
      return Math.min(...plans.map((plan) => scannedFromMs(plan, tables)));
    };
    const trading = [0, 1].map((symbol) => {
      const { price, timeMs } = store.trades(symbol).at(-1);
      return ['ap', `S${symbol}`, plain(price), timeMs];
    });
    assert.deepEqual(await lastTrades(), trading);
    assert.ok((await scannedFrom(/_(ticks|bars_1m)$/)) >= store.endMs - 8 * DAY_MS);

    // The second of these has the same symbol as a market that still trades, and the third the same venue as the second.
    const idle = [
      ['ap', 'RETIRED', '7', store.endMs - 15 * DAY_MS],
      ['former', 'S0', '7', store.endMs - 900 * DAY_MS],
      ['former', 'S1', '7', store.endMs - 12 * DAY_MS],
    ];
    for (const [venue, symbol, , timeMs] of idle) {
      const key = `'${iso(timeMs)}', '${venue}', '${symbol}'`;
      await own.sql(`INSERT INTO {ticks} (ts, venue, symbol, trade_id, price, quantity) VALUES (${key}, '1', 7m, 1m)`);
      await own.sql(`INSERT INTO {bars_1m} VALUES (${key}, 7m, 7m, 7m, 7m, 1m, 7m, NULL, 1)`);
    }
    for (const table of ['ticks', 'bars_1m']) await untilApplied(own, table);
    assert.deepEqual(await lastTrades(), [idle[0], ...trading, idle[1], idle[2]]);
    assert.ok(proxy.queries.length < 25, `${proxy.queries.length} queries`);
    // One query for the last minutes of five markets can match each of the markets in each of those minutes.
    for (const { sql, rows } of proxy.queries) assert.ok(rows.length <= 5 * 5, sql);
    assert.ok(
      proxy.queries.every(({ sql }) => !sql.includes('_ticks"') || /ts IN|SELECT venue, symbol, count/.test(sql)),
    );
    assert.deepEqual(await lastTrades('--since', '13d'), [...trading, idle[2]]);
    assert.ok((await scannedFrom(/_(ticks|bars_1m)$/)) >= store.endMs - 13 * DAY_MS);

    // A refresh, as under --watch, remembers the idle markets and searches only the newest week.
    const database = new Database({ ...questdb, requestTimeoutMs: 60_000 });
    t.after(() => database.disconnect());
    const reader = new LastTradeReader(database);
    const first = await reader.read(Date.now());
    proxy.queries.length = 0;
    assert.deepEqual([first.length, await reader.read(Date.now())], [5, first]);
    assert.equal(proxy.queries.filter(({ sql }) => /max\(ts\).*_bars_1m"/.test(sql)).length, 1);
  });

  test('verify names each kind of fault, and --repair corrects those that it can', async (t) => {
    const startMs = minutesAgo(600);
    const minute = (index) => iso(startMs + index * 60_000);
    const market = published('busy', 'FAULTY', startMs);
    const trades = market.make(36);
    const kept = trades.toSpliced(20, 3);
    await publish(market, kept.toSpliced(6, 6));
    await market.stored(kept.toSpliced(6, 6));
    const candle = { venue: 'busy', symbol: 'FAULTY', open: '1', high: '1', low: '1', close: '1', volume: '1' };
    await pipeline.produce('venue-bars', [{ ...candle, startMs: startMs + 300_000 }]);
    await soon(async () => assert.equal(await pipeline.lag('venue-bars'), 0));

    // A running sink would correct these by itself, so they are made in a copy of its tables.
    const copy = Pipeline.for(t, { venues: [busy.settings] });
    const copier = await copy.start('sink').ready();
    await copier.stop();
    const settings = { questdb: copy.settings.questdb };
    const source = (table) => `${pipeline.settings.questdb.tablePrefix}${table} WHERE symbol = 'FAULTY'`;
    for (const table of ['ticks', 'bars_1m', 'venue_bars_1m']) {
      await soon(async () => assert.ok((await pipeline.sql(`SELECT * FROM ${source(table)}`)).length > 0));
      await copy.sql(`INSERT INTO {${table}} SELECT * FROM ${source(table)}`);
    }
    const insert = (table, columns, rows) =>
      copy.sql(
        `INSERT INTO {${table}} (venue, symbol, ${columns}) VALUES ${rows.map((row) => `('busy', 'FAULTY', ${row})`)}`,
      );
    const tick = ({ timeMs, id, price, quantity, side }) =>
      `'${iso(timeMs)}', '${id}', ${price}m, ${quantity}m, '${side}'`;
    await insert('ticks', 'ts, trade_id, price, quantity, side', trades.slice(6, 12).map(tick));
    await insert(
      'bars_1m',
      'ts, open, high, low, close, volume, quote_volume, trades',
      [2, 8].map((index) => `'${minute(index)}', 1m, 1m, 1m, 1m, 1m, 1m, 6`),
    );
    const lost = `'${iso(trades[1].timeMs)}', '${iso(trades[4].timeMs)}', 'ticks', '1003', '1004', 'lost', 'restart'`;
    await insert('gaps', 'ts, until, feed, first_id, last_id, status, reason', [lost]);

    const brief = ({ faults }) =>
      faults.map(({ kind, time, firstId, lastId }) => [kind, time, firstId, lastId].join(' ').trim()).sort();
    const beyondRepair = [`bar-without-ticks ${minute(8)}`, `venue-disagrees ${minute(5)}`];
    const repairable = [
      `missing-bar ${minute(1)}`,
      `wrong-bar ${minute(2)}`,
      `stored-but-lost ${iso(trades[1].timeMs)} 1003 1004`,
      `unnamed-hole ${iso(trades[19].timeMs)} 1021 1023`,
    ];
    const [found, shown] = await Promise.all([json(1, ['verify'], settings), text(1, ['verify'], settings)]);
    assert.deepEqual(brief(found), [...beyondRepair, ...repairable].sort());
    assert.match(shown, /unnamed-hole +busy FAULTY .*3 ids from 1021 to 1023/);
    assert.match(shown, new RegExp(`wrong-bar +busy FAULTY ${minute(2)} .*open is 1, not ${trades[12].price}`));
    assert.match(shown, /6 faults, 0 repaired.*\n.*--repair/);

    const early = ['verify', '--from', minute(0), '--to', minute(4)];
    const unconfigured = await json(1, [...early, '--repair'], { ...settings, venues: [{ name: 'busy' }] });
    assert.deepEqual(
      [unconfigured.repaired, unconfigured.faults.find(({ repaired }) => !repaired).kind],
      [3, 'unnamed-hole'],
    );
    assert.equal((await json(0, [...early, '--repair'], settings)).repaired, 1);
    const [again, rest] = await Promise.all([json(0, [...early, '--repair'], settings), json(1, ['verify'], settings)]);
    assert.deepEqual([brief(again), brief(rest)], [[], beyondRepair]);
    const repaired = new Market(copy, undefined, 'busy', 'FAULTY');
    await repaired.unfilled(['lost', '1021', '1023']);
    assert.deepEqual((await copy.bars('busy')).slice(0, 6), expectedBars(kept));

    await copy.sql('ALTER TABLE {ticks} SUSPEND WAL');
    assert.match(await text(0, ['status'], settings), /ticks is suspended/);
  });

  test('backfill fills lost ids, and says what the venue does not offer', async () => {
    capped.from(minutesAgo(200)).trade(5);
    await capped.stored();
    capped.venue.intercept('GetLastTrades', ({ reply }) => reply('[]'));
    capped.venue.cut();
    const missed = capped.trade(1100);
    await capped.unfilled(['lost', '1006', '2005']);
    capped.venue.intercept('GetLastTrades', undefined);

    const args = ['backfill', 'CAPPED', '--from', '4h'];
    const [ticks, candles] = await json(0, args);
    assert.deepEqual([ticks.records, ticks.notOfferedUntilMs], [1000, missed[100].timeMs]);
    assert.ok(candles.records >= 19);
    assert.match(await text(0, args), new RegExp(`does not offer .* before ${iso(missed[100].timeMs)}`));
    await capped.stored(capped.trades.toSpliced(5, 100));
    await capped.unfilled(['lost', '1006', '1105']);
  });

  test('backfill fills a lost or abandoned span, but only if it has read all of it', async () => {
    short.from(minutesAgo(100)).trade(5);
    await short.stored();
    // The subscriber tries a lost span again by itself, so its history stays empty, and only backfill can fill the span.
    short.venue.intercept('lshistory', ({ connection, send, proceed }) => {
      if (!short.asked('subscribe').some((request) => request.connection === connection)) return proceed();
      send('{"type":"lshistory","result":"OK","total_rec":0}');
    });
    short.venue.cut();
    const missed = short.trade(50);
    await short.unfilled(['lost', null, null]);

    const [part] = await json(0, ['backfill', 'short', '--from', iso(missed[20].timeMs)]);
    assert.deepEqual([part.records, part.gapsFilled], [30, 0]);
    const [whole] = await json(0, ['backfill', 'short', '--from', '2h']);
    assert.deepEqual([whole.records, whole.gapsFilled], [55, 1]);
    await short.stored();
    await short.allFilled();

    const abandoned = { venue: 'short', symbol: short.symbol, feed: 'ticks', status: 'open', reason: 'restart' };
    await pipeline.produce('gaps', [{ ...abandoned, fromMs: missed[30].timeMs, openedAtMs: Date.now() }]);
    await soon(async () => assert.ok((await short.gaps()).some(({ status }) => status !== 'filled')));
    const [again] = await json(0, ['backfill', 'short', '--from', '2h']);
    assert.equal(again.gapsFilled, 1);
    // The sink may give the span up as lost while backfill reads. The row then has a later end, and needs another run.
    await soon(async () => {
      const statuses = (await short.gaps()).map(({ status }) => status);
      if (statuses.includes('lost')) await json(0, ['backfill', 'short', '--from', '2h']);
      assert.deepEqual(statuses, ['filled', 'filled']);
    });
  });

  test('backfill leaves a span lost that history still does not reach, and says so', async () => {
    forgetful.from(minutesAgo(90), 10).trade(5);
    await forgetful.stored();
    forgetful.venue.cut();
    const missed = forgetful.trade(150);
    await forgetful.unfilled(['lost', null, null]);

    const [read] = await json(0, ['backfill', 'forgetful', '--from', '2h']);
    assert.deepEqual([read.records, read.gapsFilled, read.notOfferedUntilMs], [20, 0, missed[130].timeMs]);
  });

  test('dead-letters lists what was set aside, and retry stores what now passes', async () => {
    const { market, early } = await setAsideForAWhile(12_000);
    await publish(market, [{ ...early, id: '2', timeMs: Date.now(), price: `bad${ESCAPES}` }]);
    const list = ['dead-letters', 'list', '--venue', market.name];
    const retry = ['dead-letters', 'retry', '--venue', market.name];
    await soon(async () => assert.equal(await countRows('dead_letters', market), 2));

    const letters = await json(0, list);
    const [ahead, bad] = ['1001', '2'].map((id) => letters.find(({ tradeId }) => tradeId === id));
    assert.equal(JSON.parse(bad.payload).price, `bad${ESCAPES}`);
    assert.match(await text(0, [...list, '--limit', '1']), /newest 1 of 2/);
    assert.match(await text(1, [...retry, bad.id]), new RegExp(`${bad.id}: .*price`));

    await soon(() => {
      const leftMs = early.timeMs - DAY_MS - Date.now();
      assert.ok(leftMs < 0, `the tick is valid in ${leftMs} ms`);
    });
    const outcome = await json(1, retry);
    assert.deepEqual([outcome.resolved, outcome.failures.map(({ id }) => id)], [1, [bad.id]]);
    await market.stored();
    assert.match(await text(0, [...retry, ahead.id]), /0 dead letters resolved/);
    const all = await json(0, [...list, '--all']);
    assert.deepEqual(
      all.filter(({ resolvedAtMs }) => resolvedAtMs).map(({ id }) => id),
      [ahead.id],
    );
    assert.equal(all.length, 2);

    const dismiss = ['dead-letters', 'dismiss', bad.id];
    assert.deepEqual([await json(0, dismiss), await json(0, dismiss)], [{ dismissed: 1 }, { dismissed: 0 }]);
    assert.deepEqual(await json(0, list), []);
  });

  test('retry stores a trade whose instrument the venue has listed since', async () => {
    const market = await addMarket(pipeline, 'listed');
    const [{ timeMs, price, quantity }] = market.from(minutesAgo(300)).make(1);
    const payload = `[1001,1,${quantity},${price},1,2,${timeMs},0,0,0,0]`;
    const letter = { id: 'unlisted', venue: 'listed', feed: 'ticks', stage: 'decode', reason: 'not listed', payload };
    await pipeline.produce('dead-letters', [{ ...letter, truncated: false, setAsideAtMs: Date.now() }]);
    await soon(async () =>
      assert.equal((await pipeline.sql(`SELECT id FROM {dead_letters} WHERE id = 'unlisted'`)).length, 1),
    );
    assert.equal((await json(0, ['dead-letters', 'retry', 'unlisted'])).resolved, 1);
    await market.stored();
  });

  test('check --connect tries every server, venue, login and symbol', async () => {
    const credentials = { username: 'me', password: 'the-right-password' };
    const good = await addMarket(pipeline, 'good', { protocol: 'fi', credentials });
    const passed = await json(0, ['check', '--connect'], { venues: [good.settings] });
    assert.deepEqual(
      passed.checks.map(({ subject, ok }) => [subject, ok]),
      ['Kafka', 'QuestDB', 'good', 'good BTCUSD'].map((subject) => [subject, true]),
    );

    const subjectsOf = async (service) => {
      const { checks } = await json(0, ['check', '--connect', '--service', service], { venues: [good.settings] });
      return checks.map(({ subject }) => subject);
    };
    assert.deepEqual(await subjectsOf('sink'), ['Kafka', 'QuestDB']);
    assert.deepEqual(await subjectsOf('subscriber'), ['Kafka', 'good', 'good BTCUSD']);

    const denied = { ...good.settings, name: 'denied', credentials: { ...credentials, password: 'a-wrong-password' } };
    const shown = await text(1, ['check', '--connect'], { venues: [{ ...good.settings, symbols: ['NONE'] }, denied] });
    assert.match(shown, /^FAILED +good NONE +the venue does not list it/m);
    assert.match(shown, /^FAILED +denied +\S/m);
    assert.doesNotMatch(shown, /wrong-password/);
  });

  test("a venue's escape codes stay text", async () => {
    const market = await addMarket(pipeline, 'rude', { protocol: 'fi' });
    const refuse = ({ name, send }) => send(JSON.stringify({ type: name, result: `no${ESCAPES}way` }));
    for (const name of ['subscribe', 'lshistory']) market.venue.intercept(name, refuse);
    const own = subscriberOf([market], 'rude');
    await soon(async () => assert.equal(await own.metric('venue_subscriptions', { state: 'refused' }), 1));
    for (const [status, ...args] of [
      [0, 'status', '--subscriber', await own.url()],
      [0, 'status', '--json', '--subscriber', await own.url()],
      [1, 'check', '--connect'],
      [1, 'backfill', 'rude', '--from', '1h'],
    ]) {
      // On a busy machine, status can give up on the subscriber before it answers.
      let shown;
      await soon(async () => {
        shown = text(status, args, { venues: [market.settings] });
        assert.doesNotMatch(await shown.catch(() => ''), /aborted due to timeout/);
      });
      assert.match(await shown, /no.+\[2J.+way/);
    }
    await own.stop();
    assert.doesNotMatch(own.stdout, CONTROL);
  });

  test('bad arguments exit 2 with the cause', async () => {
    for (const [cause, ...args] of [
      [/--from.*yesterday/, 'verify', '--from', 'yesterday'],
      [/--from is later than --to/, 'verify', '--from', '1h', '--to', '2h'],
      [/--subscriber/, 'status', '--subscriber', 'nonsense'],
      [/--from/, 'backfill', 'short'],
      [/did you mean short/, 'backfill', 'shorr', '--from', '1h'],
      [/does not list "NONE"/, 'backfill', 'short', '--from', '1h', '--symbol', 'NONE'],
      [/future/, 'rewind', '--to', '2999-01-01'],
      [/which letters/, 'dead-letters', 'dismiss'],
      [/--limit/, 'dead-letters', 'list', '--limit', '0'],
      [/no dead letter has the id "a'b"/, 'dead-letters', 'retry', "a'b"],
    ]) {
      const { stdout, stderr } = await run(2, args);
      assert.match(stderr, cause);
      assert.equal(stdout, '');
    }
  });

  test('a server that is away, or has nothing of ours, is named in one line', async (t) => {
    const away = await startProxy(1);
    away.refuse();
    t.after(() => away.close());
    const noKafka = { kafka: { brokers: [away.address] } };
    const noQuestDb = { questdb: { url: `http://${away.address}` } };
    const unused = {
      kafka: { topicPrefix: `${pipeline.prefix}-no.` },
      questdb: { tablePrefix: `${pipeline.prefix}no_` },
    };
    const oneLine = async ([cause, settings, ...args]) => {
      const { stderr } = await run(1, args, settings);
      assert.match(stderr, /^tickwell: .*\n$/);
      assert.match(stderr, cause);
    };
    const slow = oneLine([/Kafka/, noKafka, 'backfill', 'short', '--from', '2h']);
    slow.catch(() => {});
    for (const failure of [
      [new RegExp(`QuestDB.*${away.address}`), noQuestDb, 'verify'],
      [new RegExp(`QuestDB.*${away.address}`), noQuestDb, 'dead-letters', 'list'],
      [new RegExp(`Kafka.*${away.address}`), noKafka, 'rewind', '--to', '1h'],
      [/no topics/, unused, 'rewind', '--to', '1h'],
      [/sink/, unused, 'verify'],
    ]) {
      await oneLine(failure);
    }
    await slow;
    const status = await json(1, ['status', '--subscriber', `http://${away.address}`], { ...noKafka, ...noQuestDb });
    assert.deepEqual(status.problems.map((line) => line.match(/Kafka|QuestDB|subscriber/)[0]).sort(), [
      'Kafka',
      'QuestDB',
      'subscriber',
    ]);
  });
});

describe('rewind', () => {
  const contents = async () => ({
    ticks: await pipeline.sql(`SELECT ts, venue, symbol, trade_id, price, quantity FROM {ticks} ORDER BY 1, 2, 3, 4`),
    bars: await pipeline.sql('SELECT * FROM {bars_1m} ORDER BY ts, venue, symbol'),
    candles: await pipeline.sql('SELECT * FROM {venue_bars_1m} ORDER BY ts, venue, symbol'),
    gaps: await pipeline.sql(`SELECT ts, venue, first_id, last_id, status FROM {gaps} WHERE status != 'filled'`),
  });
  const drained = () =>
    soon(async () => {
      for (const topic of ['ticks', 'gaps', 'venue-bars', 'dead-letters']) assert.equal(await pipeline.lag(topic), 0);
    });
  let expected;

  test('a running sink reads again, rebuilds a dropped table, and changes no other row', async () => {
    await subscriber.stop();
    await drained();
    expected = await contents();
    const repeats = await sink.metric('sink_repeats_total');
    await pipeline.sql('DROP TABLE {bars_1m}');
    const { messages } = await json(0, ['rewind', '--to', '1h']);
    assert.ok(messages.ticks >= expected.ticks.length);
    await soon(async () => assert.ok((await sink.metric('sink_repeats_total')) >= repeats + expected.ticks.length));
    await drained();
    await soon(async () => assert.deepEqual(await contents(), expected));
  });

  test('with the sink stopped it is harmless to repeat, and rebuilds dropped tables', async () => {
    assert.equal(await sink.stop(), 0);
    for (const table of ['ticks', 'bars_1m', 'gaps', 'venue_bars_1m']) await pipeline.sql(`DROP TABLE {${table}}`);
    assert.match(await text(0, ['rewind', '--to', '1h']), /^ticks: [\d,]+ messages will be read again/m);
    const lag = await pipeline.lag();
    assert.match(await text(0, ['rewind', '--to', '0s']), /no offset was moved/);
    assert.equal(await pipeline.lag(), lag);

    await pipeline.start('sink').ready();
    await drained();
    await soon(async () => assert.deepEqual(await contents(), expected));
    assert.equal((await pipeline.sql('SELECT * FROM {bars_1m_view}')).length, expected.bars.length);
  });
});
