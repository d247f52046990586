import { HOUR_MS, SECOND_MS } from '../../market/time.js';
import { ignore } from '../../runtime/errors.js';
import { Notifier, sleep } from '../../runtime/wait.js';
import { throttledWarning } from '../../telemetry/logger.js';
import { LoginRefused, Unavailable, Unsupported } from '../../venues/contract.js';
import type { CaptureContext, VenueConnection } from '../context.js';
import type { Subscription } from '../subscriptions/subscription.js';
import type { Login } from '../transport/login.js';
import { readHistory, recheckOrders } from './read-history.js';

/**
 * How many reads of each kind run at once. Two for breaks, so that a long read does not hold up a short one; each may
 * have a 16 MiB answer in memory. An account's history can take hours to read, so accounts have turns of their own.
 */
const READS_AT_ONCE = { break: 2, accountBreak: 2, poll: 1, verification: 1 } as const;
type Kind = keyof typeof READS_AT_ONCE;

/** Pushes can bring a read forward, and are too many to wake the scheduler. */
const LONGEST_SLEEP_MS = SECOND_MS;
/** History may know of a trade whose push is still on its way. */
const PUSH_GRACE_MS = 3 * SECOND_MS;
const UNANSWERED_READS_OF_NO_HISTORY = 6;
const RECHECK_EVERY_POLLS = 3;

/** Shares a venue's rate limit among its sources' reads of history: breaks first, and the most urgent of each kind. */
export class HistoryScheduler {
  readonly #reading = new Map<Subscription, Kind>();
  readonly #awaitingPushes = new Set<Subscription>();
  readonly #polls = new WeakMap<Subscription, number>();
  readonly #changed = new Notifier();
  readonly #warn: ReturnType<typeof throttledWarning>;
  #verifyAtMs = 0;
  #unansweredReads = 0;
  #probeAtMs = 0;

  constructor(
    private readonly context: CaptureContext,
    private readonly login: Login,
    private readonly sources: () => readonly Subscription[],
  ) {
    this.#warn = throttledWarning(context.log, "could not read the venue's history");
  }

  /** A venue may meet a call that it lacks with silence, or by closing. One that has ever answered is merely away. */
  get seemsToHaveNoHistory(): boolean {
    const hasAnswered = (source: Subscription): boolean => !source.isAccount && !!source.tracker.checkpoint.history;
    return this.#unansweredReads >= UNANSWERED_READS_OF_NO_HISTORY && !this.sources().some(hasAnswered);
  }

  get #nowMs(): number {
    return this.context.clock.ours.uptimeMs();
  }

  wake(): void {
    this.#changed.notify();
  }

  async run(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) await this.#changed.wait(signal, Math.ceil(this.#startDueReads() - this.#nowMs));
  }

  /** Gives the time at which to look again. */
  #startDueReads(): number {
    const nowMs = this.#nowMs;
    let nextMs = nowMs + LONGEST_SLEEP_MS;
    const due: { source: Subscription; connection: VenueConnection; kind: Kind; urgency: number }[] = [];
    for (const source of this.sources()) {
      const { connection } = source;
      const next = connection && !connection.signal.aborted && !this.#reading.has(source) && source.tracker.nextRead();
      if (!next || (source.isAccount && this.login.isRefused(source.name))) continue;
      const kind = kindOf(source, next.isForBreak);
      const dueAtMs = Math.max(next.dueAtMs, kind === 'verification' ? this.#verifyAtMs : 0);
      if (dueAtMs <= nowMs) due.push({ source, connection, kind, urgency: next.urgency });
      else nextMs = Math.min(nextMs, dueAtMs);
    }
    const breaks = due.filter(({ kind }) => kind === 'break').length;
    for (const { source, connection, kind } of due.sort((a, b) => b.urgency - a.urgency)) {
      const running = [...this.#reading.values()].filter((other) => other === kind).length;
      if (running >= READS_AT_ONCE[kind] || (kind === 'verification' && breaks > 0)) continue;
      this.#reading.set(source, kind);
      void this.#read(source, connection, kind).finally(() => {
        this.#reading.delete(source);
        this.wake();
      });
    }
    return nextMs;
  }

  async #read(source: Subscription, { session, signal }: VenueConnection, kind: Kind): Promise<void> {
    const { rateLimit, output } = this.context;
    const [startedAtMs, spentMs] = [this.#nowMs, rateLimit.spentMs];
    if (!source.isAccount && this.seemsToHaveNoHistory) {
      if (startedAtMs < this.#probeAtMs) {
        source.tracker.failRead(true);
        return;
      }
      const probes = this.#unansweredReads - UNANSWERED_READS_OF_NO_HISTORY;
      this.#probeAtMs = startedAtMs + Math.min(HOUR_MS, 4 * SECOND_MS * 2 ** probes);
    }
    try {
      const channel = session.feeds[source.feed];
      const fromMs = await readHistory(source, channel, output, signal);
      const polls = (this.#polls.get(source) ?? 0) + 1;
      this.#polls.set(source, polls);
      if (fromMs !== undefined && polls % RECHECK_EVERY_POLLS === 0) await recheckOrders(source, channel, fromMs);
    } catch (error) {
      if (!source.isAccount && !(error instanceof Unavailable)) this.#unansweredReads++;
      if (!signal.aborted) this.#onFailure(source, error);
    }
    // Verification rests for as long as the rate limit was in use meanwhile, so it takes half of that at most.
    if (kind === 'verification') this.#verifyAtMs = startedAtMs + 2 * (rateLimit.spentMs - spentMs);
    if (!source.tracker.unpushed.isEmpty) this.#awaitPushes(source, signal).catch(ignore);
  }

  #onFailure(source: Subscription, error: unknown): void {
    const { metrics, config } = this.context;
    if (error instanceof LoginRefused && source.isAccount) {
      this.login.refuse(error);
      source.interrupt('login-refused');
      return;
    }
    metrics.requestFailures.inc({ venue: config.name });
    this.#warn({ of: source.name, feed: source.feed, error });
    source.tracker.failRead(!source.isAccount && (error instanceof Unsupported || this.seemsToHaveNoHistory));
    if (source.isAccount && source.tracker.openGaps === 0) source.interrupt('poll-failed');
  }

  async #awaitPushes(source: Subscription, signal: AbortSignal): Promise<void> {
    const { metrics, config, log } = this.context;
    if (this.#awaitingPushes.has(source)) return;
    this.#awaitingPushes.add(source);
    await sleep(PUSH_GRACE_MS, signal).finally(() => this.#awaitingPushes.delete(source));
    if (!source.tracker.recordUnpushed()) return;
    metrics.stalls.inc({ venue: config.name });
    log.warn({ of: source.name, feed: source.feed }, 'the venue has records that it did not push');
    source.interrupt('stalled');
  }
}

function kindOf({ isAccount }: Subscription, isForBreak: boolean): Kind {
  if (isAccount) return isForBreak ? 'accountBreak' : 'poll';
  return isForBreak ? 'break' : 'verification';
}
