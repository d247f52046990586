// Venues whose ids do not count: what only their history can show.
import assert from 'node:assert/strict';
import { allStored, settled, storedPrices, story, unfilled, UNJUDGED, warningsOf } from './story.js';
import { HOUR, MINUTE, SECOND } from './world.js';

const [FI, SYNTHETIX] = [{ protocol: 'fi' }, { protocol: 'synthetix' }];
const filledReasons = ({ sink }) => sink.rows().flatMap(({ status, reason }) => (status === 'filled' ? reason : []));

for (const venue of [FI, SYNTHETIX]) {
  const { protocol } = venue;

  story(
    `${protocol}: history trails by 2 s, and the socket is away for 3 s`,
    { ...venue, lagMs: 2000 },
    async (world, market) => {
      world.keepTrading(market, 10);
      await world.pass(3 * SECOND);
      world.venue.cut(3 * SECOND);
      await world.pass(20 * SECOND);
      await allStored(world);
      assert.deepEqual(filledReasons(world), ['disconnected']);
    },
  );

  story(
    `${protocol}: history trails by all of historyLag, and nothing trades after the break`,
    { ...venue, lagMs: MINUTE },
    async (world, market) => {
      await world.pass(2 * MINUTE);
      world.venue.cut(3 * SECOND);
      await world.trade(market, 10);
      await world.pass(50 * SECOND);
      assert.deepEqual(unfilled(world), [['open']]);
      await allStored(world);
    },
  );

  for (const leadS of [8, 20, 90, -90]) {
    story(
      `${protocol}: its clock leads by ${leadS} s, and the socket is away for 10 s`,
      { ...venue, clockLeadMs: leadS * SECOND },
      async (world, market) => {
        world.keepTrading(market, 3);
        world.venue.cut(10 * SECOND);
        await world.pass(30 * SECOND);
        await allStored(world);
        const [warning, ...others] = warningsOf(world, /clock differs/);
        assert.deepEqual([Math.round(warning.fields.leadMs / SECOND), others], [leadS, []]);
      },
    );
  }

  story(`${protocol}: pushes stop for 40 s on an open socket`, venue, async (world, market) => {
    market.pausedUntilMs = world.time.now + 40 * SECOND;
    await world.trade(market, 100, 500);
    await allStored(world);
    assert.deepEqual(new Set(filledReasons(world)), new Set(['stalled']));
    assert.equal(world.sink.rows()[0].fromMs, market.trades[20].timeMs);
  });

  story(
    `${protocol}: a first start, and the venue is away for 5 s after it has listed the symbol`,
    { ...venue, isStarted: false },
    async (world, market, worker) => {
      world.venue.refusingUntilMs = 5 * SECOND;
      worker.start();
      await world.pass(SECOND);
      await world.trade(market, 21, 250);
      await allStored(world);
    },
  );

  story(
    `${protocol}: a break that history no longer reaches is lost up to its oldest row`,
    { ...venue, depth: 60 },
    async (world, market) => {
      world.venue.cut(12 * SECOND);
      await world.trade(market, 100);
      await settled(world);
      const [row, ...others] = world.sink.rows();
      assert.deepEqual(
        [row.status, row.fromMs, row.untilMs, others],
        ['lost', market.trades[19].timeMs, market.trades[60].timeMs, []],
      );
    },
  );

  story(
    `${protocol}: a history of 10 rows is not taken for all that a new market has had`,
    { ...venue, depth: 10, trades: 0 },
    async (world, market) => {
      await world.pass(2 * MINUTE);
      await world.trade(market, 3);
      world.venue.cut(5 * SECOND);
      await world.trade(market, 30);
      await settled(world);
      assert.deepEqual(unfilled(world), [['lost']]);
    },
  );

  story(
    `${protocol}: a trade in the answer that is stamped early does not make it reach back`,
    { ...venue, depth: 60 },
    async (world, market) => {
      world.venue.cut(12 * SECOND);
      await world.trade(market, 70);
      market.quirk = { stampMs: -40 * SECOND };
      await world.trade(market, 30);
      await settled(world);
      assert.deepEqual(unfilled(world), [['lost']]);
      assert.equal(world.sink.rows()[0].untilMs, market.trades[60].timeMs);
    },
  );

  for (const kind of ['error', 'silence', 'empty']) {
    story(
      `${protocol}: a break is lost while reads end in ${kind}, and filled when history answers again`,
      venue,
      async (world, market) => {
        await world.pass(2 * MINUTE);
        world.venue.trouble = { kind, untilMs: world.time.now + 20 * MINUTE };
        world.venue.cut(3 * SECOND);
        await world.trade(market, 10);
        await world.pass(15 * MINUTE);
        assert.deepEqual(unfilled(world), [['lost']]);
        await world.pass(5 * MINUTE);
        await allStored(world);
      },
    );
  }

  story(
    `${protocol}: a break in a market whose trades have all expired is filled`,
    { ...venue, keptMs: 65 * MINUTE },
    async (world, market) => {
      await world.pass(3 * HOUR);
      world.venue.cut(3 * SECOND);
      await world.trade(market, 5);
      await allStored(world);
    },
  );

  story(
    `${protocol}: a break that is longer than history is kept is lost, though the answer is short`,
    { ...venue, keptMs: 65 * MINUTE },
    async (world, market) => {
      world.venue.cut(3 * HOUR);
      await world.trade(market, 18, 10 * MINUTE);
      await settled(world);
      assert.deepEqual(unfilled(world), [['lost']]);
    },
  );
}

