import type { GroupReader } from '../../../libs/kafka/consumer/group-reader.js';
import { isoTime, MINUTE_MS } from '../../../libs/market/time.js';
import { REMOVED_ROWS } from '../../../libs/market/validation/dead-letter.js';
import { countRowsFrom, hasLostRow, pickWitnessRow, type Witness } from '../../../libs/questdb/queries/witnesses.js';
import { readOldestKeptMs } from '../../../libs/questdb/schema/retention.js';
import type { Table } from '../../../libs/questdb/schema/table-definition.js';
import { Mutex } from '../../../libs/runtime/mutex.js';
import type { SinkContext } from '../context.js';
import type { DeadLetterWriter } from '../records/dead-letter-writer.js';
import type { WitnessStore } from './witness-store.js';

/** How many rows the table had from `fromMs` on, which is shortly before the witness's row. */
interface RowCount {
  readonly fromMs: number;
  readonly rows: number;
  readonly witness: Witness;
  /** By `performance.now()`. */
  readonly countedAtMs: number;
}

const RENEW_WITNESS_MS = MINUTE_MS;
const COUNT_BEFORE_WITNESS_MS = 10 * MINUTE_MS;
export const REWIND_ADVICE = 'run "tickwell rewind" to store again what Kafka still has';

/**
 * Reports that a table has lost rows to anything but its TTL. It checks that a row that was seen earlier, the witness,
 * is still there. It also checks that the recent rows have not become fewer, because live traffic can write the
 * witness's row again into an emptied table, but not all the rows around it.
 */
export class TableLossCheck {
  readonly #mutex = new Mutex();
  #lastCount: RowCount | undefined;

  constructor(
    private readonly table: Table,
    private readonly context: SinkContext,
    private readonly witnesses: WitnessStore,
    private readonly deadLetters: DeadLetterWriter,
    private readonly reader: GroupReader,
  ) {}

  run(): Promise<void> {
    return this.#mutex.runExclusive(async () => {
      const witness = this.witnesses.find('table', this.table.name);
      // The next witness and count are taken before the old ones are checked. In the other order, a table that is
      // emptied between the two steps would pass this check and the next.
      const isRecent = witness?.value && Date.now() < witness.seenAtMs + RENEW_WITNESS_MS;
      let next = isRecent ? witness : await this.#pickWitness(witness);
      let count = await this.#countRows(next);
      const lastIntact = await this.#findLoss(witness, count);
      if (lastIntact) {
        await this.#report(lastIntact);
        next = await this.#pickWitness(witness);
        count = await this.#countRows(next);
      }
      this.#lastCount = count;
      if (next !== witness && (next.value || witness?.value)) await this.witnesses.save([next]);
    });
  }

  async #pickWitness(previous: Witness | undefined): Promise<Witness> {
    const value = String((await pickWitnessRow(this.context.database, this.table)) ?? '');
    // The witness with the latest time wins, and the previous one may come from a sink whose clock is ahead.
    const seenAtMs = Math.max(Date.now(), (previous?.seenAtMs ?? 0) + 1);
    return { kind: 'table', name: this.table.name, value, seenAtMs };
  }

  async #countRows(witness: Witness): Promise<RowCount | undefined> {
    if (!witness.value) return undefined;
    const fromMs = Math.max(0, Number(witness.value) - COUNT_BEFORE_WITNESS_MS);
    const countedAtMs = performance.now();
    return { fromMs, rows: await countRowsFrom(this.context.database, this.table, fromMs), witness, countedAtMs };
  }

  /** If the table has lost rows, returns a witness from before the loss. */
  async #findLoss(witness: Witness | undefined, now: RowCount | undefined): Promise<Witness | undefined> {
    const { table } = this;
    const { database, tables } = this.context;
    if (witness?.value && (await hasLostRow(database, table, Number(witness.value)))) return witness;
    const before = this.#lastCount;
    if (!before) return undefined;
    if (tables.wasCreatedSince(table, before.countedAtMs)) return before.witness;
    const rows = now?.fromMs === before.fromMs ? now.rows : await countRowsFrom(database, table, before.fromMs);
    const hasShrunk = rows < before.rows && before.fromMs >= (await readOldestKeptMs(database, table));
    return hasShrunk ? before.witness : undefined;
  }

  async #report({ seenAtMs }: Witness): Promise<void> {
    const name = this.context.database.nameOf(this.table);
    // The restart also causes a rebalance, which makes every sink clear its cache of the trades that it believes
    // stored.
    this.reader.restart(new Error(`the table ${name} has lost rows, so the uncommitted messages are read again`));
    const reason = `${REMOVED_ROWS} ${name} after ${isoTime(seenAtMs)}; ${REWIND_ADVICE}`;
    // With `fills` or `orders` as its feed, the letter would go to a private topic that this sink may not write to.
    await this.deadLetters.reportLoss('tables', reason, { table: name, seenAtMs });
  }
}
