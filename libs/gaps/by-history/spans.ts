import { SAME_TRADE_WITHIN_MS } from '../../market/validation/tick.js';
import { type Checkpoint, earliestStartMs, type TrackedGap } from '../checkpoints/checkpoint.js';
import type { GapList, TrackerContext } from '../gap-list.js';
import { effectiveTime, type Position } from '../position.js';
import { UNKNOWN_SKEW_MS } from '../venue-clock.js';

/**
 * When a stream has this many spans, a new break extends the last one, and the oldest lost one is no longer tried
 * again.
 */
const MOST_SPANS = 30;

/** The gaps of a stream that only times describe. Their ends are in the venue's time, and enclose what is missing. */
export class Spans {
  /** The span that was last given an estimated end time. The next push corrects that estimate. */
  #awaitingFirstPush: TrackedGap | undefined;
  readonly #withExactEndTime = new WeakSet<TrackedGap>();

  constructor(
    private readonly state: Checkpoint,
    private readonly gaps: GapList,
    private readonly context: TrackerContext,
  ) {}

  get all(): TrackedGap[] {
    return this.state.gaps.filter(({ firstId }) => firstId === undefined);
  }

  get isAwaitingFirstPush(): boolean {
    return this.#awaitingFirstPush !== undefined;
  }

  /**
   * Opens a span after a record. A span's start is its key in the ledger. So if an unresolved span has the same start,
   * that one is reopened, and if a lost one has, the new span starts a millisecond later.
   */
  open(reason: string, isSilent: boolean, before: Position | undefined = this.state.position): void {
    const { all } = this;
    const isFull = all.length >= MOST_SPANS;
    let fromMs = before ? effectiveTime(before) : earliestStartMs(this.state);
    while (this.state.lostStartsMs?.includes(fromMs)) fromMs++;
    const oldestLost = all.find(({ isLost }) => isLost);
    if (isFull && oldestLost) this.gaps.remove(oldestLost);
    const last = all.findLast((span) => !span.isLost && (span.fromMs === fromMs || isFull));
    if (last) this.#reopen(last, reason, isSilent);
    else this.gaps.open({ fromMs, before, reason, isSilent });
  }

  /**
   * Gives a span its end, as records flow again. Without `knownMs` the end is an estimate, which the next push
   * corrects.
   */
  setEndTime(span: TrackedGap, knownMs?: number): void {
    const estimateMs = Math.max(this.state.position?.timeMs ?? 0, this.context.clock.latestMs());
    span.untilMs = Math.max(span.fromMs, knownMs ?? estimateMs);
    if (knownMs === undefined) this.#awaitingFirstPush = span;
    else this.#withExactEndTime.add(span);
    this.gaps.beginAttempt(span);
    if (!span.isSilent) this.gaps.announce(span, 'open');
  }

  /** The first push after a subscription shows what the venue's clock said at that subscription. */
  correctEnd(pushTimeMs: number, atUptimeMs: number): void {
    const span = this.#awaitingFirstPush;
    const attempt = span && this.gaps.attempts.get(span);
    this.#awaitingFirstPush = undefined;
    if (span?.untilMs === undefined || !attempt) return;
    const sinceEndMs = atUptimeMs - attempt.sinceUptimeMs;
    const endMs = Math.floor(pushTimeMs - Math.max(0, sinceEndMs - SAME_TRADE_WITHIN_MS));
    this.#withExactEndTime.add(span);
    if (endMs <= span.untilMs + (span.isLost ? SAME_TRADE_WITHIN_MS : 0)) return;
    span.untilMs = endMs;
    if (span.isLost) this.gaps.announce(span, 'lost');
  }

  /** The latest time that a record which the span lacks can have. */
  latestEnd(span: TrackedGap): number {
    return (span.untilMs ?? Infinity) + (this.#withExactEndTime.has(span) ? 0 : UNKNOWN_SKEW_MS);
  }

  /** The span that may be the reason why a record of this time was not pushed. */
  findCause(timeMs: number, isWanted: (span: TrackedGap) => boolean = () => true): TrackedGap | undefined {
    return this.all.filter(isWanted).find(({ before, fromMs, untilMs = Infinity, isSilent }) => {
      const slackMs = isSilent ? 0 : SAME_TRADE_WITHIN_MS;
      return (!before || timeMs >= fromMs - slackMs) && timeMs <= untilMs + slackMs;
    });
  }

  /**
   * Resolves a span once history has caught up with its end. It is `filled`, unless a read has shown that history lacks
   * its first part.
   */
  resolve(span: TrackedGap): void {
    const { lostUntilMs, fromMs, untilMs = fromMs } = span;
    if (lostUntilMs !== undefined) {
      const lost = { ...span, untilMs: lostUntilMs > fromMs ? Math.min(lostUntilMs, this.latestEnd(span)) : untilMs };
      this.gaps.dropAsLost(span, lost.untilMs);
      if (!span.isSilent && (!span.isLost || lost.untilMs > untilMs)) this.gaps.announce(lost, 'lost');
    } else if (span.isSilent) this.gaps.remove(span);
    else this.gaps.fill(span);
  }

  /** Reports a span as lost for lack of evidence. It stays on the list, as a later read may still fill it. */
  reportLost(span: TrackedGap): void {
    // Only history verifies an account, so its span is extended to now even if its pushes have resumed.
    if (span.untilMs === undefined || this.state.stream.account !== undefined) {
      span.untilMs = Math.max(span.untilMs ?? span.fromMs, this.context.clock.latestMs());
    }
    span.isLost = true;
    if (span.isSilent) this.context.onUnverified();
    else this.gaps.announce(span, 'lost');
  }

  #reopen(span: TrackedGap, reason: string, isSilent: boolean): void {
    span.untilMs = undefined;
    this.gaps.attempts.delete(span);
    this.#withExactEndTime.delete(span);
    if (isSilent && span.isSilent) return;
    // A later `openedAtMs` makes the ledger drop the span's former end, which may be later than the one that it gets
    // now.
    const renewed = {
      reason: isSilent ? span.reason : reason,
      openedAtMs: this.gaps.nextOpenedAtMs(),
      isSilent: false,
    };
    this.gaps.announce(Object.assign(span, renewed), 'open');
  }
}
