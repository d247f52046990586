import type { DeadLetter } from '../../market/records/trades.js';
import { shortenDeadLetter } from '../../market/validation/dead-letter.js';
import type { Database } from '../client/database.js';
import { RowTooLarge } from '../client/failures.js';
import { asMs, inQuerySizedParts, literals } from '../client/sql.js';
import { untilApplied } from '../client/wal.js';
import { DEAD_LETTERS } from '../schema/tables.js';

/** Returns the time of the stored row for each of the ids that the table has. */
export async function readDeadLetterTimes(database: Database, ids: readonly string[]): Promise<Map<string, number>> {
  await untilApplied(database, [DEAD_LETTERS]);
  const timesMs = new Map<string, number>();
  for (const part of inQuerySizedParts(ids, (id) => [id])) {
    const rows = await database.query<[string, number]>(
      `SELECT id, ${asMs('ts')} FROM ${database.sqlName(DEAD_LETTERS)} WHERE id IN ${literals(part)}`,
    );
    for (const [id, timeMs] of rows) timesMs.set(id, timeMs);
  }
  return timesMs;
}

/** A dead letter has nowhere else to go, so if one is too large for a request, its payload is halved until it fits. */
export async function appendDeadLetters(database: Database, letters: readonly DeadLetter[]): Promise<void> {
  for (let unsent = letters; ;) {
    try {
      await database.append(DEAD_LETTERS, unsent);
      return;
    } catch (error) {
      if (!(error instanceof RowTooLarge)) throw error;
      const letter = error.row as DeadLetter;
      const shorter = shortenDeadLetter(letter);
      if (!shorter) throw error;
      // The rows before the refused one have been stored.
      unsent = [shorter, ...unsent.slice(unsent.indexOf(letter) + 1)];
    }
  }
}
