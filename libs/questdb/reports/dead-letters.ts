// The queries of the `dead-letters` command.
import type { DeadLetter } from '../../market/records/trades.js';
import { DAY_MS, type TimeRange } from '../../market/time.js';
import type { Database } from '../client/database.js';
import { during, literal, literals, timestamp } from '../client/sql.js';
import { DEAD_LETTERS } from '../schema/tables.js';

/** Selects dead letters. An empty filter selects all the unresolved ones. */
export interface DeadLetterFilter {
  readonly ids?: readonly string[];
  /** When the letters were set aside. The span may end at Infinity. */
  readonly span?: TimeRange;
  readonly venue?: string;
  /** Includes the resolved letters. */
  readonly all?: boolean;
}

const LETTERS_PER_PAGE = 200;

export async function countDeadLetters(database: Database, filter: DeadLetterFilter): Promise<number> {
  const [[count] = [0]] = await database.query<[number]>(
    `SELECT count() FROM ${database.sqlName(DEAD_LETTERS)} ${where(filter)}`,
  );
  return count;
}

export function readNewestDeadLetters(
  database: Database,
  filter: DeadLetterFilter,
  limit: number,
): Promise<DeadLetter[]> {
  return database.select(DEAD_LETTERS, `${where(filter)} ORDER BY ts DESC LIMIT ${limit}`);
}

/**
 * Reads the letters in pages, oldest first. A page starts after the key of the last letter read, and not at an offset,
 * because the caller resolves letters between pages and so removes them from the result.
 */
export async function* readDeadLetterPages(database: Database, filter: DeadLetterFilter): AsyncGenerator<DeadLetter[]> {
  for (let after: string[] = []; ;) {
    const clauses = `${where(filter, after)} ORDER BY ts, id LIMIT ${LETTERS_PER_PAGE}`;
    const letters = await database.select(DEAD_LETTERS, clauses);
    const last = letters.at(-1);
    if (!last) return;
    const lastTime = timestamp(last.setAsideAtMs);
    after = [`ts >= ${lastTime}`, `(ts > ${lastTime} OR id > ${literal(last.id)})`];
    yield letters;
  }
}

/** Gives those of the ids that no dead letter has, whether resolved or not. */
export async function findUnknownIds(database: Database, ids: readonly string[]): Promise<string[]> {
  if (ids.length === 0) return [];
  const rows = await database.query<[string]>(
    `SELECT id FROM ${database.sqlName(DEAD_LETTERS)} ${where({ ids, all: true })}`,
  );
  const stored = new Set(rows.flat());
  return ids.filter((id) => !stored.has(id));
}

function where({ ids = [], span, venue, all }: DeadLetterFilter, moreTerms: readonly string[] = []): string {
  const terms: string[] = [];
  if (span) terms.push(during({ ...span, untilMs: Math.min(span.untilMs, Date.now() + 365 * DAY_MS) }));
  if (venue !== undefined) terms.push(`lower(venue) = ${literal(venue.toLowerCase())}`);
  if (!all) terms.push('resolved_at IS NULL');
  if (ids.length > 0) terms.push(`id IN ${literals(ids)}`);
  terms.push(...moreTerms);
  return terms.length > 0 ? `WHERE ${terms.join(' AND ')}` : '';
}
