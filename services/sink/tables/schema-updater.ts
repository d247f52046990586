import { QuestDbUnreachable } from '../../../libs/questdb/client/failures.js';
import {
  ALL_TABLES,
  BOOKKEEPING_TABLES,
  checkTables,
  MIGRATIONS_TABLE,
  ViewMigrator,
} from '../../../libs/questdb/schema/migrations.js';
import { applyTickRetention } from '../../../libs/questdb/schema/retention.js';
import { readShapes } from '../../../libs/questdb/schema/shapes.js';
import { TICKS, VENUE_TIME } from '../../../libs/questdb/schema/tables.js';
import { addVenueTime } from '../../../libs/questdb/schema/venue-time.js';
import { describeError } from '../../../libs/runtime/errors.js';
import { throttledWarning } from '../../../libs/telemetry/logger.js';
import type { SinkContext } from '../context.js';

const REPEAT_WARNING_MS = 600_000;
/** Listing the partitions of a large table is slow, so each attempt to add a column is followed by a longer pause. */
const COLUMN_PAUSE_FACTOR = 20;

/** Brings the tables, the views and the TTL of `ticks` up to date, when the sink starts and every few seconds after. */
export class SchemaUpdater {
  readonly #views: ViewMigrator;
  readonly #warnOfRetention: ReturnType<typeof throttledWarning>;
  readonly #warnOfColumn: ReturnType<typeof throttledWarning>;
  #addColumnAtMs = 0;
  /** Why views could not be created at the last update. A cause is logged once, however long it lasts. */
  #viewFailures: readonly string[] = [];
  #retentionSetForTableId: number | undefined;

  constructor(private readonly context: SinkContext) {
    this.#views = new ViewMigrator(context.database);
    this.#warnOfRetention = throttledWarning(context.log, 'cannot apply tickRetention yet', REPEAT_WARNING_MS);
    this.#warnOfColumn = throttledWarning(context.log, 'ticks are stored without venue_time', REPEAT_WARNING_MS);
  }

  /**
   * If no sink has used this database before, a table of the wrong shape belongs to someone else and the configuration
   * is wrong, so this throws WrongTable before it creates anything. Otherwise the sink starts despite such a table,
   * because a restart must not stop the topics whose tables are fine.
   */
  async start(): Promise<void> {
    const { database } = this.context;
    const bookkeeping = await readShapes(database, BOOKKEEPING_TABLES);
    const hasSinkRunBefore = [...bookkeeping.values()].some(({ faults }) => faults.length === 0);
    if (!hasSinkRunBefore) await checkTables(database);
    await this.update();
  }

  /** A problem with a single table or view is logged, not thrown. */
  async update(): Promise<void> {
    await this.context.tables.inspect([...ALL_TABLES, ...BOOKKEEPING_TABLES]);
    await this.#updateColumns();
    await this.#updateViews();
    await this.#updateRetention();
  }

  async #updateColumns(): Promise<void> {
    const { database, tables, log } = this.context;
    const startedAtMs = performance.now();
    const isPending = tables.isUsable(TICKS) && tables.pendingColumnsOf(TICKS).includes(VENUE_TIME);
    if (!isPending || startedAtMs < this.#addColumnAtMs) return;
    try {
      const obstacle = await addVenueTime(database);
      if (obstacle === undefined) log.info({ table: database.nameOf(TICKS) }, 'added the column venue_time');
      else this.#warnOfColumn({ reason: obstacle });
    } catch (error) {
      if (error instanceof QuestDbUnreachable) throw error;
      this.#warnOfColumn({ error });
    }
    this.#addColumnAtMs = performance.now() + (performance.now() - startedAtMs) * COLUMN_PAUSE_FACTOR;
    await tables.inspect([TICKS]);
  }

  async #updateViews(): Promise<void> {
    const { tables, log } = this.context;
    const pendingColumns = tables.pendingColumnsOf(TICKS);
    const failures = await this.#views
      .update(tables.isUsable(MIGRATIONS_TABLE), pendingColumns)
      .catch((error: unknown) => {
        if (error instanceof QuestDbUnreachable) throw error;
        return [error];
      });
    for (const error of failures.filter((each) => !this.#viewFailures.includes(describeError(each)))) {
      log.warn({ error }, 'cannot create a view; going on without it');
    }
    this.#viewFailures = failures.map(describeError);
  }

  async #updateRetention(): Promise<void> {
    const { database, tables, log } = this.context;
    const id = tables.idOf(TICKS);
    if (id === undefined || id === this.#retentionSetForTableId) return;
    try {
      const warning = await applyTickRetention(database);
      this.#retentionSetForTableId = id;
      if (warning !== undefined) log.warn(warning);
    } catch (error) {
      if (error instanceof QuestDbUnreachable) throw error;
      this.#warnOfRetention({ error });
    }
  }
}
