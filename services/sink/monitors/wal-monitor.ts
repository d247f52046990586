import { SECOND_MS } from '../../../libs/market/time.js';
import { findWalStates } from '../../../libs/questdb/client/wal.js';
import { ALL_TABLES, BOOKKEEPING_TABLES } from '../../../libs/questdb/schema/migrations.js';
import type { Table } from '../../../libs/questdb/schema/table-definition.js';
import type { SinkContext } from '../context.js';

/**
 * Reports tables that are suspended or slow to apply their write-ahead log (WAL). QuestDB acknowledges writes to such a
 * table as usual, so the writers cannot tell.
 */
export class WalMonitor {
  /** For each table, a transaction that was written but not applied at `sinceMs`. Its age is the table's delay. */
  readonly #awaited = new Map<Table, { transaction: number; sinceMs: number }>();
  #suspended: Table[] = [];
  isReachable = true;

  constructor(private readonly context: SinkContext) {}

  /** What kept records from being stored at the last check. */
  get problems(): string[] {
    if (!this.isReachable) return ['QuestDB does not answer'];
    return this.#suspended
      .filter((table) => ALL_TABLES.includes(table))
      .map((table) => `the table ${this.context.database.nameOf(table)} is suspended`);
  }

  async check(): Promise<void> {
    const { database, metrics, log } = this.context;
    const tables = [...ALL_TABLES, ...BOOKKEEPING_TABLES];
    const states = await findWalStates(database, tables).catch((error: unknown) => {
      this.isReachable = false;
      throw error;
    });
    this.isReachable = true;
    for (const table of tables) {
      const { written = 0, applied = 0, suspended = false, error } = states.find((each) => each.table === table) ?? {};
      // A table that has been created again counts its transactions from zero.
      if (applied >= Math.min(written, this.#awaited.get(table)?.transaction ?? 0)) {
        this.#awaited.set(table, { transaction: written, sinceMs: Date.now() });
      }
      const sinceMs = this.#awaited.get(table)?.sinceMs ?? Date.now();
      metrics.unapplied.set({ table: table.name }, applied >= written ? 0 : (Date.now() - sinceMs) / SECOND_MS);
      metrics.suspended.set({ table: table.name }, Number(suspended));
      if (suspended && !this.#suspended.includes(table)) {
        log.error({ table: database.nameOf(table), cause: error }, 'a table is suspended');
      }
    }
    this.#suspended = states.filter(({ suspended }) => suspended).map(({ table }) => table);
  }
}
