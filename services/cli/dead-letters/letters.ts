// The three subcommands of `dead-letters`.
import { type Config, UsageError } from '../../../libs/config/index.js';
import { printable } from '../../../libs/config/problems.js';
import type { DeadLetter } from '../../../libs/market/records/trades.js';
import { BadInput } from '../../../libs/market/validation/bad-input.js';
import { Database } from '../../../libs/questdb/client/database.js';
import { untilApplied } from '../../../libs/questdb/client/wal.js';
import {
  countDeadLetters,
  type DeadLetterFilter,
  findUnknownIds,
  readDeadLetterPages,
  readNewestDeadLetters,
} from '../../../libs/questdb/reports/dead-letters.js';
import { DEAD_LETTERS } from '../../../libs/questdb/schema/tables.js';
import { groupBy } from '../../../libs/runtime/collections.js';
import { plural, Progress } from '../terminal.js';
import { PayloadDecoder } from './payload-decoder.js';
import { Republisher } from './republisher.js';

interface RetryOutcome {
  resolved: number;
  failed: number;
  /** Only the first failures are listed, whereas `failed` counts them all. */
  readonly failures: { id: string; reason: string }[];
}

const MAX_FAILURES_LISTED = 100;

export async function listDeadLetters(
  config: Config,
  filter: DeadLetterFilter,
  limit: number,
): Promise<{ letters: DeadLetter[]; total: number }> {
  const database = await openDatabase(config, filter);
  const total = await countDeadLetters(database, filter);
  return { letters: await readNewestDeadLetters(database, filter, limit), total };
}

/** A letter is marked resolved only once its record is in the tables, so a retry that is cut short can be run again. */
export async function retryDeadLetters(config: Config, filter: DeadLetterFilter): Promise<RetryOutcome> {
  const database = await openDatabase(config, filter);
  const republisher = new Republisher(config, database);
  const decoder = new PayloadDecoder(config.venues);
  const outcome: RetryOutcome = { resolved: 0, failed: 0, failures: [] };
  const fail = ({ id }: DeadLetter, reason: string): void => {
    if (++outcome.failed <= MAX_FAILURES_LISTED) outcome.failures.push({ id, reason });
  };
  const progress = new Progress();
  for await (const letters of readDeadLetterPages(database, filter)) {
    await decoder.loadInstruments(letters);
    const decoded = letters.flatMap((letter) => {
      try {
        return { letter, ...decoder.decode(letter) };
      } catch (error) {
        if (!(error instanceof BadInput)) throw error;
        fail(letter, error.message);
        return [];
      }
    });
    const stored: DeadLetter[] = [];
    for (const [topic, ofTopic] of groupBy(decoded, (each) => each.topic)) {
      const causes = await republisher.store(
        topic,
        ofTopic.map(({ record }) => record),
      );
      ofTopic.forEach(({ letter }, index) => {
        const cause = causes[index];
        if (cause === undefined) stored.push(letter);
        else fail(letter, cause);
      });
    }
    await markResolved(database, stored);
    outcome.resolved += stored.length;
    progress.show(`Tried ${plural(outcome.resolved + outcome.failed, 'dead letter')}`);
  }
  progress.clear();
  return outcome;
}

export async function dismissDeadLetters(config: Config, filter: DeadLetterFilter): Promise<number> {
  const database = await openDatabase(config, filter);
  let dismissed = 0;
  for await (const letters of readDeadLetterPages(database, filter)) {
    await markResolved(database, letters);
    dismissed += letters.length;
  }
  return dismissed;
}

function markResolved(database: Database, letters: readonly DeadLetter[]): Promise<void> {
  return database.append(
    DEAD_LETTERS,
    letters.map((letter) => ({ ...letter, resolvedAtMs: Date.now() })),
  );
}

/** Waits until QuestDB has applied the letters written so far, and rejects a filter that names an unknown id. */
async function openDatabase(config: Config, { ids = [] }: DeadLetterFilter): Promise<Database> {
  const database = new Database(config.questdb);
  await untilApplied(database, [DEAD_LETTERS]);
  const [unknown] = await findUnknownIds(database, ids);
  if (unknown !== undefined) throw new UsageError(`no dead letter has the id "${printable(unknown)}"`);
  return database;
}
