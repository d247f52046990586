// Binance, Coinbase and Kraken: consecutive ids, and a deep history that is read page by page.
import assert from 'node:assert/strict';
import { allStored, settled, storedPrices, story, unfilled } from './story.js';
import { HOUR, MINUTE, SECOND } from './world.js';

const idsOfRows = ({ sink }) => sink.rows().map(({ status, firstId, lastId }) => [status, firstId, lastId]);
const failHistory = ({ venue, time }, forMs) => (venue.trouble = { kind: 'error', untilMs: time.now + forMs });

/** Makes so many trades in one millisecond. */
function burst(market, count) {
  for (let made = 0; made < count; made++) market.trade();
}

/** Starts a backfill of all that has traded, and gives its result once virtual time has let it finish. */
async function backfill(world, market, meanwhile = () => {}) {
  let result;
  const span = { fromMs: market.trades[0].timeMs, untilMs: Date.now() + HOUR };
  void world.backfill(market, span).then((outcome) => (result = outcome));
  for (; !result; meanwhile()) await world.pass(100);
  await world.pass(5 * SECOND);
  return result;
}

for (const protocol of ['binance', 'coinbase', 'kraken']) {
  const exchange = { protocol, rowCap: 100 };

  story(
    `${protocol}: a break of many pages, with more than a page in one millisecond`,
    exchange,
    async (world, market) => {
      world.venue.cut(40 * SECOND);
      await world.trade(market, 150);
      burst(market, 250);
      await world.trade(market, 150);
      await world.pass(MINUTE);
      await world.trade(market, 2);
      await allStored(world);
    },
  );

  story(`${protocol}: the last trade is never pushed`, exchange, async (world, market) => {
    market.quirk = { skip: true };
    market.trade();
    await allStored(world);
  });

  for (const [title, earlierTrades] of [
    ['a quiet market', 70],
    ['a new market', 0],
  ]) {
    story(
      `${protocol}: ${title} trades only during a break`,
      { ...exchange, isStarted: false },
      async (world, market, worker) => {
        if (earlierTrades === 0) market.nextId = 1;
        await world.trade(market, earlierTrades);
        await world.pass(10 * MINUTE);
        worker.start();
        await world.pass(2 * MINUTE);
        world.venue.cut(20 * SECOND);
        const missed = await world.trade(market, 120);
        await settled(world);
        assert.deepEqual(
          storedPrices(world, market).slice(-120),
          missed.map(({ price }) => Number(price)),
        );
        assert.deepEqual(unfilled(world), []);
      },
    );
  }

  story(
    `${protocol}: a history that begins within a break, at a high id, proves nothing`,
    { ...exchange, trades: 0 },
    async (world, market) => {
      await world.pass(2 * MINUTE);
      world.venue.cut(20 * SECOND);
      await world.trade(market, 120);
      await settled(world);
      assert.equal(storedPrices(world, market).length, 120);
      assert.deepEqual(unfilled(world), [['lost']]);
    },
  );

  story(`${protocol}: an id that history lacks as well is lost, and no other`, exchange, async (world, market) => {
    world.venue.cut(40 * SECOND);
    await world.trade(market, 150);
    // Another market takes the id, so the oracle knows that no history has it.
    world.venue.sharedIds = market;
    market.nextId++;
    await world.trade(market, 150);
    await world.pass(MINUTE);
    await world.trade(market, 2);
    await settled(world);
    assert.deepEqual(unfilled(world), [['lost', '1171', '1171']]);
  });

  story(
    `${protocol}: the ids that history has dropped are lost`,
    { ...exchange, depth: 200 },
    async (world, market) => {
      world.venue.cut(MINUTE);
      await world.trade(market, 499);
      await world.pass(MINUTE);
      await world.trade(market, 1);
      await settled(world);
      const firstKept = market.trades.find(({ price }) => Number(price) === storedPrices(world, market)[20]);
      assert.ok(['1320', '1321'].includes(firstKept.id));
      assert.deepEqual(unfilled(world), [['lost', '1021', String(firstKept.id - 1)]]);
    },
  );

  story(`${protocol}: a long read that keeps breaking off is not given up`, { protocol }, async (world, market) => {
    await world.pass(2 * MINUTE);
    market.pausedUntilMs = Infinity;
    failHistory(world, HOUR);
    for (let bursts = 0; bursts < 120; bursts++) {
      burst(market, 150);
      await world.pass(SECOND);
    }
    market.pausedUntilMs = 0;
    market.trade();
    const { venue, sink } = world;
    // History answers three requests, and then none for a minute and a half.
    for (let rounds = 0; sink.ticksOf(market.symbol).length < market.trades.length; rounds++) {
      assert.ok(rounds < 100);
      failHistory(world, 0);
      const requests = venue.readsAtMs.length + 3;
      for (let waits = 0; venue.readsAtMs.length < requests && waits < 600; waits++) await world.pass(100);
      failHistory(world, HOUR);
      await world.pass(90 * SECOND);
    }
    failHistory(world, 0);
    assert.ok(world.time.now > 15 * MINUTE);
    await allStored(world);
    assert.deepEqual(
      world.oracle.messages.filter((line) => line.includes('lost')),
      [],
    );
  });

  story(
    `${protocol}: a backfill goes on after history has failed`,
    { ...exchange, isStarted: false },
    async (world, market) => {
      await world.trade(market, 1500);
      const { readsAtMs } = world.venue;
      let hasFailed = false;
      const result = await backfill(world, market, () => {
        if (hasFailed || world.sink.topics.ticks.length < 700) return;
        hasFailed = true;
        failHistory(world, 2 * MINUTE);
      });
      assert.deepEqual([result.records, result.error, result.resumeFromMs], [1500, undefined, undefined]);
      assert.equal(world.sink.topics.ticks.length, 1500);
      assert.ok(readsAtMs.at(-1) - readsAtMs[0] > 2 * MINUTE);
      await allStored(world);
    },
  );

  story(
    `${protocol}: a backfill that gives up says where to go on`,
    { ...exchange, isStarted: false },
    async (world, market) => {
      await world.trade(market, 1500);
      const result = await backfill(
        world,
        market,
        () => world.sink.topics.ticks.length >= 700 && failHistory(world, HOUR),
      );
      const { timeMs } = market.trades[result.records - 1];
      assert.ok(result.records < 1500);
      assert.equal(storedPrices(world, market).length, result.records);
      assert.ok(
        result.error.endsWith(`run again with --symbol ${market.symbol} --from ${new Date(timeMs).toISOString()}`),
        result.error,
      );
    },
  );
}

