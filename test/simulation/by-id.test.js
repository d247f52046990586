// A venue whose ids are said to be consecutive, whether or not they are.
import assert from 'node:assert/strict';
import { allStored, settled, story, unfilled, warningsOf } from './story.js';
import { HOUR, MINUTE, SECOND } from './world.js';

const ALPHAPOINT = { protocol: 'alphapoint' };
const idsOfRows = ({ sink }) => sink.rows().map(({ status, firstId, lastId }) => [status, firstId, lastId]);

async function skip(world, market, count) {
  market.pausedUntilMs = Infinity;
  await world.trade(market, count);
  market.pausedUntilMs = 0;
}

for (const leadS of [0, 90, -90]) {
  story(
    `ten ids are not pushed while the venue's clock leads by ${leadS} s`,
    { ...ALPHAPOINT, trades: 10, clockLeadMs: leadS * SECOND },
    async (world, market) => {
      await skip(world, market, 10);
      await world.trade(market, 10);
      await allStored(world);
      assert.deepEqual(idsOfRows(world), [['filled', '1011', '1020']]);
    },
  );
}

story(
  'a hole stays open while history trails, and is then filled',
  { ...ALPHAPOINT, lagMs: MINUTE },
  async (world, market) => {
    await skip(world, market, 4);
    await world.trade(market, 1);
    await world.pass(55 * SECOND);
    assert.deepEqual(unfilled(world), [['open', '1021', '1024']]);
    await allStored(world);
  },
);

story('a break of 250 trades, of which one is stamped ten minutes early', ALPHAPOINT, async (world, market) => {
  world.venue.cut(30 * SECOND);
  await world.trade(market, 10);
  market.quirk = { stampMs: -10 * MINUTE };
  await world.trade(market, 240);
  await allStored(world);
});

story(
  'the ids that history no longer has are lost, and no others',
  { ...ALPHAPOINT, depth: 100 },
  async (world, market) => {
    world.venue.cut(20 * SECOND);
    await world.trade(market, 150);
    await settled(world);
    assert.deepEqual(unfilled(world), [['lost', '1021', '1070']]);
  },
);

story('a hole is lost while reads fail, and filled when history answers again', ALPHAPOINT, async (world, market) => {
  world.venue.trouble = { kind: 'error', untilMs: 20 * MINUTE };
  await skip(world, market, 4);
  await world.trade(market, 1);
  await world.pass(15 * MINUTE);
  assert.deepEqual(unfilled(world), [['lost', '1021', '1024']]);
  await world.pass(5 * MINUTE);
  await allStored(world);
});

story('one stray id is kept, and nothing is lost', { ...ALPHAPOINT, trades: 42 }, async (world, market) => {
  Object.assign(market, { quirk: { id: 900_000_000_000 }, hasIrregularIds: true });
  await world.trade(market, 59);
  await allStored(world);
  assert.equal(warningsOf(world, /consecutiveIds/).length, 1);
  await skip(world, market, 2);
  await world.trade(market, 1);
  await allStored(world);
  assert.deepEqual(idsOfRows(world).at(-1), ['filled', '1101', '1102']);
});

story(
  'ids that start again are followed, and a hole in the new series is named by them',
  { ...ALPHAPOINT, depth: 50 },
  async (world, market) => {
    Object.assign(market, { nextId: 1, hasIrregularIds: true });
    await world.trade(market, 10);
    await world.pass(5 * SECOND);
    await skip(world, market, 60);
    await world.trade(market, 1);
    await settled(world);
    assert.deepEqual(unfilled(world), [['lost', '11', '21']]);
  },
);

for (const [count, outcome] of [
  [10, 'stay below'],
  [60, 'pass'],
]) {
  story(
    `ids start again in a break, and ${outcome} the old ones`,
    { ...ALPHAPOINT, isStarted: false },
    async (world, market, worker) => {
      market.nextId = 1;
      worker.start();
      await world.pass(2 * SECOND);
      await world.trade(market, 20);
      world.venue.cut(20 * SECOND);
      await world.pass(10 * SECOND);
      Object.assign(market, { nextId: 1, hasIrregularIds: true });
      await world.trade(market, count);
      await allStored(world);
    },
  );
}

