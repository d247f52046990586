import type { DeadLetter } from '../../../libs/market/records/trades.js';
import { deadLetterTopicOf } from '../../../libs/market/topics.js';
import { deadLetter, type DeadLetterInput, storableText } from '../../../libs/market/validation/dead-letter.js';
import { untilApplied } from '../../../libs/questdb/client/wal.js';
import { appendDeadLetters, readDeadLetterTimes } from '../../../libs/questdb/queries/dead-letter-writes.js';
import type { Table } from '../../../libs/questdb/schema/table-definition.js';
import { DEAD_LETTERS } from '../../../libs/questdb/schema/tables.js';
import { groupBy } from '../../../libs/runtime/collections.js';
import { finishesWithin } from '../../../libs/runtime/wait.js';
import { throttledWarning } from '../../../libs/telemetry/logger.js';
import type { Scrub } from '../../../libs/telemetry/secrets.js';
import type { SinkContext } from '../context.js';
import type { RecordWriter } from '../pipeline/record-writer.js';

const PUBLISH_TIMEOUT_MS = 5000;

/**
 * Stores the letters of the dead-letter topics, and stores and publishes the sink's own. The table has one row for each
 * letter, however often it arrives, with the time at which it was first set aside.
 */
export class DeadLetterWriter implements RecordWriter<DeadLetter> {
  readonly tables: readonly Table[] = [DEAD_LETTERS];
  readonly #warn: ReturnType<typeof throttledWarning>;

  constructor(
    private readonly context: SinkContext,
    private readonly scrub: Scrub,
  ) {
    this.#warn = throttledWarning(context.log, 'set a Kafka record aside');
  }

  /**
   * Resolves once either the table or the topic has the letters, so that a failure of one of the two blocks nothing. A
   * letter that only the topic has is stored when a sink reads it from there.
   */
  async setAside(rejects: readonly DeadLetterInput[]): Promise<void> {
    const letters = this.toLetters(rejects);
    const isStored = await this.store(letters).then(() => true, this.context.onQuestDbFailure);
    await (isStored ? finishesWithin(this.publish(letters), PUBLISH_TIMEOUT_MS) : this.publish(letters));
  }

  /** Records a loss of data in a dead letter, whose payload is the facts, and in the log. */
  async reportLoss(feed: string, reason: string, facts: object): Promise<void> {
    const payload = JSON.stringify(facts);
    await this.setAside([{ source: feed, feed, stage: 'validate', reason, payload, about: {}, atMs: Date.now() }]);
    this.context.log.error(facts, reason);
  }

  /** Logs the rejects, and turns them into letters that contain no secrets. */
  toLetters(rejects: readonly DeadLetterInput[]): DeadLetter[] {
    return rejects.map(({ payload, reason, ...rest }) => {
      this.#warn({ topic: rest.feed, reason });
      // Latin-1 preserves every byte of a payload that is not text.
      const scrubbed = Buffer.from(this.scrub(Buffer.from(payload).toString('latin1')), 'latin1');
      return deadLetter({ ...rest, reason: this.scrub(reason), payload: scrubbed });
    });
  }

  /** Resolves once the letters can be queried in the table. */
  async store(letters: readonly DeadLetter[]): Promise<void> {
    const { database, tables } = this.context;
    // `write` starts with a query, which would fail if the table had been dropped and not yet created again.
    await tables.require(DEAD_LETTERS);
    await this.write(letters);
    await untilApplied(database, this.tables);
  }

  async publish(letters: readonly DeadLetter[]): Promise<void> {
    for (const [topic, group] of groupBy(letters, ({ feed }) => deadLetterTopicOf(feed))) {
      await this.context.publishers.of(topic).publishRecords(group);
    }
  }

  async write(letters: readonly DeadLetter[]): Promise<void> {
    const { database, metrics } = this.context;
    const ids = letters.map(({ id }) => id);
    const firstSeenMs = await readDeadLetterTimes(database, ids);
    const rows: DeadLetter[] = [];
    const newLetters: DeadLetter[] = [];
    for (const letter of letters) {
      const storedAtMs = firstSeenMs.get(letter.id);
      // A stored letter is written again only to mark it as resolved.
      if (storedAtMs !== undefined && letter.resolvedAtMs === undefined) continue;
      const setAsideAtMs = storedAtMs ?? letter.setAsideAtMs;
      rows.push({
        ...letter,
        setAsideAtMs,
        reason: storableText(letter.reason),
        payload: storableText(letter.payload),
      });
      firstSeenMs.set(letter.id, setAsideAtMs);
      if (storedAtMs === undefined) newLetters.push(letter);
    }
    await appendDeadLetters(database, rows);
    for (const { stage } of newLetters) metrics.deadLetters.inc({ stage });
  }
}
