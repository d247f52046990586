import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '../../support/wait.js';
import { Faults } from './faults.js';
import { countTrades } from './load.js';
import { judgeMarket, judgeStrays } from './oracle.js';
import { Random } from './random.js';
import { Rig } from './rig.js';
import { untilCheckpointed, untilMetric } from './scenario.js';

const START_TIMEOUT_MS = 120_000;
/** A subscriber's counters die with it, so they are read often. */
const SAMPLE_EVERY_MS = 1000;
const FRESH_TRADES = 20;
const LATE_BY_MS = 600_000;

/**
 * Loads a rig and upsets it until `faults`, `changes` and `trades` are reached, lets it settle for up to `patienceMs`, and
 * judges the tables. Gives the `violations`, each market's `figures`, and a `report` of it all for people.
 */
export async function runFaults(options) {
  const { seed, faults, changes, trades, tradesPerSecond, longestFaultMs, patienceMs, onProgress } = options;
  const startedAtMs = Date.now();
  const say = (words) => onProgress(`${new Date().toISOString().slice(11, 23)} ${words}`);
  const rig = new Rig();
  const random = new Random(seed);
  const dealer = new Faults(rig, random, { longestMs: longestFaultMs, changes, say });
  const peakBytes = { subscribe: 0, sink: 0 };
  const unverifiedVenues = new Set();
  const sampler = setInterval(() => {
    sampleMemory(rig, peakBytes);
    sampleUnverified(rig, unverifiedVenues);
  }, SAMPLE_EVERY_MS);
  try {
    say(`seed ${seed}: at least ${faults} faults and ${trades} trades, at ${tradesPerSecond} trades a second`);
    await rig.start({ seed, tradesPerSecond, protocols: options.protocols });
    await untilFlowing(rig, START_TIMEOUT_MS);
    for (const market of rig.markets) market.trade(1);
    await untilCheckpointed(rig.pipeline, rig.markets);
    rig.startLoad();
    const orComplain = (stage, work) => work.catch((error) => rig.complain(`${stage}: ${error.message}`));

    const hasMoreToDeal = () => dealer.total < faults || !dealer.changes.isDone;
    const upset = async () => {
      do {
        await sleep(random.between(500, 1500));
        // The changes do not wait for their share of the trades, which would only lengthen their replays.
        const share = dealer.changes.isDone ? Math.min(1, dealer.total / faults) : 0;
        while (countTrades(rig.markets) < trades * share) await sleep(100);
        if (hasMoreToDeal()) await dealer.round();
      } while (rig.complaints.length === 0 && (hasMoreToDeal() || countTrades(rig.markets) < trades));
    };
    await orComplain('the run broke off', upset());
    rig.stopLoad();
    say(`settling after ${countTrades(rig.markets)} trades`);
    const deadlineMs = Date.now() + patienceMs;
    await orComplain('it did not recover', tradeAgain(rig, patienceMs));
    say('judging');
    const { violations, figures } = await judge(rig, unverifiedVenues, dealer.changes.destroyed, deadlineMs);
    violations.unshift(...rig.complaints);

    const report = [
      `Seed ${seed}: ${dealer.total} faults and ${countTrades(rig.markets)} trades in ${Math.round((Date.now() - startedAtMs) / 1000)} s`,
      `Faults: ${[...dealer.counts].map(([kind, count]) => `${count} ${kind.replace(/ (of|on)$/, '')}`).join(', ')}`,
      ...[...rig.timings].map(
        ([venue, { clockOffsetMs, historyLagMs }]) =>
          `${venue}: its clock leads by ${clockOffsetMs} ms, and its history trails by ${historyLagMs} ms`,
      ),
      ...tabulate(figures),
      `Peak memory: subscriber ${megabytes(peakBytes.subscribe)}, sink ${megabytes(peakBytes.sink)}, ` +
        `venues and oracle ${megabytes(process.resourceUsage().maxRSS * 1024)}`,
      violations.length === 0 ? 'No violations' : `VIOLATIONS (the services' logs are in ${rig.saveLogs()})`,
      ...violations.map((words) => `- ${words}`),
    ].join('\n');
    return { violations, figures, report };
  } catch (error) {
    throw new Error(`${error.message}\nThe services' logs are in ${rig.saveLogs()}`, { cause: error });
  } finally {
    clearInterval(sampler);
    await rig.close();
  }
}

