import { Backoff } from '../../../libs/runtime/retry.js';

const FLUSH_INTERVAL_MS = 250;
/** A flush that reads the tables is slow. Pausing four times as long as it took leaves most of the time for writes. */
const FLUSH_PAUSE_FACTOR = 4;
/** Each flush writes, or even rebuilds, the bars of the same minutes again, so a sink that is behind flushes less. */
const BACKLOG_PAUSE_FACTOR = 3;
const MAX_FLUSH_PAUSE_MS = 8000;
const IDLE_AFTER_MS = 1000;
// Rows that are slightly out of order make QuestDB rewrite their neighbours once per request, so heavy traffic is
// cheaper in fewer requests. A write lingers for 1 ms per 100 rows a second, up to the maximum.
const ROWS_A_SECOND_PER_LINGER_MS = 100;
const MAX_LINGER_MS = 250;

/** Says when a pipeline's next write and next flush are due. All times are by `performance.now()`. */
export class WriteSchedule {
  writeDueMs = 0;
  /** After a failed flush, not even an urgent flush starts before this time. */
  flushRetryMs = 0;
  #lastWriteMs = 0;
  #lastFlushMs = 0;
  #nextFlushMs = 0;
  #hasBacklog = false;
  readonly #backoff = new Backoff(100, 3000);

  flushDueMs(hasRows: boolean): number {
    if (hasRows) return this.#nextFlushMs;
    // A long pause only serves to leave time for writes, so it ends early on an idle topic. The short interval still
    // applies: a writer with unfinished work asks for flush after flush, and would starve the tasks that finish it.
    const idleDueMs = Math.max(this.#lastWriteMs + IDLE_AFTER_MS, this.#lastFlushMs + FLUSH_INTERVAL_MS);
    return Math.min(this.#nextFlushMs, idleDueMs);
  }

  recordWrite(rows: number, isBatchFull: boolean, nowMs: number): void {
    this.#hasBacklog = isBatchFull;
    const rowsASecond = (rows * 1000) / Math.max(1, nowMs - this.#lastWriteMs);
    this.writeDueMs = nowMs + Math.min(MAX_LINGER_MS, rowsASecond / ROWS_A_SECOND_PER_LINGER_MS);
    this.#lastWriteMs = nowMs;
  }

  recordFlush(startedAtMs: number, succeeded: boolean): void {
    const nowMs = performance.now();
    this.#lastFlushMs = startedAtMs;
    const pauseMs = Math.max(FLUSH_INTERVAL_MS, (nowMs - startedAtMs) * FLUSH_PAUSE_FACTOR);
    this.#nextFlushMs = nowMs + Math.min(MAX_FLUSH_PAUSE_MS, pauseMs * (this.#hasBacklog ? BACKLOG_PAUSE_FACTOR : 1));
    if (succeeded) this.#backoff.reset();
    else this.flushRetryMs = nowMs + this.#backoff.nextMs();
  }
}
