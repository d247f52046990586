// The unresolved dead letters that anyone may see.
import type { Market } from '../../market/topics.js';
import type { Database } from '../client/database.js';
import { asMs, literal, literals } from '../client/sql.js';
import { DEAD_LETTERS } from '../schema/tables.js';

export interface PublicDeadLetter {
  readonly id: string;
  readonly setAsideAtMs: number;
  readonly feed: string;
  readonly reason: string;
  /** The start of the payload, if the letter names its market. Any other can be a whole frame, with anything in it. */
  readonly excerpt: string;
  /** False if it names no symbol, or no venue. It may then concern this market or another. */
  readonly namesMarket: boolean;
}

/** The number of letters that name this venue and symbol. A null stands for those that name none. */
export interface DeadLetterCount {
  readonly venue: string | null;
  readonly symbol: string | null;
  readonly count: number;
}

// The feeds are listed, so that a new one stays private until it is added here. `gaps` and the dead-letter topics are
// missing because an unreadable message of theirs can be about an account. `tables` is the feed of a lost table's notice.
const PUBLIC_FEEDS = ['ticks', 'quotes', 'stats', 'venue-bars', 'instruments', 'tables'];
const PUBLIC = `resolved_at IS NULL AND account IS NULL AND feed IN ${literals(PUBLIC_FEEDS)}`;
const EXCERPT_CHARACTERS = 300;

export async function countPublicDeadLetters(database: Database): Promise<DeadLetterCount[]> {
  const rows = await database.query<[string | null, string | null, number]>(
    `SELECT venue, symbol, count() FROM ${database.sqlName(DEAD_LETTERS)} WHERE ${PUBLIC}`,
  );
  return rows.map(([venue, symbol, count]) => ({ venue, symbol, count }));
}

/** Reads the newest letters that may concern a market: those that name no other venue and no other symbol. */
export async function readPublicDeadLetters(
  database: Database,
  { venue, symbol }: Market,
  limit: number,
): Promise<PublicDeadLetter[]> {
  const rows = await database.query<[string, number, string, string, string | null, boolean]>(
    `SELECT id, ${asMs('ts')}, feed, reason, left(payload, ${EXCERPT_CHARACTERS}), ` +
      `venue IS NOT NULL AND symbol IS NOT NULL FROM ${database.sqlName(DEAD_LETTERS)} WHERE ${PUBLIC} ` +
      `AND (venue IS NULL OR venue = ${literal(venue)}) AND (symbol IS NULL OR symbol = ${literal(symbol)}) ` +
      `ORDER BY ts DESC LIMIT ${limit}`,
  );
  return rows.map(([id, setAsideAtMs, feed, reason, excerpt, namesMarket]) => {
    return { id, setAsideAtMs, feed, reason, excerpt: namesMarket ? (excerpt ?? '') : '', namesMarket };
  });
}
