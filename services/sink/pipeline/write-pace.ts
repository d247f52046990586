import { Backoff } from '../../../libs/runtime/retry.js';

const FLUSH_INTERVAL_MS = 250;
// A flush that has had to read the tables is slow, and is given no more than a fifth of the time.
const PAUSE_PER_FLUSH_MS = 4;
const LONGEST_FLUSH_PAUSE_MS = 8000;
const IDLE_FLUSH_PAUSE_MS = 1000;
const LONGEST_RETRY_PAUSE_MS = 3000;
// Rows that are slightly out of order make QuestDB rewrite their neighbours once per request. So a write waits 1 ms for
// each 100 rows a second, up to this long.
const LONGEST_LINGER_MS = 250;
const ROWS_A_SECOND_PER_LINGER_MS = 100;

/** When a lane's next write and its next flush are due. All times are by `performance.now()`. */
export class WritePace {
  writeDueMs = 0;
  /** After a flush has failed, not even an urgent one is tried before this time. */
  flushRetryMs = 0;
  #wroteAtMs = 0;
  #flushedAtMs = 0;
  #flushAtMs = 0;
  readonly #backoff = new Backoff(100, LONGEST_RETRY_PAUSE_MS);

  /** The pause after a flush is there to leave time for writes, so it is cut short when they have ended. */
  flushDueMs(hasRecords: boolean): number {
    if (hasRecords) return this.#flushAtMs;
    // Unsettled work asks for flush after flush. With no pause between those, nothing else would run to settle it.
    const idleDueMs = Math.max(this.#wroteAtMs + IDLE_FLUSH_PAUSE_MS, this.#flushedAtMs + FLUSH_INTERVAL_MS);
    return Math.min(this.#flushAtMs, idleDueMs);
  }

  writing(rows: number, nowMs: number): void {
    const rowsASecond = (rows * 1000) / Math.max(1, nowMs - this.#wroteAtMs);
    this.writeDueMs = nowMs + Math.min(LONGEST_LINGER_MS, rowsASecond / ROWS_A_SECOND_PER_LINGER_MS);
    this.#wroteAtMs = nowMs;
  }

  flushed(startedAtMs: number, succeeded: boolean): void {
    const nowMs = performance.now();
    this.#flushedAtMs = startedAtMs;
    const pauseMs = Math.min(LONGEST_FLUSH_PAUSE_MS, (nowMs - startedAtMs) * PAUSE_PER_FLUSH_MS);
    this.#flushAtMs = nowMs + Math.max(FLUSH_INTERVAL_MS, pauseMs);
    if (succeeded) this.#backoff.reset();
    else this.flushRetryMs = nowMs + this.#backoff.nextMs();
  }
}
