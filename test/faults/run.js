// The long fault run, and then the scenarios that take minutes. `--help` lists the options.
import { spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { join } from 'node:path';
import { Command, Option } from 'commander';
import { wholeNumber } from '../support/options.js';
import { runFaults } from './support/fault-run.js';
import { PROTOCOLS } from './support/rig.js';

const SCENARIO_TIMEOUT_MS = 900_000;

const orZero = (text) => (text === '0' ? 0 : wholeNumber(text));

const { only, protocols, seed, faults, overlap, changes, trades, rate, minutes, longest, patience } = new Command(
  'npm run test:faults --',
)
  .addOption(new Option('--only <part>', 'one part alone').choices(['run', 'scenarios']))
  .addOption(new Option('--protocols <names...>', 'the venues of the run (default: all)').choices(PROTOCOLS))
  .option('--seed <number>', 'chooses the faults and the trades (default: at random)', wholeNumber)
  .option('--faults <count>', 'the least number of faults', wholeNumber, 100)
  .option('--overlap <count>', 'the most faults at a time', wholeNumber, 15)
  .option('--changes <count>', 'the most rounds that change topics or tables (default: every kind once)', orZero)
  .option('--trades <count>', 'the least number of trades', wholeNumber, 5_000_000)
  .option('--rate <count>', 'trades a second', wholeNumber, 4000)
  .option('--minutes <count>', 'begin no round after this time, even if faults or trades are short', wholeNumber)
  .option('--longest <seconds>', 'the longest that a fault lasts', wholeNumber, 12)
  .option('--patience <seconds>', 'how long the tables may take to come right afterwards', wholeNumber, 300)
  .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : 2))
  .parse()
  .opts();

async function faultRunPasses() {
  const { violations, report } = await runFaults({
    seed: seed ?? randomInt(1, 1e9),
    protocols,
    faults,
    overlap,
    changes,
    trades,
    tradesPerSecond: rate,
    mostMs: minutes && minutes * 60_000,
    longestFaultMs: longest * 1000,
    patienceMs: patience * 1000,
    onProgress: console.log,
  });
  console.log(`\n${report}\n`);
  return violations.length === 0;
}

async function scenariosPass() {
  // One at a time, as some measure memory and processor time.
  const flags = ['--test-concurrency=1', `--test-timeout=${SCENARIO_TIMEOUT_MS}`];
  const runner = spawn(process.execPath, [join(import.meta.dirname, '..', 'run.js'), ...flags, import.meta.dirname], {
    stdio: 'inherit',
  });
  process.on('exit', () => runner.kill());
  const [status] = await once(runner, 'exit');
  return status === 0;
}

// Exiting, unlike dying of the signal, ends the services too.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
if (only !== 'scenarios' && !(await faultRunPasses())) process.exitCode = 1;
if (only !== 'run' && !(await scenariosPass())) process.exitCode = 1;