story(
  'ids that two symbols share flood neither the ledger nor the log, even in a break of 15,000',
  { ...ALPHAPOINT, isStarted: false },
  async (world, market, worker) => {
    const other = world.venue.add('DDD');
    world.venue.sharedIds = { nextId: 1001 };
    const tradeBoth = async (count, everyMs) => {
      for (let made = 0; made < count; made++) {
        other.trade();
        await world.trade(market, 1, everyMs);
      }
    };
    worker.start();
    await world.pass(2 * SECOND);
    await tradeBoth(200, 5);
    world.venue.cut(20 * SECOND);
    await tradeBoth(7500, 2);
    await allStored(world);
    assert.ok(world.sink.rows().length <= 20, `${world.sink.rows().length} rows`);
    assert.ok(world.venue.readsAtMs.length <= 60, `${world.venue.readsAtMs.length} reads`);
    assert.deepEqual([warningsOf(world, /gap/).length, warningsOf(world, /consecutiveIds/).length], [0, 1]);
  },
);

story(
  'an id that never changes loses no trade, and gets a warning',
  { ...ALPHAPOINT, trades: 0 },
  async (world, market) => {
    const trade = async (count) => {
      for (let made = 0; made < count; made++) {
        market.quirk = { id: 0 };
        await world.trade(market, 1, 6 * SECOND);
      }
    };
    await trade(10);
    world.venue.cut(30 * SECOND);
    await trade(10);
    await allStored(world);
    assert.equal(warningsOf(world, /consecutiveIds/).length, 1);
  },
);

story(
  'a break is lost by its ids although the ticks before it have expired',
  { ...ALPHAPOINT, trades: 10, depth: 100 },
  async (world, market) => {
    await world.pass(2 * HOUR);
    world.sink.expiryMs = Date.now() - HOUR;
    world.venue.cut(20 * SECOND);
    await world.trade(market, 150);
    await settled(world);
    assert.deepEqual(unfilled(world), [['lost', '1011', '1060']]);
  },
);

story(
  'lost ids that arrive later are filled, however many newer rows are lost',
  { ...ALPHAPOINT, depth: 100 },
  async (world, market) => {
    const { sink, venue } = world;
    venue.cut(20 * SECOND);
    await world.trade(market, 150);
    await settled(world);
    const quotes = { venue: 'v', symbol: 'QQQ', feed: 'quotes', status: 'lost', reason: 'disconnected' };
    for (let row = 1; row <= 20_001; row++)
      sink.gaps.set(row, { ...quotes, fromMs: Date.now() + row, untilMs: Date.now() + row });
    for (const { id, price, timeMs } of market.trades)
      sink.topics.ticks.push({ symbol: 'AAA', tradeId: id, price, tradedAtMs: timeMs });
    await world.pass(30 * SECOND);
    assert.deepEqual(
      sink.rows().flatMap(({ feed, status }) => (feed === 'ticks' ? status : [])),
      ['filled'],
    );
  },
);

story(
  'ids that are shared with a rarely traded symbol stop being called lost after the second',
  ALPHAPOINT,
  async (world, market) => {
    world.venue.sharedIds = market;
    for (let round = 0; round < 10; round++) {
      market.nextId++;
      await world.trade(market, 150, SECOND);
    }
    await settled(world);
    assert.deepEqual([unfilled(world).length, warningsOf(world, /consecutiveIds/).length], [2, 1]);
  },
);

story(
  'a thousand pushes in any order end filled, though history has only the last 50',
  { ...ALPHAPOINT, depth: 50 },
  async (world, market) => {
    await world.pass(2 * MINUTE);
    for (let made = 0; made < 1000; made++) {
      market.quirk = { delay: world.random.between(1000, 3000) };
      await world.trade(market, 1, 1);
    }
    await allStored(world);
    assert.deepEqual(warningsOf(world, /consecutiveIds/), []);
  },
);

story('a stray id in a quiet market makes no hole, even if it is pushed again', ALPHAPOINT, async (world, market) => {
  Object.assign(market, { quirk: { id: 900_000_000_000 }, hasIrregularIds: true });
  const [stray] = await world.trade(market, 1);
  await world.pass(2 * MINUTE);
  await world.trade(market, 3);
  await world.pass(2 * MINUTE);
  for (const socket of market.sockets) socket.push(market, stray);
  await world.pass(5 * MINUTE);
  await allStored(world);
  assert.deepEqual(
    world.sink.rows().filter(({ lastId }) => lastId !== undefined),
    [],
  );
});

story('a stray id that is near enough to be counted up to loses nothing either', ALPHAPOINT, async (world, market) => {
  Object.assign(market, { quirk: { id: 1500 }, hasIrregularIds: true });
  await world.trade(market, 20);
  await allStored(world);
});

