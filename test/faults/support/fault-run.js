import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '../../support/wait.js';
import { saveLedger, saveLogs } from './evidence.js';
import { Faults } from './faults.js';
import { countTrades } from './load.js';
import { Monitor } from './monitor.js';
import { judgeMarket, judgeStrays } from './oracle.js';
import { Random } from './random.js';
import { Rig } from './rig.js';
import { untilCheckpointed, untilMetric } from './scenario.js';

const START_TIMEOUT_MS = 120_000;
const FRESH_TRADES = 20;
const LATE_BY_MS = 600_000;
/** The quiet markets must lose nothing, and their histories last for only five to ten minutes of the load. */
const LONGEST_BACKLOG_SECONDS = 90;

/**
 * Loads a rig and upsets it until `faults`, `changes` and `trades` are reached or `mostMs` is up, lets it settle for up to
 * `patienceMs`, and judges the tables. Gives the `violations`, each market's `figures`, and a `report` of it all for people.
 */
export async function runFaults(options) {
  const { seed, faults, overlap, changes, trades, tradesPerSecond, longestFaultMs, patienceMs, onProgress } = options;
  const startedAtMs = Date.now();
  const progress = [];
  const say = (words) => {
    progress.push(`${new Date().toISOString().slice(11, 23)} ${words}`);
    onProgress(progress.at(-1));
  };
  const rig = new Rig();
  const random = new Random(seed);
  const dealer = new Faults(rig, random, { longestMs: longestFaultMs, overlap, changes, say });
  const monitor = new Monitor(rig);
  const onInterruption = () => say(`interrupted: the logs are in ${saveLogs(rig, progress)}`);
  process.on('exit', onInterruption);
  try {
    say(`seed ${seed}: at least ${faults} faults and ${trades} trades, at ${tradesPerSecond} trades a second`);
    await rig.start({ seed, tradesPerSecond, protocols: options.protocols });
    await untilFlowing(rig, START_TIMEOUT_MS);
    for (const market of rig.markets) market.trade(1);
    await untilCheckpointed(rig.pipeline, rig.markets);
    rig.startLoad();
    const orComplain = (stage, work) => work.catch((error) => rig.complain(`${stage}: ${error.message}`));

    const hasTime = () => Date.now() - startedAtMs < (options.mostMs ?? Infinity);
    const hasMoreToDeal = () => dealer.total < faults || !dealer.changes.isDone;
    const upset = async () => {
      do {
        await sleep(random.between(500, 1500));
        // The changes do not wait for their share of the trades, which would only lengthen their replays.
        const share = dealer.changes.isDone ? Math.min(1, dealer.total / faults) : 0;
        for (; ; await sleep(100)) {
          await restIfBehind(rig, monitor, tradesPerSecond * rig.subscribers.length * LONGEST_BACKLOG_SECONDS, say);
          if (!hasTime() || countTrades(rig.markets) >= trades * share) break;
        }
        say(`so far ${dealer.total} faults and ${countTrades(rig.markets)} trades: ${monitor.describe()}`);
        if (hasTime() && hasMoreToDeal()) await dealer.round();
      } while (rig.complaints.length === 0 && hasTime() && (hasMoreToDeal() || countTrades(rig.markets) < trades));
    };
    await orComplain('the run broke off', upset());
    rig.stopLoad();
    say(`settling after ${countTrades(rig.markets)} trades`);
    const deadlineMs = Date.now() + patienceMs;
    await orComplain('it did not recover', tradeAgain(rig, patienceMs));
    say('judging');
    const { violations, figures } = await judge(rig, monitor.unverifiedVenues, dealer.changes.destroyed, deadlineMs);
    violations.unshift(...rig.complaints);

    const dir = violations.length > 0 && saveLogs(rig, progress);
    const { peakBytes } = monitor;
    const report = [
      `Seed ${seed}: ${dealer.total} faults and ${countTrades(rig.markets)} trades in ${Math.round((Date.now() - startedAtMs) / 1000)} s`,
      `Faults: ${[...dealer.counts].map(([kind, count]) => `${count} ${kind.replace(/ (of|on)$/, '')}`).join(', ')}`,
      `Not counted: ${dealer.dealt - dealer.total} faults that met no traffic`,
      ...[...rig.timings].map(
        ([venue, { clockOffsetMs, historyLagMs }]) =>
          `${venue}: its clock leads by ${clockOffsetMs} ms, and its history trails by ${historyLagMs} ms`,
      ),
      ...tabulate(figures),
      `Peak memory: subscriber ${megabytes(peakBytes.subscribe)}, sink ${megabytes(peakBytes.sink)}, ` +
        `venues and oracle ${megabytes(process.resourceUsage().maxRSS * 1024)}`,
      dir ? `VIOLATIONS (this report, the logs and the ledger are in ${dir})` : 'No violations',
      ...violations.map((words) => `- ${words}`),
    ].join('\n');
    if (dir) {
      writeFileSync(join(dir, 'report.txt'), `${report}\n`);
      await saveLedger(rig, dir);
    }
    return { violations, figures, report };
  } catch (error) {
    const words = [error.message, ...rig.complaints, `The logs are in ${saveLogs(rig, progress)}`];
    throw new Error(words.join('\n'), { cause: error });
  } finally {
    process.off('exit', onInterruption);
    monitor.stop();
    await rig.close();
  }
}

/** A machine that cannot keep up with the rate between the faults gets a rest. The next round still meets a backlog. */
async function restIfBehind(rig, monitor, mostMessages, say) {
  if (monitor.backlog <= mostMessages) return;
  say('the load rests until the backlog has shrunk');
  rig.stopLoad();
  await eventually(() => assert.ok(monitor.backlog <= mostMessages / 2, `${monitor.backlog} messages are waiting`), {
    timeoutMs: START_TIMEOUT_MS,
  });
  rig.startLoad();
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
  // An open gap fails its market, and is far cheaper to look for than a wrong tick.
  const hasOpenGaps = async () => (await pipeline.sql("SELECT ts FROM {gaps} WHERE status = 'open'")).length > 0;
  while (Date.now() < deadlineMs && (await hasOpenGaps())) await sleep(1000);
  const verdicts = new Map(markets.map((market) => [market, undefined]));
  for (let doubtful = markets; doubtful.length > 0; await sleep(doubtful.length > 0 ? 1000 : 0)) {
    const isLastLook = Date.now() > deadlineMs;
    const queue = doubtful.values();
    const judgeQueue = async () => {
      for (const market of queue) {
        const hasUnverifiedStretches = unverifiedVenues.has(market.venue.protocol);
        verdicts.set(market, await judgeMarket(pipeline, market, { hasUnverifiedStretches }));
      }
    };
    // QuestDB answers for one market while the oracle checks another.
    await Promise.all([judgeQueue(), judgeQueue()]);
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

const megabytes = (bytes) => `${Math.round(bytes / 1e6)} MB`;

function tabulate(figures) {
  const rows = Object.entries(figures).map(([name, each]) => [name, ...Object.values(each)]);
  const totals = rows[0].map((_, at) => (at === 0 ? 'all' : rows.reduce((sum, row) => sum + row[at], 0)));
  const heading = ['market', 'trades', 'stored', 'missing', 'unverified', 'filled gaps', 'lost gaps'];
  return [heading, ...rows, totals].map(
    ([name, ...cells]) => name.padEnd(22) + cells.map((cell) => String(cell).padStart(12)).join(''),
  );
}
