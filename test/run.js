// node test/run.js [--option=value for node --test ...] [FILE or DIR ...]   runs tests against one Kafka and one QuestDB
// node test/run.js --serve                                                  only starts those, for many quick runs
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, statSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join, resolve } from 'node:path';
import { inBatches } from './support/batches.js';
import { allStarted, privateKafka, privateQuestDb } from './support/servers.js';
import { beThrifty, nodeFlags } from './support/thrift.js';

const DEFAULT_DIRS = ['integration', 'simulation', 'unit'].map((dir) => join(import.meta.dirname, dir));
const [INTEGRATION, SIMULATION, UNIT] = DEFAULT_DIRS;
// These files take longest, and mostly wait. They go first, so that none of them is left to run alone at the end.
const SLOW_FILES = ['spool', 'faults', 'servers', 'up', 'commands', 'changed-tables', 'topic-changes', 'losses'];
// Node 20 applies this to each file as a whole, as well as to each test. It is long so that a wait gives up first, and
// says why.
const TIMEOUT_MS = 1_200_000;
// One more than the cores, as integration tests mostly wait. Each may start JVMs, hence the cap.
const CONCURRENCY = Math.min(availableParallelism() + 1, 6);

const interruption = new AbortController();
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => interruption.abort());

function findTests(path) {
  if (!statSync(path).isDirectory()) return [path];
  const files = readdirSync(path, { recursive: true }).filter((file) => file.endsWith('.test.js'));
  return files.sort().map((file) => join(path, file));
}

const areAllIn = (paths, dirs) => paths.every((path) => dirs.some((dir) => resolve(path).startsWith(dir)));

function slowFirst(files) {
  const slow = SLOW_FILES.map((name) => join(INTEGRATION, `${name}.test.js`));
  return [...new Set([...slow.filter((file) => files.includes(file)), ...files])];
}

/** Calls `use` with the variables that name freshly started servers. */
async function withServers(use) {
  const options = {
    signal: interruption.signal,
    onProgress: ({ title, jarsDone }) => jarsDone === 0 && console.error(`Downloading ${title} with Maven`),
  };
  const servers = await allStarted([privateKafka(options), privateQuestDb(options)]);
  const [kafka, questdb] = servers;
  void Promise.race(servers.map(({ crashed }) => crashed)).then((error) => interruption.abort(error));
  try {
    await use({
      TEST_KAFKA_BROKERS: kafka.brokers.join(','),
      TEST_QUESTDB_URL: questdb.url,
      TEST_QUESTDB_PG_PORT: String(questdb.pgPort),
    });
  } finally {
    await Promise.all(servers.map((server) => server.close()));
  }
  const { reason } = interruption.signal;
  if (reason && reason.name !== 'AbortError') throw reason;
}

async function serve(variables) {
  for (const [name, value] of Object.entries(variables)) console.log(`export ${name}=${value}`);
  if (!interruption.signal.aborted) await once(interruption.signal, 'abort');
}

/** Only `node --test` takes the caller's flags, but it does not keep the order of the files. */
function runnerArgs(flags, files) {
  const inOrder = join(import.meta.dirname, 'support', 'run-in-order.js');
  if (flags.length === 0) return [inOrder, String(CONCURRENCY), String(TIMEOUT_MS), ...slowFirst(files)];
  const defaults = [`--test-concurrency=${CONCURRENCY}`, `--test-timeout=${TIMEOUT_MS}`];
  if (!flags.some((flag) => flag.startsWith('--test-reporter='))) defaults.push('--test-reporter=spec');
  return ['--test', ...defaults, ...flags, ...files];
}

async function runTests(args, variables) {
  const runner = spawn(process.execPath, [...nodeFlags(), ...args], {
    env: { ...process.env, ...variables },
    stdio: 'inherit',
  });
  interruption.signal.addEventListener('abort', () => runner.kill());
  const [status] = await once(runner, 'exit');
  process.exitCode = status ?? 1;
}

async function main(args) {
  const flags = args.filter((arg) => arg.startsWith('-'));
  const paths = args.filter((arg) => !arg.startsWith('-'));
  if (areAllIn(paths, DEFAULT_DIRS)) beThrifty();
  if (flags.includes('--serve')) return withServers(serve);
  const files = (paths.length > 0 ? paths : DEFAULT_DIRS).flatMap(findTests);
  if (files.length === 0) throw new Error('Found no *.test.js file there.');
  const isUnit = (file) => areAllIn([file], [UNIT]);
  const entries = [...files.filter((file) => !isUnit(file)), ...inBatches(files.filter(isUnit))];
  const run = (variables) => runTests(runnerArgs(flags, entries), variables);
  const needsServers = !process.env.TEST_KAFKA_BROKERS && !areAllIn(files, [SIMULATION, UNIT]);
  return needsServers ? withServers(run) : run({});
}

await main(process.argv.slice(2)).catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
});
