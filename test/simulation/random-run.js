// One run of the simulation. Its seed chooses a venue, the settings, some kinds of fault, and when each strikes.
import { Random } from '../faults/support/random.js';
import { describeGap } from './oracle.js';
import { HOUR, MINUTE, SECOND, World } from './world.js';

const FAULTS_PER_RUN = 120;
const MESSAGES_SHOWN = 20;
/** What a fault gives if it does not apply at that moment. It is then not counted. */
const UNDEALT = Symbol();
const MOST_SKEW_MS = 2 * MINUTE;

/** Mostly seconds, sometimes minutes, and rarely longer than any rule waits. */
function duration(random) {
  const roll = random.between(1, 200);
  return random.between(50, roll <= 170 ? 8 * SECOND : roll < 200 ? 90 * SECOND : 13 * MINUTE);
}

const until = (world, forMs) => world.time.now + forMs;
const tradingMarkets = ({ venue }) => venue.markets.filter(({ isAccount }) => !isAccount);

function restart(world, worker, forMs) {
  world.time.after(forMs, () => worker.shard.index < worker.shard.count && worker.start());
}

/** A wrong time is a rare thing, so each is followed by several right ones. */
function misstamp(market, stampMs) {
  if (market.trades.length < (market.misstampedAt ?? 0) + 8) return UNDEALT;
  market.misstampedAt = market.trades.length;
  trade(market, { stampMs });
}

/** A rename, a stray id and a restart of ids are rarer still: a market has got over one before it meets the next. */
function rarely(strike) {
  return (world, { market }) => {
    const isOpen = ({ symbol, status }) => status === 'open' && market.names.includes(symbol);
    const { atMs = -Infinity, trades = -Infinity } = market.lastRarity ?? {};
    const isOver =
      world.time.now > atMs + 2 * MINUTE && market.trades.length > trades + 30 && !world.sink.rows().some(isOpen);
    if (market.lastRarity && !isOver) return UNDEALT;
    const outcome = strike(world, market);
    if (outcome !== UNDEALT) market.lastRarity = { atMs: world.time.now, trades: market.trades.length };
    return outcome;
  };
}

function trade(market, quirk) {
  market.quirk = quirk;
  market.trade();
}

