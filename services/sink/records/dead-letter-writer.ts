import { deadLetter, type SetAside, storableText } from '../../../libs/market/dead-letter.js';
import type { DeadLetter } from '../../../libs/market/records.js';
import { deadLetterTopicOf } from '../../../libs/market/topics.js';
import { RowTooLarge } from '../../../libs/questdb/client/failures.js';
import { asMs, inQuerySizedParts, literals } from '../../../libs/questdb/client/sql.js';
import { untilApplied } from '../../../libs/questdb/queries/wal.js';
import type { Table } from '../../../libs/questdb/schema/table.js';
import { DEAD_LETTERS } from '../../../libs/questdb/schema/tables.js';
import { groupBy } from '../../../libs/runtime/collections.js';
import { finishesWithin } from '../../../libs/runtime/wait.js';
import { throttledWarning } from '../../../libs/telemetry/logger.js';
import type { Scrub } from '../../../libs/telemetry/secrets.js';
import type { SinkContext } from '../context.js';
import type { RecordWriter } from '../pipeline/record-writer.js';

const PUBLISH_TIMEOUT_MS = 5000;

/** Keeps one row for each dead letter, at the time when it was first set aside. */
export class DeadLetters implements RecordWriter<DeadLetter> {
  readonly tables: readonly Table[] = [DEAD_LETTERS];
  readonly #warn: ReturnType<typeof throttledWarning>;

  constructor(
    private readonly context: SinkContext,
    private readonly scrub: Scrub,
  ) {
    this.#warn = throttledWarning(context.log, 'set a Kafka record aside');
  }

  /**
   * Resolves once the table or the topic has the letters, so that trouble with either holds up nothing. What only the
   * topic has reaches the table when a sink reads it there.
   */
  async setAside(rejects: readonly SetAside[]): Promise<void> {
    const letters = this.lettersOf(rejects);
    const isStored = await this.store(letters).then(() => true, this.context.onQuestDbFailure);
    await (isStored ? finishesWithin(this.publish(letters), PUBLISH_TIMEOUT_MS) : this.publish(letters));
  }

  lettersOf(rejects: readonly SetAside[]): DeadLetter[] {
    return rejects.map(({ payload, reason, ...rest }) => {
      this.#warn({ topic: rest.feed, reason });
      // Latin-1 keeps every byte of a payload that is not text.
      const scrubbed = Buffer.from(this.scrub(Buffer.from(payload).toString('latin1')), 'latin1');
      return deadLetter({ ...rest, reason: this.scrub(reason), payload: scrubbed });
    });
  }

  /** Resolves once the letters can be read in the table. */
  async store(letters: readonly DeadLetter[]): Promise<void> {
    const { database, tables } = this.context;
    await tables.require(DEAD_LETTERS);
    await this.write(letters);
    await untilApplied(database, this.tables);
  }

  async publish(letters: readonly DeadLetter[]): Promise<void> {
    for (const [topic, own] of groupBy(letters, ({ feed }) => deadLetterTopicOf(feed))) {
      await this.context.publisher(topic).publishRecords(own);
    }
  }

  async write(letters: readonly DeadLetter[]): Promise<void> {
    const { metrics } = this.context;
    const firstSeenMs = await this.#readStoredTimes(letters);
    const rows: DeadLetter[] = [];
    const fresh: DeadLetter[] = [];
    for (const letter of letters) {
      const storedAtMs = firstSeenMs.get(letter.id);
      if (storedAtMs !== undefined && letter.resolvedAtMs === undefined) continue;
      const setAsideAtMs = storedAtMs ?? letter.setAsideAtMs;
      rows.push({
        ...letter,
        setAsideAtMs,
        reason: storableText(letter.reason),
        payload: storableText(letter.payload),
      });
      firstSeenMs.set(letter.id, setAsideAtMs);
      if (storedAtMs === undefined) fresh.push(letter);
    }
    await this.#append(rows);
    for (const { stage } of fresh) metrics.deadLetters.inc({ stage });
  }

  /** A letter has nowhere else to go, so one that is too large for a proxy loses the end of its payload. */
  async #append(rows: DeadLetter[]): Promise<void> {
    while (rows.length > 0) {
      try {
        await this.context.database.append(DEAD_LETTERS, rows);
        return;
      } catch (error) {
        if (!(error instanceof RowTooLarge)) throw error;
        const row = error.row as DeadLetter;
        if (row.payload === '') throw error;
        const payload = row.payload.slice(0, row.payload.length >> 1).replace(/\p{Cs}$/u, '');
        rows.splice(0, rows.indexOf(row) + 1, { ...row, payload, truncated: true });
      }
    }
  }

  async #readStoredTimes(letters: readonly DeadLetter[]): Promise<Map<string, number>> {
    const { database } = this.context;
    await untilApplied(database, this.tables);
    const times = new Map<string, number>();
    for (const part of inQuerySizedParts(letters, ({ id }) => [id])) {
      const rows = await database.query<[string, number]>(
        `SELECT id, ${asMs('ts')} FROM ${database.sqlName(DEAD_LETTERS)} WHERE id IN ${literals(part.map(({ id }) => id))}`,
      );
      for (const [id, timeMs] of rows) times.set(id, timeMs);
    }
    return times;
  }
}
