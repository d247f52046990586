import { HOUR_MS, SECOND_MS } from '../../market/time.js';
import { ignore } from '../../runtime/errors.js';
import { Notifier, sleep } from '../../runtime/wait.js';
import { throttledWarning } from '../../telemetry/logger.js';
import { LoginRefused, Unavailable, Unsupported } from '../../venues/contract.js';
import type { CaptureContext, VenueConnection } from '../context.js';
import type { Subscription } from '../subscriptions/subscription.js';
import type { SubscriptionSet } from '../subscriptions/subscription-set.js';
import type { Login } from '../transport/login.js';
import { readHistory, recheckOrders } from './read-history.js';

/**
 * How many reads of each kind run at once. Gaps get two, so that a long read does not block a short one, and no more,
 * because each may hold a 16 MiB response. Accounts are counted apart, because their history can take hours to read.
 */
const MAX_CONCURRENT_READS = { marketGap: 2, accountGap: 2, accountPoll: 1, verification: 1 } as const;
type ReadKind = keyof typeof MAX_CONCURRENT_READS;

/** A push can make a read due sooner. Waking the scheduler for each would cost too much, so it checks this often. */
const MAX_SLEEP_MS = SECOND_MS;
/** History can show a trade before its push arrives. A push counts as missing only after this long. */
const PUSH_GRACE_MS = 3 * SECOND_MS;
const FAILED_READS_FOR_NO_HISTORY = 6;
const POLLS_PER_ORDER_RECHECK = 3;

/**
 * Decides which subscriptions read the venue's history next. Each GapTracker says when its own read is due: to fill a
 * gap, to verify a symbol's pushes, or to poll an account. Gaps go before verification, and then the most urgent first.
 */
export class HistoryScheduler {
  readonly #reading = new Map<Subscription, ReadKind>();
  readonly #awaitingPushes = new Set<Subscription>();
  readonly #polls = new WeakMap<Subscription, number>();
  readonly #changed = new Notifier();
  readonly #warn: ReturnType<typeof throttledWarning>;
  #verifyAtMs = 0;
  #failedReads = 0;
  #probeAtMs = 0;

  constructor(
    private readonly context: CaptureContext,
    private readonly login: Login,
    private readonly subscriptions: SubscriptionSet,
  ) {
    this.#warn = throttledWarning(context.log, "could not read the venue's history");
  }

  /**
   * A venue without a history call may ignore the request or close the socket, just as in an outage. So we assume that
   * it has no history only if several reads have failed and none has ever succeeded.
   */
  get seemsToHaveNoHistory(): boolean {
    const hasAnswered = (subscription: Subscription): boolean =>
      !subscription.isAccount && !!subscription.tracker.checkpoint.history;
    return this.#failedReads >= FAILED_READS_FOR_NO_HISTORY && !this.subscriptions.all().some(hasAnswered);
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

  /** Returns the uptime at which to check again. */
  #startDueReads(): number {
    const nowMs = this.#nowMs;
    let nextMs = nowMs + MAX_SLEEP_MS;
    const due: { subscription: Subscription; connection: VenueConnection; kind: ReadKind; urgency: number }[] = [];
    for (const subscription of this.subscriptions.all()) {
      const { connection } = subscription;
      const next =
        connection && !connection.signal.aborted && !this.#reading.has(subscription) && subscription.tracker.nextRead();
      if (!next || (subscription.isAccount && this.login.isRefused(subscription.name))) continue;
      const kind = kindOf(subscription, next.isForGap);
      const dueAtMs = Math.max(next.dueAtMs, kind === 'verification' ? this.#verifyAtMs : 0);
      if (dueAtMs <= nowMs) due.push({ subscription, connection, kind, urgency: next.urgency });
      else nextMs = Math.min(nextMs, dueAtMs);
    }
    const isGapDue = due.some(({ kind }) => kind === 'marketGap');
    for (const { subscription, connection, kind } of due.sort((a, b) => b.urgency - a.urgency)) {
      const running = [...this.#reading.values()].filter((other) => other === kind).length;
      if (running >= MAX_CONCURRENT_READS[kind] || (kind === 'verification' && isGapDue)) continue;
      this.#reading.set(subscription, kind);
      void this.#read(subscription, connection, kind).finally(() => {
        this.#reading.delete(subscription);
        this.wake();
      });
    }
    return nextMs;
  }

  async #read(subscription: Subscription, { session, signal }: VenueConnection, kind: ReadKind): Promise<void> {
    const { rateLimit, output } = this.context;
    const [startedAtMs, spentMs] = [this.#nowMs, rateLimit.spentMs];
    if (!subscription.isAccount && this.seemsToHaveNoHistory) {
      // Most reads now fail without a request. One goes through at growing intervals, in case the assumption is wrong.
      if (startedAtMs < this.#probeAtMs) {
        subscription.tracker.failRead(true);
        return;
      }
      const probes = this.#failedReads - FAILED_READS_FOR_NO_HISTORY;
      this.#probeAtMs = startedAtMs + Math.min(HOUR_MS, 4 * SECOND_MS * 2 ** probes);
    }
    try {
      const calls = session.feeds[subscription.feed];
      const fromMs = await readHistory(subscription, calls, output, signal);
      const polls = (this.#polls.get(subscription) ?? 0) + 1;
      this.#polls.set(subscription, polls);
      if (fromMs !== undefined && polls % POLLS_PER_ORDER_RECHECK === 0)
        await recheckOrders(subscription, calls, fromMs);
    } catch (error) {
      if (!subscription.isAccount && !(error instanceof Unavailable)) this.#failedReads++;
      if (!signal.aborted) this.#onFailure(subscription, error);
    }
    // The next verification waits for twice the rate-limit time that was spent, so verification uses half at most.
    if (kind === 'verification') this.#verifyAtMs = startedAtMs + 2 * (rateLimit.spentMs - spentMs);
    if (!subscription.tracker.unpushed.isEmpty) this.#awaitPushes(subscription, signal).catch(ignore);
  }

  #onFailure(subscription: Subscription, error: unknown): void {
    const { metrics, config } = this.context;
    if (error instanceof LoginRefused && subscription.isAccount) {
      this.login.recordRefusal(error);
      subscription.interrupt('login-refused');
      return;
    }
    metrics.requestFailures.inc({ venue: config.name });
    this.#warn({ of: subscription.name, feed: subscription.feed, error });
    subscription.tracker.failRead(
      !subscription.isAccount && (error instanceof Unsupported || this.seemsToHaveNoHistory),
    );
    if (subscription.isAccount && subscription.tracker.openGaps === 0) subscription.interrupt('poll-failed');
  }

  /** History has shown rows that were not pushed. If the pushes have stopped altogether, this subscribes again. */
  async #awaitPushes(subscription: Subscription, signal: AbortSignal): Promise<void> {
    const { metrics, config, log } = this.context;
    if (this.#awaitingPushes.has(subscription)) return;
    this.#awaitingPushes.add(subscription);
    await sleep(PUSH_GRACE_MS, signal).finally(() => this.#awaitingPushes.delete(subscription));
    if (!subscription.tracker.recordUnpushed()) return;
    metrics.stalls.inc({ venue: config.name });
    log.warn({ of: subscription.name, feed: subscription.feed }, 'the venue has records that it did not push');
    subscription.interrupt('stalled');
  }
}

function kindOf({ isAccount }: Subscription, isForGap: boolean): ReadKind {
  if (isAccount) return isForGap ? 'accountGap' : 'accountPoll';
  return isForGap ? 'marketGap' : 'verification';
}
