// npm run bench -- [--ticks 3000000] [--rounds 3] [--only NAME,…] [--profile DIR]
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { allStarted, privateKafka, privateQuestDb } from '../support/servers.js';
import { benchDelay } from './delay.js';
import { GROUPS, NAMES, report } from './report.js';
import { benchSink } from './sink.js';
import { benchStores } from './stores.js';
import { benchSubscriber } from './subscriber.js';

function readOptions() {
  const text = (fallback) => ({ type: 'string', default: fallback });
  const { values } = parseArgs({
    options: { ticks: text('3000000'), rounds: text('3'), only: text(NAMES.join()), profile: { type: 'string' } },
  });
  const [ticks, rounds] = [Number(values.ticks), Number(values.rounds)];
  const only = values.only.split(',').flatMap((name) => GROUPS.get(name) ?? name);
  if (!(ticks >= 10_000 && ticks % 2 === 0)) throw new Error('--ticks must be an even number, 10000 or more');
  if (!Number.isInteger(rounds) || rounds < 1) throw new Error('--rounds must be a whole number above zero');
  if (!only.every((name) => NAMES.includes(name)))
    throw new Error(`--only takes some of ${[...NAMES, ...GROUPS.keys()].join(', ')}`);
  if (process.platform !== 'linux')
    throw new Error('The benchmark reads CPU and memory from /proc, so it needs Linux.');
  return { ticks, rounds, wants: (name) => only.includes(name), profile: values.profile };
}

let options;
try {
  options = readOptions();
} catch (error) {
  console.error(error.message);
  process.exit(2);
}

// As `tickwell up` starts them, and not with the tests' quick but slower JVM.
const [kafka, questdb] = await allStarted([privateKafka({ jvmOptions: [] }), privateQuestDb({ jvmOptions: [] })]);
const servers = { kafka, questdb };
const results = new Map();
try {
  console.error('Warming up the servers');
  const warmUp = ['sink', 'sink-replay'];
  await benchSink(servers, { ticks: 500_000, rounds: 1, wants: (name) => warmUp.includes(name) }, () => {});
  if (options.profile) servers.processOptions = { nodeOptions: ['--cpu-prof', `--cpu-prof-dir=${options.profile}`] };
  for (const bench of [benchSink, benchSubscriber, benchDelay, benchStores]) {
    await bench(servers, options, (name, result) => {
      results.set(name, [...(results.get(name) ?? []), result]);
      console.error(name, ...Object.entries(result).map(([figure, value]) => `${figure}=${value.toFixed(1)}`));
    });
  }
} finally {
  await Promise.all([kafka.close(), questdb.close()]);
}
const machine = `${cpus().length} cores of ${cpus()[0].model}, Node ${process.versions.node}`;
console.log(`\n${options.ticks.toLocaleString('en-US')} ticks, medians of ${options.rounds} rounds, on ${machine}.\n`);
console.log(report(results));
process.exit();
