import { readProgress } from '../../../libs/kafka/admin/offsets.js';
import type { GroupReader } from '../../../libs/kafka/consumer/group-reader.js';
import { REMOVED_ROWS, REPLACED_TOPIC, type SetAside } from '../../../libs/market/dead-letter.js';
import { isoTime, MINUTE_MS } from '../../../libs/market/time.js';
import { SINK_TOPICS, type Topic } from '../../../libs/market/topics.js';
import { QuestDbUnreachable } from '../../../libs/questdb/client/failures.js';
import { findWalStates } from '../../../libs/questdb/queries/wal.js';
import { countRowsFrom, hasLostRow, pickWitnessRow, type Witness } from '../../../libs/questdb/queries/witnesses.js';
import { ALL_TABLES } from '../../../libs/questdb/schema/migrations.js';
import { readOldestKeptMs } from '../../../libs/questdb/schema/retention.js';
import type { Table } from '../../../libs/questdb/schema/table.js';
import { getOrCreate } from '../../../libs/runtime/collections.js';
import { ignore } from '../../../libs/runtime/errors.js';
import { Mutex } from '../../../libs/runtime/mutex.js';
import type { SinkContext } from '../context.js';
import type { DeadLetters } from '../records/dead-letter-writer.js';
import { WitnessStore } from './witness-store.js';

/** How many rows a table had from a time on, when this sink last looked. */
interface Tally {
  readonly fromMs: number;
  readonly rows: number;
  readonly witness: Witness;
  /** By `performance.now()`. */
  readonly takenAtMs: number;
}

const RENEW_WITNESS_MS = MINUTE_MS;
const TALLY_BEFORE_WITNESS_MS = 10 * MINUTE_MS;
const REWIND_ADVICE = 'run "tickwell rewind" to store again what Kafka still has';

/**
 * Puts on record that a table was emptied or dropped, or that a topic was deleted and made again. The evidence is kept
 * in QuestDB, so it also finds what happened while no sink was running.
 */
export class LossWatch {
  readonly #witnesses: WitnessStore;
  readonly #turns = new Map<Table | 'topics', Mutex>();
  readonly #checkedAtTransaction = new Map<Table, string>();
  /** Live traffic can write a witness's row again before the next look, but not all of its neighbours. */
  readonly #tallies = new Map<Table, Tally>();

  constructor(
    private readonly context: SinkContext,
    private readonly deadLetters: DeadLetters,
    private readonly reader: Pick<GroupReader, 'topicIds' | 'restart'>,
  ) {
    this.#witnesses = new WitnessStore(context);
  }

  /** Checks the tables that have changed since the last call, and the topics. One table's trouble spares the others. */
  async look(): Promise<void> {
    const { database, tables, onQuestDbFailure } = this.context;
    await this.#witnesses.refresh();
    for (const { table, applied } of await findWalStates(database, ALL_TABLES)) {
      const transaction = `${tables.changes}/${applied}`;
      if (!tables.isUsable(table) || this.#checkedAtTransaction.get(table) === transaction) continue;
      try {
        await this.#inTurn(table, () => tables.require(table).then(() => this.#checkTable(table)));
        this.#checkedAtTransaction.set(table, transaction);
      } catch (error) {
        if (error instanceof QuestDbUnreachable) throw error;
        onQuestDbFailure(error);
      }
    }
    await this.#inTurn('topics', () => this.#checkTopics());
  }

  /** Checks these tables and the topics. It comes before each commit, so committed rows always have a witness. */
  async check(tables: readonly Table[]): Promise<void> {
    await this.#witnesses.refresh();
    await this.#inTurn('topics', () => this.#checkTopics());
    for (const table of tables) await this.#inTurn(table, () => this.#checkTable(table));
  }

  #inTurn(subject: Table | 'topics', work: () => Promise<void>): Promise<void> {
    return getOrCreate(this.#turns, subject, () => new Mutex()).runExclusive(work);
  }

  async #checkTable(table: Table): Promise<void> {
    const witness = this.#witnesses.find('table', table.name);
    // The new evidence is taken before the old is checked, or a table that is emptied in between would pass both times.
    const isFresh = witness?.value && Date.now() < witness.seenAtMs + RENEW_WITNESS_MS;
    let next = isFresh ? witness : await this.#pickWitness(table, witness);
    let tally = await this.#takeTally(table, next);
    const refuted = await this.#findRefuted(table, witness, tally);
    if (refuted) {
      const name = this.context.database.nameOf(table);
      // The rebalance makes every sink forget the trades that it takes to be stored.
      this.reader.restart(new Error(`the table ${name} has lost rows, so the uncommitted messages are read again`));
      const reason = `${REMOVED_ROWS} ${name} after ${isoTime(refuted.seenAtMs)}; ${REWIND_ADVICE}`;
      // The feed is not the table's name, as this sink may have no right to the topic for letters about accounts.
      await this.#report('tables', reason, { table: name, seenAtMs: refuted.seenAtMs });
      next = await this.#pickWitness(table, witness);
      tally = await this.#takeTally(table, next);
    }
    if (tally) this.#tallies.set(table, tally);
    else this.#tallies.delete(table);
    if (next !== witness && (next.value || witness?.value)) await this.#witnesses.save([next]);
  }