for (const lagS of [0, 15])
  story(
    `a trade of the earlier series that is stamped late is not taken for one of the new, with history ${lagS} s behind`,
    { ...ALPHAPOINT, isStarted: false, lagMs: lagS * SECOND },
    async (world, market, worker) => {
      market.nextId = 500;
      worker.start();
      await world.pass(2 * SECOND);
      await world.trade(market, 20);
      market.quirk = { stampMs: 50 * SECOND };
      await world.trade(market, 10);
      await world.pass(20 * SECOND);
      Object.assign(market, { nextId: 1, hasIrregularIds: true });
      await world.trade(market, 10);
      await skip(world, market, 2);
      await world.trade(market, 1);
      await world.pass(3 * MINUTE);
      await allStored(world);
      assert.deepEqual(
        idsOfRows(world).filter(([, , lastId]) => Number(lastId) > 100),
        [],
      );
    },
  );

story(
  'a hole that the sink cuts at a tick with a late time is filled all the same',
  ALPHAPOINT,
  async (world, market) => {
    market.quirk = { stampMs: 4 * SECOND };
    await skip(world, market, 3);
    const [late, ...others] = market.trades.slice(-3);
    world.venue.trouble = { kind: 'error', untilMs: world.time.now + 15 * MINUTE };
    await world.trade(market, 1);
    world.sink.topics.ticks.push({ symbol: 'AAA', tradeId: late.id, price: late.price, tradedAtMs: late.timeMs });
    await world.pass(12 * MINUTE);
    const [row] = world.sink.rows().filter(({ status }) => status === 'lost');
    assert.deepEqual([row.firstId, row.lastId], ['1022', '1023']);
    assert.ok(others.every(({ timeMs }) => row.fromMs <= timeMs && timeMs <= row.untilMs));
    await world.pass(5 * MINUTE);
    await allStored(world);
  },
);

story(
  'a lost id with a wrong time is filled when its tick reaches the sink after the verdict',
  ALPHAPOINT,
  async (world, market) => {
    world.venue.trouble = { kind: 'error', untilMs: world.time.now + 15 * MINUTE };
    market.quirk = { stampMs: -10 * MINUTE };
    await skip(world, market, 1);
    await world.trade(market, 1);
    await world.pass(12 * MINUTE);
    assert.deepEqual(unfilled(world), [['lost', '1021', '1021']]);
    world.sink.stalledUntilMs.ticks = world.time.now + 10 * MINUTE;
    await world.pass(30 * MINUTE);
    await allStored(world);
  },
);

story(
  "a span is filled although our clock steps back between its end and the market's first trade",
  { ...ALPHAPOINT, trades: 0 },
  async (world, market, worker) => {
    worker.stepClock(90 * SECOND);
    world.venue.cut(2 * SECOND);
    await world.pass(8 * SECOND);
    worker.stepClock(0);
    await world.trade(market, 1);
    await world.pass(90 * SECOND);
    assert.deepEqual(unfilled(world), []);
  },
);

story(
  'a trade that is stamped before its series began still fills its hole',
  { ...ALPHAPOINT, settings: { consecutiveIds: false } },
  async (world, market) => {
    world.configure({ consecutiveIds: true });
    await world.trade(market, 30);
    await world.pass(2 * MINUTE);
    await world.trade(market, 3);
    market.quirk = { stampMs: -10 * MINUTE };
    await skip(world, market, 1);
    await world.trade(market, 3);
    await world.pass(3 * MINUTE);
    await allStored(world);
    assert.deepEqual(
      world.sink.topics.gaps.filter(({ status }) => status === 'lost'),
      [],
    );
  },
);

story(
  'the times of a lost run enclose its trades, although the trade before it is stamped late',
  { ...ALPHAPOINT, depth: 50 },
  async (world, market) => {
    market.pausedUntilMs = Infinity;
    const trades = await world.trade(market, 40, SECOND);
    market.pausedUntilMs = 0;
    world.venue.trouble = { kind: 'error', untilMs: world.time.now + 15 * MINUTE };
    market.trade();
    await world.pass(SECOND);
    trades[9].timeMs += 20 * SECOND;
    for (const trade of [trades[9], trades[15]]) for (const socket of market.sockets) socket.push(market, trade);
    await world.pass(12 * MINUTE);
    const row = world.sink.rows().find(({ status, firstId }) => status === 'lost' && firstId === trades[10].id);
    assert.ok(trades.slice(10, 15).every(({ timeMs }) => row.fromMs <= timeMs && timeMs <= row.untilMs));
    const message = world.sink.topics.gaps.find(({ status, firstId }) => status === 'lost' && firstId === row.firstId);
    assert.ok(message.fromMs <= trades[10].timeMs);
    await world.pass(5 * MINUTE);
  },
);