/** Each kind of fault. It gets the world, and a market, a worker and a duration that have been drawn for it. */
const FAULTS = {
  cut: ({ venue }, { forMs }) => venue.cut(forMs),
  'cut one link unnoticed': ({ venue }, { worker, forMs }) => {
    for (const socket of venue.sockets) if (socket.worker === worker) socket.cut(Math.min(forMs, 20 * SECOND));
  },
  'refuse subscriptions': (world, { forMs }) => (
    (world.venue.refusingUntilMs = until(world, forMs)),
    world.venue.cut()
  ),
  'list nothing': (world, { forMs }) => (world.venue.listingNothingUntilMs = until(world, forMs)),
  'pause pushes': (world, { market, forMs }) => (market.pausedUntilMs = until(world, forMs)),
  'skip a push': (_, { market }) => trade(market, { skip: true }),
  'repeat a push': (_, { market }) => trade(market, { repeat: true }),
  'delay a push': ({ random }, { market }) => trade(market, { delay: random.between(50, 2000) }),
  burst: ({ random }, { market }) => {
    for (let left = random.pick([5, 5, 20, 120]); left > 0; left--) market.trade();
  },
  'go quiet for 70 minutes': async (world) => {
    if (world.hasBeenQuiet) return UNDEALT;
    world.hasBeenQuiet = true;
    const paces = world.venue.markets.map((market) => [market, market.perSecond]);
    for (const [market] of paces) world.keepTrading(market, 0);
    await world.pass(70 * MINUTE);
    for (const [market, perSecond] of paces) world.keepTrading(market, perSecond);
  },
  'change the pace': (world, { market }) => world.keepTrading(market, world.random.pick([0.01, 0.2, 1, 3])),
  'stamp a trade early': ({ random, venue, settings }, { market }) => {
    const isAskedByTime = ['fi', 'kraken'].includes(venue.options.protocol) || market.isAccount;
    return misstamp(market, -random.between(1, isAskedByTime ? settings.historyLagMs / 2 : 10 * MINUTE));
  },
  'stamp a trade late': ({ random }, { market }) => misstamp(market, random.between(1, 55 * SECOND)),
  "step the venue's clock": ({ random, venue, settings }) => {
    const leastMs = Math.max(-MOST_SKEW_MS, venue.highestLeadMs - settings.historyLagMs / 2);
    venue.stepClock(random.between(Math.min(leastMs, venue.clockLeadMs), MOST_SKEW_MS) - venue.clockLeadMs);
    venue.highestLeadMs = Math.max(venue.highestLeadMs, venue.clockLeadMs);
  },
  'step our clock': ({ random }, { worker }) => worker.stepClock(random.between(-90 * SECOND, 90 * SECOND)),
  'fail history': (world, { forMs }) => (world.venue.trouble = { kind: 'error', untilMs: until(world, forMs) }),
  'ignore history': (world, { forMs }) => (world.venue.trouble = { kind: 'silence', untilMs: until(world, forMs) }),
  'answer history empty': (world, { forMs }) => (world.venue.trouble = { kind: 'empty', untilMs: until(world, forMs) }),
  restart: (world, { worker, forMs }) => (worker.stop(), restart(world, worker, forMs)),
  kill: (world, { worker, forMs }) => (worker.kill(), restart(world, worker, forMs)),
  'kill and empty the disk': (world, { worker, forMs }) => {
    worker.kill();
    worker.emptyDisk();
    restart(world, worker, forMs);
  },
  'cut Kafka off': (world, { worker, forMs }) => (worker.kafkaAwayUntilMs = until(world, forMs)),
  'fill the spool': (world, { worker, forMs }) => (worker.fullUntilMs = until(world, forMs)),
  'stall the sink': (world, { forMs }) =>
    (world.sink.stalledUntilMs[world.random.pick(['ticks', 'gaps'])] = until(world, forMs)),
  'restart the sink': ({ sink }) => sink.restart(),
  rewind: ({ sink, random }) =>
    (sink.offsets.gaps = random.between(Math.max(0, sink.offsets.gaps - 40), sink.offsets.gaps)),
  'change a setting': (world) => world.configure({ pingIntervalMs: world.settings.pingIntervalMs + 1 }),
  'change consecutiveIds': (world) => world.configure({ consecutiveIds: !world.settings.consecutiveIds }),
  'remove a symbol': (world, { market, forMs }) => {
    const symbols = tradingMarkets(world).flatMap((other) => (other === market ? [] : other.symbol));
    world.configure({ symbols }, { reload: world.random.between(0, 1) === 0 });
    world.time.after(forMs, () => world.configure({ symbols: '*' }));
  },
  'remove the venue': (world, { forMs }) => {
    world.configure({ isRemoved: true });
    world.time.after(forMs, () => world.configure({ isRemoved: false }));
  },
  delist: (world, { market, forMs }) => {
    if (market.isAccount) return UNDEALT;
    market.delist();
    world.time.after(forMs, () => (market.isListed = true));
  },
  rename: rarely(({ venue, workers }, market) => {
    if (venue.options.protocol !== 'alphapoint' || workers.length > 1) return UNDEALT;
    market.names.push((market.symbol = `${market.names[0]}-${market.names.length}`));
  }),
  'change the shard count': (world, { forMs }) => {
    if (!world.isSharded) return UNDEALT;
    const count = 3 - world.workers[0].shard.count;
    world.workers.forEach((worker, index) => {
      worker.stop();
      worker.shard = { index, count };
      restart(world, worker, forMs);
    });
  },
  'start the ids again': rarely(({ venue }, market) => {
    if (market.trades.length < 150 || venue.sharedIds) return UNDEALT;
    Object.assign(market, { nextId: 1, hasIrregularIds: true });
  }),
  'give a stray id': rarely(({ random }, market) => {
    market.hasIrregularIds = true;
    trade(market, { id: 900_000_000_000 + random.between(0, 1e6) });
  }),
  backfill: (world, { market, forMs }) =>
    void world.backfill(market, { fromMs: Date.now() - 30 * forMs, untilMs: Date.now() + HOUR }),
};

function chooseWorld(random, givenProtocol) {
  const drawnProtocol = random.pick(['alphapoint', 'fi', 'synthetix', 'binance', 'coinbase', 'kraken']);
  const protocol = givenProtocol ?? drawnProtocol;
  const historyLagMs = random.pick([2, 10, 60]) * SECOND;
  const lagMs = random.pick([0, historyLagMs / 4, historyLagMs]);
  const venue = {
    ...{ protocol, lagMs, leastLagMs: random.pick([0, lagMs]) },
    depth: random.pick([Infinity, Infinity, 50, 200]),
    keptMs: random.pick([Infinity, 65 * MINUTE]),
    rowCap: random.pick([150, 1000]),
    clockLeadMs: random.pick([0, 0, 8, 90, -8, -90]) * SECOND,
    historyClockMs: protocol === 'fi' ? random.pick([0, 469, -2000]) : 0,
  };
  const settings = {
    historyLagMs,
    auditIntervalMs: random.pick([15, 60]) * SECOND,
    listingIntervalMs: random.pick([20, 300]) * SECOND,
    accounts: protocol === 'fi' && random.between(0, 1) === 0 ? ['desk'] : [],
  };
  const kinds = random.shuffled(Object.keys(FAULTS)).slice(0, random.between(2, 10));
  return { venue, settings, kinds, layout: random.pick(['one', 'one', 'two', 'shards']) };
}