  async #pickWitness(table: Table, previous: Witness | undefined): Promise<Witness> {
    const value = String((await pickWitnessRow(this.context.database, table)) ?? '');
    // The latest witness stands, and the previous one may be from a sink whose clock is ahead.
    return { kind: 'table', name: table.name, value, seenAtMs: Math.max(Date.now(), (previous?.seenAtMs ?? 0) + 1) };
  }

  async #takeTally(table: Table, witness: Witness): Promise<Tally | undefined> {
    if (!witness.value) return undefined;
    const fromMs = Math.max(0, Number(witness.value) - TALLY_BEFORE_WITNESS_MS);
    const takenAtMs = performance.now();
    return { fromMs, rows: await countRowsFrom(this.context.database, table, fromMs), witness, takenAtMs };
  }

  /** The witness since which the table has lost rows to anything but its TTL, if it has. */
  async #findRefuted(table: Table, witness: Witness | undefined, now: Tally | undefined): Promise<Witness | undefined> {
    const { database, tables } = this.context;
    if (witness?.value && (await hasLostRow(database, table, Number(witness.value)))) return witness;
    const before = this.#tallies.get(table);
    if (!before) return undefined;
    if (tables.wasCreatedSince(table, before.takenAtMs)) return before.witness;
    const rows = now?.fromMs === before.fromMs ? now.rows : await countRowsFrom(database, table, before.fromMs);
    const hasShrunk = rows < before.rows && before.fromMs >= (await readOldestKeptMs(database, table));
    return hasShrunk ? before.witness : undefined;
  }

  async #checkTopics(): Promise<void> {
    const { config } = this.context;
    const { ids, readAtMs } = this.reader.topicIds;
    const changed = SINK_TOPICS.flatMap((topic) => {
      const name = config.kafka.topicPrefix + topic;
      const [id, witness] = [ids.get(name), this.#witnesses.find('topic', name)];
      // A later witness is from a sink that has noticed a new topic before this one has.
      const isNews = id !== undefined && id !== witness?.value && readAtMs > (witness?.seenAtMs ?? 0);
      return isNews ? { topic, name, id, witness } : [];
    });
    for (const { topic, name, id } of changed.filter(({ witness }) => witness)) {
      const reason = `${REPLACED_TOPIC} ${name}, with any messages that were still unread; run "tickwell verify" and "tickwell backfill"`;
      await this.#report(topic, reason, { topic, topicId: id });
    }
    const unwitnessed = changed.filter(({ witness }) => !witness).map(({ topic }) => topic);
    if (unwitnessed.length > 0) await this.#reportCommittedElsewhere(unwitnessed);
    await this.#witnesses.save(changed.map(({ name, id }) => ({ kind: 'topic', name, value: id, seenAtMs: readAtMs })));
  }

  /** A commit that names a topic's id is made after its witness is written. Without one, this is another QuestDB. */
  async #reportCommittedElsewhere(topics: readonly Topic[]): Promise<void> {
    const { config, log } = this.context;
    const progress = await readProgress(config.kafka, log, topics, ignore);
    // They are read again, as another sink may have written its witness and committed meanwhile.
    if (!(await this.#witnesses.refresh())) return;
    for (const topic of topics.filter((each) => !this.#witnesses.find('topic', config.kafka.topicPrefix + each))) {
      if (!progress.some((partition) => partition.topic === topic && partition.topicId)) continue;
      await this.#report(topic, `${REMOVED_ROWS} all that the sinks had stored of ${topic}; ${REWIND_ADVICE}`, {
        topic,
      });
    }
  }

  async #report(feed: string, reason: string, facts: object): Promise<void> {
    const payload = JSON.stringify(facts);
    const letter: SetAside = { source: feed, feed, stage: 'validate', reason, payload, about: {}, atMs: Date.now() };
    await this.deadLetters.setAside([letter]);
    this.context.log.error(facts, reason);
  }
}
