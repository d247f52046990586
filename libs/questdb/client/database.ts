import type { QuestDbConfig } from '../../config/types.js';
import { encodeLines, firstLines } from '../lines/lines.js';
import { selectList, type Table, toRecord } from '../schema/table-definition.js';
import { QuestDbRefusal, QuestDbUnreachable, RowRefused, RowTooLarge } from './failures.js';
import { type Cell, QuestDbHttp } from './http.js';
import { SizeLimit } from './size-limit.js';
import { identifier } from './sql.js';

const WRITE_LIMIT_LASTS_MS = 60_000;
/**
 * A large write that gets no response this many times in a row is treated as too large. A proxy may close the
 * connection before its 413 can be read, and on a slow network a large body runs into the deadline.
 */
const UNANSWERED_WRITES_TO_SPLIT = 2;
const LARGE_WRITE_BYTES = 64 * 1024;

/**
 * Reads and writes Tickwell's tables in one QuestDB, adding the configured prefix to their names. A call that fails is
 * not retried here, except that a write that is too large is split. Every call ends when the signal aborts.
 */
export class Database {
  readonly #http: QuestDbHttp;
  readonly #writeLimit = new SizeLimit(Infinity, 1, WRITE_LIMIT_LASTS_MS);
  readonly #unansweredWrites = new Map<Table, number>();
  /** Is awaited before each write. If it rejects, nothing is written. */
  beforeWrite: ((table: Table) => Promise<void>) | undefined;
  onWritten: ((table: Table, rows: number) => void) | undefined;

  constructor(
    readonly config: QuestDbConfig,
    readonly signal?: AbortSignal,
  ) {
    this.#http = new QuestDbHttp(config);
  }

  nameOf(table: Pick<Table, 'name'>): string {
    return this.config.tablePrefix + table.name;
  }

  /** The table's full name, quoted for SQL. */
  sqlName(table: Pick<Table, 'name'>): string {
    return identifier(this.nameOf(table));
  }

  query<Row extends Cell[]>(sql: string): Promise<Row[]> {
    return this.#http.query<Row>(sql, this.signal);
  }

  readWarnings(): Promise<string | undefined> {
    return this.#http.readWarnings(this.signal);
  }

  /** `clauses` follow the table's name: WHERE, ORDER BY and the like. */
  async select<Row>(table: Table<Row>, clauses: string): Promise<Row[]> {
    const rows = await this.query(`SELECT ${selectList(table)} FROM ${this.sqlName(table)} ${clauses}`);
    return rows.map((cells) => toRecord(table, cells));
  }

  /** Writes the rows. A row replaces a stored row that has the same DEDUP keys. */
  async append<Row>(table: Table<Row>, rows: readonly Row[]): Promise<void> {
    await this.appendLines(table, rows, [encodeLines(this.nameOf(table), table, rows)]);
  }

  /**
   * Like `append`, for rows that are already encoded as line protocol. A large write is split into several requests.
   */
  async appendLines(table: Table, rows: readonly unknown[], lines: readonly Buffer[]): Promise<void> {
    if (rows.length === 0) return;
    await this.beforeWrite?.(table);
    let unsent = lines;
    for (let sentRows = 0; sentRows < rows.length;) {
      const maxBytes = this.#writeLimit.bytes;
      const { head, count, rest } =
        sizeOf(unsent) <= maxBytes
          ? { head: unsent, count: rows.length - sentRows, rest: [] }
          : firstLines(unsent, maxBytes);
      try {
        await this.#write(table, head);
      } catch (error) {
        if (!(error instanceof QuestDbRefusal) || error.fault === 'state') throw error;
        if (error.fault === 'content') throw new RowRefused(error.message, rows[sentRows + (error.line ?? 1) - 1]);
        if (count === 1)
          throw new RowTooLarge(`a row of ${sizeOf(head)} bytes is too large: ${error.message}`, rows[sentRows]);
        this.#writeLimit.lowerBelow(sizeOf(head));
        continue;
      }
      this.onWritten?.(table, count);
      [unsent, sentRows] = [rest, sentRows + count];
    }
  }

  /**
   * Makes later requests use new connections. Call it when a table has been replaced: on a connection that was open
   * when the table was dropped, QuestDB acknowledges rows and then discards them.
   */
  reconnect(): void {
    this.#http.reconnect();
  }

  disconnect(): void {
    this.#http.disconnect();
  }

  async #write(table: Table, lines: readonly Buffer[]): Promise<void> {
    const unanswered = (this.#unansweredWrites.get(table) ?? 0) + 1;
    this.#unansweredWrites.delete(table);
    try {
      await this.#http.write(this.nameOf(table), lines, this.signal);
    } catch (error) {
      if (!(error instanceof QuestDbUnreachable)) throw error;
      this.#unansweredWrites.set(table, unanswered);
      const bytes = sizeOf(lines);
      if (unanswered >= UNANSWERED_WRITES_TO_SPLIT && bytes > LARGE_WRITE_BYTES) this.#writeLimit.lowerBelow(bytes);
      throw new QuestDbUnreachable(`${error.message} (${this.nameOf(table)})`, [this.nameOf(table)]);
    }
  }
}

function sizeOf(pieces: readonly Buffer[]): number {
  return pieces.reduce((sum, { length }) => sum + length, 0);
}