story(
  'a stretch that outruns history without a break is counted as unverified, and is no gap',
  SYNTHETIX,
  async (world, market) => {
    await world.pass(2 * MINUTE);
    await world.trade(market, 300, 1);
    await allStored(world);
    assert.deepEqual([world.unverifiedAtMs.length, world.sink.rows()], [1, []]);
  },
);

story(
  'a pause that outruns history is lost, as the oldest row is known not to have been pushed',
  SYNTHETIX,
  async (world, market) => {
    await world.pass(2 * MINUTE);
    market.pausedUntilMs = world.time.now + SECOND;
    await world.trade(market, 300, 1);
    await settled(world);
    assert.deepEqual([world.unverifiedAtMs, unfilled(world)], [[], [['lost']]]);
  },
);

story(
  "a history that is not the stream's is not published, gets a warning, and fills nothing",
  { ...FI, hasForeignHistory: true },
  async (world, market) => {
    world.keepTrading(market, 1);
    await world.pass(3 * MINUTE);
    world.venue.cut(10 * SECOND);
    await world.pass(3 * MINUTE);
    await settled(world);
    assert.deepEqual(unfilled(world), [['lost']]);
    assert.equal(warningsOf(world, /history holds none of the trades/).length, 1);
  },
);

story('ten trades with one id are each published', FI, async (world, market) => {
  for (let made = 0; made < 10; made++) {
    market.quirk = { id: 0, skip: made % 2 === 1 };
    await world.trade(market, 1, 300);
  }
  await settled(world);
  assert.equal(
    new Set([...storedPrices(world, market), ...world.sink.letters.map(({ price }) => Number(price))]).size,
    30,
  );
});

story(
  '30 Synthetix markets reconnect at once, and the busy one is read before its history runs out',
  { ...SYNTHETIX, isStarted: false },
  async (world, _, worker) => {
    const markets = Array.from({ length: 29 }, (__, at) => world.venue.add(`M${at}`));
    worker.start();
    await world.pass(30 * SECOND);
    for (const market of world.venue.markets) market.trade();
    world.keepTrading(markets.at(-1), 2);
    await world.pass(10 * MINUTE);
    world.venue.cut(5 * SECOND);
    await world.pass(10 * MINUTE);
    await allStored(world);
  },
);

story(
  'verification takes at most half of the rate limit, and each market gets its turn',
  { ...FI, isStarted: false },
  async (world, _, worker) => {
    for (let number = 0; number < 199; number++) world.venue.add(`M${number}`);
    worker.start();
    await world.pass(15 * MINUTE);
    for (const market of world.venue.markets) {
      market.quirk = { skip: true };
      market.trade();
    }
    world.keepTrading(world.venue.markets[0], 3);
    const fromMs = world.time.now;
    await world.pass(MINUTE);
    assert.ok(world.venue.readsAtMs.filter((atMs) => atMs > fromMs).length > 0);
    await world.pass(20 * MINUTE);
    const quietFromMs = world.time.now;
    await world.pass(10 * MINUTE);
    const reads = world.venue.readsAtMs.filter((atMs) => atMs > quietFromMs).length;
    assert.ok(reads <= (world.settings.requestsPerSecond * 600) / 2 + 1, `${reads} reads`);
    await allStored(world);
  },
);