function populate(world, layout) {
  const { venue, random, settings } = world;
  venue.highestLeadMs = venue.clockLeadMs;
  for (const symbol of ['AAA', 'DDD'].slice(0, random.between(1, 2))) venue.add(symbol);
  if (venue.markets.length > 1 && random.between(1, 10) === 1) venue.sharedIds = { nextId: 1001 };
  for (const market of venue.isExchange ? venue.markets : []) market.nextId = random.pick([1, 1001]);
  for (const account of settings.accounts) venue.add(account, true);
  for (const market of venue.markets) world.keepTrading(market, random.pick([0.01, 0.2, 1, 3]));
  world.isSharded = layout === 'shards';
  world.addWorker();
  if (layout !== 'one') world.addWorker().shard = { index: world.isSharded ? 1 : 0, count: 1 };
}

/**
 * Plays the run of a seed, and gives its `violations`, how many `faults` it had, and the `world`.
 * `skipped` has the numbers of faults to leave out, and `faults` how many to draw. `protocol` replaces the seed's.
 */
export function playRun(seed, { skipped = new Set(), faults = FAULTS_PER_RUN, protocol } = {}) {
  const dice = new Random(seed ^ 0x5eed);
  const { kinds, layout, ...options } = chooseWorld(dice, protocol);
  return World.play({ seed, ...options }, async (world) => {
    const { venue, workers } = world;
    world.note(JSON.stringify({ layout, ...options }));
    populate(world, layout);
    await world.pass(dice.pick([0, 2 * MINUTE]));
    for (const worker of workers) restart(world, worker, 0);
    await world.pass(5 * SECOND);
    const dealt = [];
    for (let number = 0; number < faults; number++) {
      await world.pass(dice.between(1, dice.pick([200, 2000, 2000, 12_000])));
      const kind = dice.pick(kinds);
      const drawn = { market: dice.pick(venue.markets), worker: dice.pick(workers), forMs: duration(dice) };
      if (skipped.has(number)) continue;
      const [words, calmAtMs] = [
        `${kind} (${drawn.market.symbol}, subscriber ${drawn.worker.name}, ${drawn.forMs} ms)`,
        until(world, drawn.forMs),
      ];
      if ((await FAULTS[kind](world, drawn)) === UNDEALT) continue;
      world.note(words);
      dealt.push(number);
      world.calmAtMs = Math.max(world.calmAtMs ?? 0, calmAtMs);
    }
    await world.pass(Math.max(0, (world.calmAtMs ?? 0) - world.time.now) + dice.pick([0, 40 * SECOND]));
    for (const market of venue.markets) market.perSecond = 0;
    return { violations: await world.settle(), dealt, world };
  });
}

/** Says how a seed fails, with only the faults that it takes. */
export async function explainFailure(seed) {
  const skipped = new Set();
  let shortest = await playRun(seed);
  for (let size = 64; size >= 1; size /= 2) {
    const { dealt } = shortest;
    for (let at = 0; at < dealt.length; at += size) {
      const some = dealt.slice(at, at + size);
      const run = await playRun(seed, { skipped: new Set([...skipped, ...some]) });
      if (run.violations.length === 0) continue;
      shortest = run;
      for (const number of some) skipped.add(number);
    }
  }
  const { world, violations } = shortest;
  return [
    `Seed ${seed} fails. To see it again: npm run test:simulation -- --seed ${seed} --runs 1`,
    ...violations.map((words) => `  ✗ ${words}`),
    'Schedule:',
    ...world.schedule.map((line) => `  ${line}`),
    'The last gap messages:',
    ...world.oracle.messages.slice(-MESSAGES_SHOWN).map((line) => `  ${line}`),
    'Unfilled rows:',
    ...world.sink
      .rows()
      .flatMap((row) => (row.status === 'filled' ? [] : `  ${describeGap(row)}`))
      .slice(0, 10),
  ].join('\n');
}
