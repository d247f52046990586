// Keeps what it takes to find the cause of a failed run, as the rig's servers and their data go when the run ends.
import { copyFileSync, mkdirSync, mkdtempSync, readdirSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { until } from '../../support/wait.js';
import { countMessages } from './scenario.js';

const asLines = (rows) => rows.map((row) => `${JSON.stringify(row)}\n`).join('');

/** Gives a new directory with the run's `progress`, and the log of every process. It needs no server to answer. */
export function saveLogs({ runs, parts }, progress) {
  const dir = mkdtempSync(join(tmpdir(), 'tickwell-fault-logs-'));
  writeFileSync(join(dir, 'progress.log'), progress.map((line) => `${line}\n`).join(''));
  for (const { name, run } of runs) {
    writeFileSync(join(dir, `${name.replace(' ', '-')}.log`), run.stdout + run.stderr, { flag: 'a' });
  }
  for (const [name, { dataDir }] of [...parts].filter(([, part]) => part.dataDir)) {
    const serverDir = join(dir, name.replace(' ', '-'));
    mkdirSync(serverDir);
    for (const file of readdirSync(dataDir).filter((each) => /\.log(\.1)?$/.test(each))) {
      copyFileSync(join(dataDir, file), join(serverDir, file));
    }
  }
  return dir;
}

/** Adds the ledger, the dead letters, and the messages that made the ledger. A file says so if they cannot be read. */
export async function saveLedger({ pipeline }, dir) {
  const readTopic = async (name) => {
    const [count, messages] = [await countMessages(pipeline, name), await pipeline.follow(name)];
    await until(() => messages.length >= count, { timeoutMs: 20_000 });
    return messages.map(({ value }) => value);
  };
  const sources = {
    'gaps-table': () => pipeline.sql('SELECT * FROM {gaps}'),
    'dead-letters-table': () => pipeline.sql('SELECT * FROM {dead_letters}'),
    'gaps-topic': () => readTopic('gaps'),
  };
  for (const [name, read] of Object.entries(sources)) {
    const rows = await read().catch((error) => [{ error: error.message }]);
    writeFileSync(join(dir, `${name}.jsonl`), asLines(rows));
  }
}
