import { type Config, UsageError } from '../../../libs/config/index.js';
import { printable } from '../../../libs/config/problems.js';
import { BadInput } from '../../../libs/market/bad-input.js';
import type { DeadLetter } from '../../../libs/market/records.js';
import { DAY_MS, type Span } from '../../../libs/market/time.js';
import { Database } from '../../../libs/questdb/client/database.js';
import { during, literal, literals, timestamp } from '../../../libs/questdb/client/sql.js';
import { untilApplied } from '../../../libs/questdb/queries/wal.js';
import { DEAD_LETTERS } from '../../../libs/questdb/schema/tables.js';
import { groupBy } from '../../../libs/runtime/collections.js';
import { plural, Progress } from '../terminal.js';
import { Republisher } from './republisher.js';
import { Rereader } from './rereader.js';

interface Selection {
  readonly ids: readonly string[];
  readonly span: Span;
  readonly venue?: string;
  readonly all?: boolean;
}

interface RetryOutcome {
  resolved: number;
  failed: number;
  /** The first few. */
  readonly failures: { id: string; reason: string }[];
}

const LETTERS_PER_PAGE = 200;
const FAILURES_NAMED = 100;

export async function listDeadLetters(
  config: Config,
  selection: Selection,
  limit: number,
): Promise<{ letters: DeadLetter[]; total: number }> {
  const database = new Database(config.questdb);
  const where = await whereOf(database, selection);
  const [[total] = [0]] = await database.query<[number]>(
    `SELECT count() FROM ${database.sqlName(DEAD_LETTERS)} ${where}`,
  );
  return { letters: await database.select(DEAD_LETTERS, `${where} ORDER BY ts DESC LIMIT ${limit}`), total };
}

/** A letter is marked resolved only once its record is in the tables, so a retry that is cut short can be run again. */
export async function retryDeadLetters(config: Config, selection: Selection): Promise<RetryOutcome> {
  const database = new Database(config.questdb);
  const republisher = new Republisher(config, database);
  const rereader = new Rereader(config.venues);
  const outcome: RetryOutcome = { resolved: 0, failed: 0, failures: [] };
  const fail = ({ id }: DeadLetter, reason: string): void => {
    if (++outcome.failed <= FAILURES_NAMED) outcome.failures.push({ id, reason });
  };
  const progress = new Progress();
  for await (const letters of pagesOf(database, selection)) {
    await rereader.prepare(letters);
    const passed = letters.flatMap((letter) => {
      try {
        return { letter, ...rereader.read(letter) };
      } catch (error) {
        if (!(error instanceof BadInput)) throw error;
        fail(letter, error.message);
        return [];
      }
    });
    const stored: DeadLetter[] = [];
    for (const [topic, own] of groupBy(passed, (each) => each.topic)) {
      const causes = await republisher.store(
        topic,
        own.map(({ record }) => record),
      );
      own.forEach(({ letter }, index) => {
        const cause = causes[index];
        if (cause === undefined) stored.push(letter);
        else fail(letter, cause);
      });
    }
    await resolve(database, stored);
    outcome.resolved += stored.length;
    progress.show(`Tried ${plural(outcome.resolved + outcome.failed, 'dead letter')}`);
  }
  progress.clear();
  return outcome;
}

export async function dismissDeadLetters(config: Config, selection: Selection): Promise<number> {
  const database = new Database(config.questdb);
  let dismissed = 0;
  for await (const letters of pagesOf(database, selection)) {
    await resolve(database, letters);
    dismissed += letters.length;
  }
  return dismissed;
}

function resolve(database: Database, letters: readonly DeadLetter[]): Promise<void> {
  return database.append(
    DEAD_LETTERS,
    letters.map((letter) => ({ ...letter, resolvedAtMs: Date.now() })),
  );
}

async function* pagesOf(database: Database, selection: Selection): AsyncGenerator<DeadLetter[]> {
  const where = await whereOf(database, selection);
  for (let after = ''; ;) {
    const letters = await database.select(DEAD_LETTERS, `${where} ${after} ORDER BY ts, id LIMIT ${LETTERS_PER_PAGE}`);
    const last = letters.at(-1);
    if (!last) return;
    const lastTime = timestamp(last.setAsideAtMs);
    after = `AND ts >= ${lastTime} AND (ts > ${lastTime} OR id > ${literal(last.id)})`;
    yield letters;
  }
}

async function whereOf(database: Database, { ids, span, venue, all }: Selection): Promise<string> {
  await untilApplied(database, [DEAD_LETTERS]);
  const terms = [during({ ...span, untilMs: Math.min(span.untilMs, Date.now() + 365 * DAY_MS) })];
  if (venue !== undefined) terms.push(`lower(venue) = ${literal(venue.toLowerCase())}`);
  if (!all) terms.push('resolved_at IS NULL');
  if (ids.length > 0) {
    terms.push(`id IN ${literals(ids)}`);
    const found = await database.query<[string]>(
      `SELECT id FROM ${database.sqlName(DEAD_LETTERS)} WHERE id IN ${literals(ids)}`,
    );
    const unknown = ids.find((id) => !found.some(([stored]) => stored === id));
    if (unknown !== undefined) throw new UsageError(`no dead letter has the id "${printable(unknown)}"`);
  }
  return `WHERE ${terms.join(' AND ')}`;
}
