import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import kafkajs from 'kafkajs';
import { countMessages } from '../faults/support/scenario.js';
import { minuteOf, storedExactly, tickOf, trade } from '../support/capture.js';
import { expectedBars } from '../support/oracle.js';
import { Pipeline } from '../support/pipeline.js';
import { eventually, until } from '../support/wait.js';

const MINUTE_MS = 60_000;
const startMs = minuteOf(Date.now()) - 5 * MINUTE_MS;
const send = (pipeline, symbol, trades) =>
  pipeline.produce(
    'ticks',
    trades.map((each) => tickOf('v', symbol, each)),
  );

async function sendAndStore(pipeline, symbol, trades, stored = trades) {
  await send(pipeline, symbol, trades);
  await storedExactly(pipeline, 'v', symbol, stored);
}

describe('the sink', { concurrency: true }, () => {
  let pipeline, sink, bars;
  const barMessages = (symbol) => bars.map(({ value }) => value).filter((bar) => bar.symbol === symbol);

  before(async () => {
    pipeline = new Pipeline();
    sink = await pipeline.start('sink').ready();
    bars = await pipeline.follow('bars');
  });
  after(() => pipeline.close());

  test('takes ticks of one id within 5 s for one trade at its first time, and further apart for two', async () => {
    const first = trade(1, startMs + 58_000, '10');
    const at = (offsetMs) => ({ ...first, timeMs: first.timeMs + offsetMs, side: 'sell' });
    await sendAndStore(pipeline, 'ONCE', [first, at(0), at(469)], [first]);
    await sendAndStore(pipeline, 'ONCE', [at(5000), at(-5000), at(5001), at(-5001)], [first, at(5001), at(-5001)]);
  });

  test('knows a repeat after a restart, and continues the bar', async (t) => {
    const own = Pipeline.for(t);
    const earlier = await own.start('sink').ready();
    const ahead = trade(9, Date.now() + 10 * MINUTE_MS);
    const stored = [trade(1, startMs + 50_000, '10'), trade(2, startMs + 59_900, '12'), ahead];
    await sendAndStore(own, 'X', stored);
    assert.equal(await earlier.stop(), 0);
    own.start('sink');
    const repeats = stored.map((each) => ({ ...each, timeMs: each.timeMs + 469 }));
    const more = [trade(3, startMs + 59_950, '9'), trade(1, startMs + 55_001), trade(10, ahead.timeMs, '5')];
    await sendAndStore(own, 'X', [...repeats, ...more], [...stored, ...more]);
  });

  test('stores a tick dated ahead of the clock without harm to the present, up to a day ahead', async () => {
    const nowMs = Date.now();
    const trades = [trade(1, nowMs), trade(2, nowMs + 3_600_000, '50'), trade(3, nowMs + 1, '101')];
    await sendAndStore(pipeline, 'AHEAD', trades);
    const more = [trade(4, nowMs + 3_600_000, '51'), trade(5, nowMs + 2, '99')];
    const repeat = trade(2, nowMs + 3_601_000, '50');
    await sendAndStore(pipeline, 'AHEAD', [repeat, trade(6, nowMs + 90_000_000), ...more], [...trades, ...more]);
    const [{ reason }] = await until(async () => {
      const letters = await pipeline.sql("SELECT reason FROM {dead_letters} WHERE symbol = 'AHEAD'");
      return letters.length > 0 && letters;
    });
    assert.match(reason, /more than a day ahead/);
  });

  test('takes any valid tick: any key order, spacing, unknown fields, key and partition', async () => {
    const texts = [
      `{"tradedAtMs":${startMs},"quantity":"2","price":"3","tradeId":"é\\"1\\\\","symbol":"ANY","venue":"v"}`,
      `{ "later": {"price": "9"},\n "venue": "v", "symbol": "\\u0041NY", "tradeId": "z", "price": "4.50",
         "quantity": "1e-3", "tradedAtMs": ${startMs}, "side": null }`,
    ];
    for (const [partition, text] of texts.entries()) await pipeline.produce('ticks', [text], { partition });
    await storedExactly(pipeline, 'v', 'ANY', [
      trade('é"1\\', startMs, '3', '2', null),
      trade('z', startMs, '4.5', '0.001', null),
    ]);
  });

  test('stores every field of a tick in its column', async () => {
    const texts = {
      origin: 'live',
      direction: 'down',
      order1: 'a "1"',
      order2: 'b\\',
      source: 'CR OX',
      status: 'a=b,c',
    };
    const more = { ...texts, receivedAtMs: startMs + 7, blockTrade: true, clientOrderId: '18446744073709551617' };
    await pipeline.produce('ticks', [
      { ...tickOf('v', 'FULL', trade(1, startMs)), ...more, venueTimeUs: startMs * 1000 },
    ]);
    const row = { ts: startMs, venue: 'v', symbol: 'FULL', trade_id: '1', price: '100', quantity: '1', side: 'buy' };
    await eventually(async () =>
      assert.deepEqual(await pipeline.sql("SELECT * FROM {ticks} WHERE symbol = 'FULL'"), [
        {
          ...row,
          ...texts,
          received_at: startMs + 7,
          block_trade: true,
          client_order_id: more.clientOrderId,
          venue_time: startMs,
        },
      ]),
    );
  });

  test('keeps the largest and smallest decimals exact, folded in memory and from the table', async () => {
    const [most, least] = [`${'9'.repeat(18)}.${'9'.repeat(18)}`, `0.${'0'.repeat(17)}1`];
    const pairs = [most, least, '18.446744073709551616'].flatMap((price) => [most, least].map((size) => [price, size]));
    const minute = (timeMs, firstId) =>
      Array.from({ length: 600 }, (_, at) => trade(firstId + at, timeMs, ...pairs[at % 6], at % 5 ? 'buy' : 'sell'));
    const [recent, late] = [minute(startMs, 1000), minute(startMs - 30 * MINUTE_MS, 1)];
    await sendAndStore(pipeline, 'EDGES', recent);
    await sendAndStore(pipeline, 'EDGES', late, [...recent, ...late]);
  });

  test('sets aside payloads that are huge or not text, and stores their neighbours', async () => {
    const huge = JSON.stringify({ ...tickOf('v', 'BYTES', trade(2, startMs, '-1')), padding: '€'.repeat(200_000) });
    const notText = Buffer.from('{"symbol":"\xff\x00"}', 'latin1');
    await pipeline.produce('ticks', [huge, notText, Buffer.alloc(100_000, 1)], { partition: 0 });
    await pipeline.produce('ticks', [tickOf('v', 'BYTES', trade(1, startMs))], { partition: 0 });
    await storedExactly(pipeline, 'v', 'BYTES', [trade(1, startMs)]);
    const query =
      "SELECT reason, payload, truncated FROM {dead_letters} WHERE symbol IS NULL OR symbol = 'BYTES' ORDER BY reason";
    const head = Buffer.from(huge).subarray(0, 65_536).toString().replace('\uFFFD', '');
    await eventually(async () =>
      assert.deepEqual(await pipeline.sql(query), [
        { reason: 'price "-1" is not above zero', payload: head, truncated: true },
        { reason: 'the message is not JSON', payload: '\\u0001'.repeat(65_536), truncated: true },
        { reason: 'the message is not UTF-8', payload: '{"symbol":"\\xff\\u0000"}', truncated: false },
      ]),
    );
  });

  test('publishes a changing bar at most once a second, and its last state in the end', async () => {
    const beganMs = Date.now();
    const trades = Array.from({ length: 30 }, (_, at) => trade(at + 1, beganMs + 55_000, String(100 + at)));
    for (const each of trades) await Promise.all([send(pipeline, 'BUSY', [each]), sleep(100)]);
    const last = await until(() => barMessages('BUSY').find((bar) => bar.trades === 30));
    assert.deepEqual(last, { venue: 'v', symbol: 'BUSY', ...expectedBars(trades)[0], closed: false });
    assert.ok(barMessages('BUSY').length <= 1 + (Date.now() - beganMs) / 1000);
  });

  test('has views with longer bars, which say where a gap is open or lost', async () => {
    const dayMs = Date.UTC(2024, 0, 2);
    const at = (minutes) => dayMs + minutes * MINUTE_MS;
    const trades = [
      trade(1, at(0), '10', '1'),
      trade(2, at(1), '14.5', '2', 'sell'),
      trade(3, at(4) + 59_999, '9.25', '4'),
      trade(4, at(5), '11', '8', null),
      trade(9, at(60), '12', '16'),
      trade(10, at(1440), '13', '32'),
    ];
    const gap = (status, fromMs, untilMs, more) => ({
      venue: 'v',
      symbol: 'VIEW',
      feed: 'ticks',
      reason: 'disconnected',
      status,
      fromMs,
      untilMs,
      ...more,
    });
    await sendAndStore(pipeline, 'VIEW', trades);
    await pipeline.produce('gaps', [
      gap('filled', at(0), at(1)),
      gap('lost', at(0), at(1), { symbol: 'OTHER' }),
      gap('lost', at(5), at(6)),
      gap('lost', at(5) + 1, at(60) - 1),
      gap('open', at(61)),
    ]);
    const read = async (view) => {
      const columns = 'ts, open, high, low, close, volume, quote_volume, buy_volume, trades, has_gap';
      return (await pipeline.sql(`SELECT ${columns} FROM {${view}} WHERE symbol = 'VIEW'`)).map(Object.values);
    };
    const [fifth, hourLater, nextDay] = [
      [at(5), 11, 11, 11, 11, 8, 88, null, 1, true],
      [at(60), 12, 12, 12, 12, 16, 192, 16, 1, false],
      [at(1440), 13, 13, 13, 13, 32, 416, 32, 1, true],
    ];
    await eventually(async () =>
      assert.deepEqual(await read('bars_1m_view'), [
        [at(0), 10, 10, 10, 10, 1, 10, 1, 1, false],
        [at(1), 14.5, 14.5, 14.5, 14.5, 2, 29, 0, 1, false],
        [at(4), 9.25, 9.25, 9.25, 9.25, 4, 37, 4, 1, false],
        ...[fifth, hourLater, nextDay],
      ]),
    );
    // The open gap begins after this bar's only minute, but within its five minutes and its hour.
    const longerHourLater = hourLater.with(-1, true);
    assert.deepEqual(await read('bars_5m_view'), [
      [at(0), 10, 14.5, 9.25, 9.25, 7, 76, 5, 3, false],
      fifth,
      longerHourLater,
      nextDay,
    ]);
    assert.deepEqual(await read('bars_1h_view'), [
      [at(0), 10, 14.5, 9.25, 11, 15, 164, null, 4, true],
      longerHourLater,
      nextDay,
    ]);
    assert.deepEqual(await read('bars_1d_view'), [[at(0), 10, 14.5, 9.25, 12, 31, 356, null, 5, true], nextDay]);
    const dear = await pipeline.sql("SELECT trade_id, price FROM {ticks_view} WHERE symbol = 'VIEW' AND price > 13.5");
    assert.deepEqual(dear, [{ trade_id: '2', price: 14.5 }]);
  });

  test('has_gap covers the whole of a bar and both ends of a gap, whichever of them is the earlier', async () => {
    const at = (time) => Date.parse(`2024-02-05T${time}Z`);
    const cases = {
      IDLE: [at('12:58'), at('13:20')],
      BEFORE: [at('12:00'), at('13:00') - 1],
      TOUCHES: [at('12:00'), at('13:30')],
      LAST: [at('13:35') - 1, at('15:00')],
      AFTER: [at('14:00'), at('15:00')],
      REVERSED: [at('13:40'), at('13:25')],
      YESTERDAY: [at('00:00') - 5, at('00:00') - 1],
    };
    const gaps = Object.entries(cases).map(([symbol, [fromMs, untilMs]]) => ({ symbol, fromMs, untilMs }));
    const common = { venue: 'edges', feed: 'ticks', status: 'lost', reason: 'restart' };
    await pipeline.produce(
      'ticks',
      gaps.map(({ symbol }) => tickOf('edges', symbol, trade(1, at('13:30')))),
    );
    await pipeline.produce(
      'gaps',
      gaps.map((gap) => ({ ...common, ...gap })),
    );
    const flagged = async (length) => {
      const rows = await pipeline.sql(
        `SELECT symbol, has_gap FROM {bars_${length}_view} WHERE venue = 'edges' ORDER BY symbol`,
      );
      assert.equal(rows.length, gaps.length);
      return rows.filter((row) => row.has_gap).map(({ symbol }) => symbol);
    };
    await eventually(async () => {
      assert.equal((await pipeline.gaps('edges')).length, gaps.length);
      assert.deepEqual(await flagged('1m'), ['REVERSED', 'TOUCHES']);
      assert.deepEqual(await flagged('5m'), ['LAST', 'REVERSED', 'TOUCHES']);
      assert.deepEqual(await flagged('1h'), ['IDLE', 'LAST', 'REVERSED', 'TOUCHES']);
      assert.deepEqual(await flagged('1d'), ['AFTER', 'BEFORE', 'IDLE', 'LAST', 'REVERSED', 'TOUCHES']);
    });
  });

  test('stores no tick of an aborted transaction, in whatever order they end, and commits past an aborted tail', async (t) => {
    const own = Pipeline.for(t, { kafka: { partitions: 1 } });
    await own.admin((admin) => admin.createTopics({ waitForLeaders: false, topics: [{ topic: own.topic('ticks') }] }));
    const write = async (id) => {
      const createPartitioner = kafkajs.Partitioners.DefaultPartitioner;
      const producer = own.kafka.producer({ transactionalId: own.topic(id), createPartitioner });
      t.after(() => producer.disconnect());
      await producer.connect();
      // A cluster's first transaction must wait for its coordinator to load, and kafkajs gives up on that after 15 s.
      const transaction = await eventually(() => producer.transaction());
      const value = JSON.stringify(tickOf('v', 'X', trade(id, startMs)));
      await transaction.send({ topic: own.topic('ticks'), messages: [{ value }] });
      return transaction;
    };
    const [a, b, kept] = [await write('a'), await write('b'), await write('kept')];
    await b.abort();
    await kept.commit();
    await a.abort();
    own.start('sink');
    await storedExactly(own, 'v', 'X', [trade('kept', startMs)]);
    await (await write('tail')).abort();
    await until(async () => (await countMessages(own, 'ticks')) === 8 && (await own.lag()) === 0);
    await storedExactly(own, 'v', 'X', [trade('kept', startMs)]);
  });

  test('answers /healthz, /readyz and /metrics', async () => {
    assert.deepEqual(await sink.get('/healthz'), { status: 200, text: 'ok\n' });
    assert.deepEqual(await sink.get('/readyz'), { status: 200, text: 'ok\n' });
    assert.equal((await sink.get('/other')).status, 404);
    await until(async () => (await sink.metric('sink_rows_written_total', { table: 'ticks' })) > 0);
    assert.equal(await sink.metric('sink_in_group'), 1);
  });

  test('refuses a table of the wrong shape by name, and leaves it alone', async (t) => {
    const own = Pipeline.for(t);
    await own.sql(
      'CREATE TABLE {bars_1m} (ts TIMESTAMP, venue SYMBOL, symbol SYMBOL, open DOUBLE) TIMESTAMP(ts) PARTITION BY DAY WAL',
    );
    const { status, stderr } = await own.run('sink');
    assert.equal(status, 1);
    assert.match(
      stderr,
      new RegExp(`^tickwell: The table ${own.prefix}_bars_1m has the wrong shape \\(open is DOUBLE.*\n$`),
    );
    assert.deepEqual(await own.sql("SELECT count() n FROM table_columns('{bars_1m}')"), [{ n: 4 }]);
  });

  test('finishes the work in hand on SIGTERM: what it stored has its bars, and is committed', async (t) => {
    const own = Pipeline.for(t);
    const stopping = await own.start('sink').ready();
    const trades = Array.from({ length: 10_000 }, (_, at) => trade(at + 1, startMs + at * 20, String(1 + (at % 97))));
    const sending = send(own, 'X', trades);
    await until(async () => (await stopping.metric('sink_rows_written_total', { table: 'ticks' })) > 0, { everyMs: 5 });
    assert.equal(await stopping.stop(), 0);
    await sending;
    const committed = trades.length - (await own.lag());
    assert.ok(committed > 0);
    await storedExactly(own, 'v', 'X', trades.slice(0, committed));
  });
});