story(
  'kraken: a missed trade that is stamped before the break is found',
  { protocol: 'kraken' },
  async (world, market) => {
    await world.trade(market, 100, SECOND);
    world.venue.cut(20 * SECOND);
    market.quirk = { stampMs: -20 * SECOND };
    await world.trade(market, 120);
    await world.pass(MINUTE);
    await world.trade(market, 2);
    await allStored(world);
  },
);

story(
  'kraken: an old trade that is stamped late does not hide the missed ones',
  { protocol: 'kraken' },
  async (world, market) => {
    await world.pass(2 * MINUTE);
    market.quirk = { stampMs: 12 * SECOND };
    await world.trade(market, 3);
    world.venue.cut(20 * SECOND);
    await world.trade(market, 120);
    await allStored(world);
  },
);

const COINBASE = { protocol: 'coinbase', settings: { auditIntervalMs: 10 * MINUTE } };

story('a heartbeat shows a lost last trade long before an audit would', COINBASE, async (world, market) => {
  await world.pass(2 * MINUTE);
  market.quirk = { skip: true };
  market.trade();
  await world.pass(10 * SECOND);
  assert.equal(storedPrices(world, market).length, 21);
  await allStored(world);
  assert.deepEqual(idsOfRows(world), [['filled', '1021', '1021']]);
});

story('a trade that only a heartbeat names is lost', COINBASE, async (world, market) => {
  market.quirk = { skip: true };
  market.trade().visibleAtMs = Infinity;
  await world.pass(3 * MINUTE);
  assert.deepEqual(unfilled(world), [['lost', '1021', undefined]]);
});

story('a push that comes after its heartbeat opens no gap', COINBASE, async (world, market) => {
  market.quirk = { delay: 1200 };
  market.trade();
  await allStored(world);
  assert.deepEqual(idsOfRows(world), []);
});

story(
  'heartbeats that always say 0 prove nothing',
  { protocol: 'coinbase', hasZeroHeartbeats: true },
  async (world, market) => {
    market.quirk = { skip: true };
    market.trade();
    await allStored(world);
  },
);

story(
  'a history that trails the last push is waited for when ids are given up',
  { protocol: 'binance', lagMs: 20 * SECOND },
  async (world, market) => {
    world.keepTrading(market, 3);
    await world.pass(3 * MINUTE);
    const verifiedFromMs = () => world.sink.readCheckpoints().map((checkpoint) => checkpoint.verifiedFromMs);
    const before = verifiedFromMs();
    world.configure({ consecutiveIds: false, historyLagMs: 21 * SECOND });
    await world.pass(3 * MINUTE);
    assert.deepEqual(verifiedFromMs(), before);
    await allStored(world);
  },
);