async function untilFlowing({ workers, subscribers, pipeline }, timeoutMs) {
  await Promise.all(workers.map(({ run }) => run.ready({ timeoutMs })));
  await Promise.all(subscribers.map(({ run }) => pipeline.subscribed(run)));
}

/** Once all is calm every subscriber must pass on new trades, and a trade that is reported late must reach its bar. */
async function tradeAgain(rig, timeoutMs) {
  const { markets, subscribers, pipeline } = rig;
  const patiently = { timeoutMs, everyMs: 500 };
  await untilFlowing(rig, timeoutMs);
  for (const { run } of subscribers) await untilMetric(run, 'spool_messages', (count) => count === 0, {}, patiently);
  const ticks = { topic: 'ticks' };
  const before = await Promise.all(subscribers.map(({ run }) => run.metric('published_total', ticks)));
  for (const market of markets) {
    market.wholeFrom = Math.min(market.wholeFrom, market.count);
    market.trade(FRESH_TRADES);
    if (!market.hasConsecutiveIds) market.trade(1, market.at(0).timeMs - LATE_BY_MS);
  }
  for (const [index, { run }] of subscribers.entries()) {
    const wanted = before[index] + FRESH_TRADES * markets.length;
    await untilMetric(run, 'published_total', (count) => count >= wanted, ticks, patiently);
  }
  await eventually(async () => {
    for (const topic of ['ticks', 'gaps']) assert.equal(await pipeline.lag(topic), 0, `${topic} is not committed`);
  }, patiently);
}

/** Audits and gap reviews take their time, so a market is judged again until it passes or the time is up. */
async function judge({ pipeline, markets }, unverifiedVenues, destroyed, deadlineMs) {
  const verdicts = new Map();
  for (let doubtful = markets; doubtful.length > 0; await sleep(doubtful.length > 0 ? 1000 : 0)) {
    const isLastLook = Date.now() > deadlineMs;
    for (const market of doubtful) {
      const hasUnverifiedStretches = unverifiedVenues.has(market.venue.protocol);
      verdicts.set(market, await judgeMarket(pipeline, market, { hasUnverifiedStretches }));
    }
    doubtful = isLastLook ? [] : doubtful.filter((market) => verdicts.get(market).violations.length > 0);
  }
  return {
    violations: [
      ...[...verdicts.values()].flatMap(({ violations }) => violations),
      ...(await judgeStrays(pipeline, markets, destroyed)),
    ],
    figures: Object.fromEntries([...verdicts].map(([{ name }, { figures }]) => [name, figures])),
  };
}

function sampleMemory({ workers }, peakBytes) {
  for (const { run, command } of workers.filter((worker) => worker.run?.address)) {
    run.metric('process_resident_memory_bytes').then(
      (bytes) => (peakBytes[command] = Math.max(peakBytes[command], bytes)),
      () => {}, // It is dead or frozen.
    );
  }
}

/** Adds the venues at which a subscriber has counted a stretch that it could not verify. */
function sampleUnverified({ subscribers, markets }, venues) {
  const names = new Set(markets.filter((market) => !market.hasConsecutiveIds).map(({ venue }) => venue.protocol));
  for (const { run } of subscribers.filter((worker) => worker.run?.address)) {
    for (const venue of [...names].filter((name) => !venues.has(name))) {
      run.metric('venue_unverified_stretches_total', { venue }).then(
        (count) => count > 0 && venues.add(venue),
        () => {}, // It is dead or frozen.
      );
    }
  }
}

const megabytes = (bytes) => `${Math.round(bytes / 1e6)} MB`;

function tabulate(figures) {
  const rows = Object.entries(figures).map(([name, each]) => [name, ...Object.values(each)]);
  const totals = rows[0].map((_, at) => (at === 0 ? 'all' : rows.reduce((sum, row) => sum + row[at], 0)));
  const heading = ['market', 'trades', 'stored', 'missing', 'unverified', 'filled gaps', 'lost gaps'];
  return [heading, ...rows, totals].map(
    ([name, ...cells]) => name.padEnd(22) + cells.map((cell) => String(cell).padStart(12)).join(''),
  );
}
