import { MINUTE_MS, SECOND_MS } from '../market/time.js';
import type { RecoveryAttempt, TrackerContext } from './gap-list.js';

const SHORTEST_PAUSE_MS = 500;
const LONGEST_RETRY_PAUSE_MS = 30 * SECOND_MS;
const RATE_WINDOW_MS = 2 * MINUTE_MS;
/** A silent market counts as trading this often, so that it too gets its turn. */
const LEAST_PUSHES_PER_SECOND = 0.02;
const SUSPECT_SILENCE_MS = 3 * SECOND_MS;
const SUSPECT_MISSING_PUSHES = 10;

/** When a stream's history is next read. All times are uptime. */
export class ReadSchedule {
  #failingSinceMs: number | undefined;
  #readAtMs: number;
  #failures = 0;
  #retryAtMs = 0;
  /** Records that have come since the last read began, by push or in that read. */
  #newRecords = 0;
  #historyCapacity = Infinity;
  #pushes = 0;
  #pushedAtMs = -Infinity;
  #countedSinceMs: number;

  constructor(private readonly context: TrackerContext) {
    this.#readAtMs = this.#countedSinceMs = this.#nowMs;
  }

  get #nowMs(): number {
    return this.context.clock.ours.uptimeMs();
  }

  get #pushesPerMs(): number {
    const nowMs = this.#nowMs;
    for (; nowMs - this.#countedSinceMs > RATE_WINDOW_MS; this.#pushes /= 2) this.#countedSinceMs += RATE_WINDOW_MS / 2;
    return this.#pushes / Math.max(SECOND_MS, nowMs - this.#countedSinceMs);
  }

  /** About how many records have happened since the last read. The stream with the most is read first. */
  get urgency(): number {
    return (this.#pushesPerMs + LEAST_PUSHES_PER_SECOND / SECOND_MS) * (this.#nowMs - this.#readAtMs);
  }

  countPush(): void {
    this.#pushes++;
    this.#newRecords++;
    this.#pushedAtMs = this.#nowMs;
  }

  countNewRow(): void {
    this.#newRecords++;
  }

  /** A long read may fail many times on its way. It is not failing as long as it brings missing records. */
  countRecoveredRow(): void {
    this.#failures = 0;
    this.#failingSinceMs = undefined;
  }

  begin(): void {
    this.#readAtMs = this.#nowMs;
    this.#newRecords = 0;
  }

  /** @param historyCapacity How many rows history has, if the read showed that it has no more. */
  succeed(historyCapacity: number | undefined): void {
    this.#historyCapacity = historyCapacity ?? Infinity;
    this.#failures = this.#retryAtMs = 0;
    this.#failingSinceMs = undefined;
  }

  /** Records a failed read and schedules the next. Returns when this run of failures began. */
  fail(): number {
    this.#retryAtMs = this.#nowMs + Math.min(LONGEST_RETRY_PAUSE_MS, SHORTEST_PAUSE_MS * 2 ** this.#failures++);
    return (this.#failingSinceMs ??= this.#nowMs);
  }

  /** A gap is read at once, then at growing intervals, and at the latest when `historyLag` has passed. */
  forGap({ sinceUptimeMs, reads }: RecoveryAttempt): number {
    if (reads === 0) return this.#at(sinceUptimeMs);
    const pauseMs = (this.#readAtMs - sinceUptimeMs) * (this.#newRecords > 0 ? 1 : 3);
    const caughtUpAtMs = sinceUptimeMs + this.context.historyLagMs;
    return this.#at(Math.max(this.#readAtMs + SHORTEST_PAUSE_MS, Math.min(this.#readAtMs + pauseMs, caughtUpAtMs)));
  }

  /** If no push comes after a subscription, only a read after `historyLag` can show that no id is missing. */
  forUnprovenTail(subscribedAtMs: number, attempt: RecoveryAttempt | undefined): number {
    return Math.max(this.#at(subscribedAtMs + this.context.historyLagMs), attempt ? this.forGap(attempt) : 0);
  }

  /**
   * History is read every `auditInterval`. A short one is also read before half of its rows have been replaced, and
   * when the pushes pause for much longer than is usual in this market.
   */
  forVerification(): number {
    const suspectAtMs = this.#pushedAtMs + Math.max(SUSPECT_SILENCE_MS, SUSPECT_MISSING_PUSHES / this.#pushesPerMs);
    const isSuspect = suspectAtMs > this.#readAtMs && suspectAtMs <= this.#nowMs;
    const isPressing =
      this.#historyCapacity < Infinity &&
      (isSuspect || Math.max(this.#newRecords, this.urgency) >= this.#historyCapacity / 2);
    return this.#at(this.#readAtMs + Math.min(this.context.readIntervalMs, isPressing ? SHORTEST_PAUSE_MS : Infinity));
  }

  /** Where ids are followed, the next push shows any gap, so history is read only when no push comes. */
  forQuietMarket(sinceMs: number): number {
    return this.#at(Math.max(sinceMs, this.#readAtMs) + this.context.readIntervalMs);
  }

  #at(timeMs: number): number {
    return Math.max(timeMs, this.#retryAtMs);
  }
}