story(
  'a foreign history stays unused after a restart, and costs no more as time goes by',
  { ...FI, hasForeignHistory: true },
  async (world, market, worker) => {
    await world.pass(3 * MINUTE);
    worker.stop();
    worker.start();
    world.keepTrading(market, 1);
    await world.pass(2 * HOUR);
    await settled(world);
    assert.deepEqual(unfilled(world), [['lost']]);
    assert.ok(world.venue.readsAtMs.filter((atMs) => atMs > HOUR && atMs < 2 * HOUR).length <= 61);
  },
);

story(
  'a history that is always empty fills nothing, however old the last push is',
  { ...SYNTHETIX, depth: 0 },
  async (world, market) => {
    await world.pass(70 * MINUTE);
    world.venue.cut(20 * SECOND);
    await world.trade(market, 5);
    await settled(world);
    assert.deepEqual(unfilled(world), [['lost']]);
  },
);

story('trades that differ only in their times are each published once', { ...FI, trades: 0 }, async (world, market) => {
  const { trades } = market;
  for (let made = 0; made < 60; made++) {
    market.quirk = { id: 0, price: '100' };
    await world.trade(market, 1, 10 * SECOND);
  }
  await world.pass(3 * MINUTE);
  assert.deepEqual(
    world.sink.topics.ticks.map(({ tradedAtMs }) => tradedAtMs),
    trades.map(({ timeMs }) => timeMs),
  );
  assert.deepEqual([market.subscribedAtMs.length, world.sink.rows()], [1, []]);
  return UNJUDGED;
});

story('the replay of an old trade says nothing of the clock', { ...FI, isStarted: false }, async (world, _, worker) => {
  for (const symbol of ['BBB', 'CCC', 'DDD', 'EEE']) world.venue.add(symbol);
  for (const market of world.venue.markets) market.trade();
  await world.pass(2 * HOUR);
  worker.start();
  await world.pass(MINUTE);
  assert.deepEqual(world.warnings, []);
});

story(
  'two milliseconds that each nearly fill an answer are read whole',
  { ...FI, rowCap: 150 },
  async (world, market) => {
    world.venue.cut(10 * SECOND);
    for (let bursts = 0; bursts < 2; bursts++) {
      for (let made = 0; made < 120; made++) market.trade();
      await world.pass(3 * SECOND);
    }
    await allStored(world);
  },
);

story('a burst that history cuts within one millisecond does not make it foreign', SYNTHETIX, async (world, market) => {
  for (let made = 0; made < 120; made++) market.trade();
  await world.pass(5 * MINUTE);
  market.pausedUntilMs = Infinity;
  await world.trade(market, 10);
  await allStored(world);
  assert.deepEqual(warningsOf(world, /history holds none/), []);
});

story('trades that are missed within the millisecond of the mark stay lost', SYNTHETIX, async (world, market) => {
  await world.pass(2 * MINUTE);
  market.pausedUntilMs = Infinity;
  const { timeMs } = market.trade();
  await world.pass(2 * MINUTE);
  for (let made = 0; made < 150; made++) Object.assign(market.trade(), { timeMs, clockMs: timeMs });
  await settled(world);
  assert.deepEqual(unfilled(world), [['lost']]);
});

story(
  'a false empty answer for the first part of a long read is not taken for expired trades',
  { ...FI, rowCap: 150 },
  async (world, market) => {
    await world.pass(2 * MINUTE);
    world.venue.cut(5 * MINUTE);
    await world.trade(market, 290, SECOND);
    const readsBefore = world.venue.readsAtMs.length;
    world.venue.trouble = {
      kind: 'empty',
      get untilMs() {
        return world.venue.readsAtMs.length === readsBefore + 2 ? Infinity : 0;
      },
    };
    await world.pass(2 * MINUTE);
    assert.ok(world.venue.hasAnsweredEmpty);
    await allStored(world);
  },
);
