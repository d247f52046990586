import type { Gap } from '../market/records/trades.js';
import type { MemoryUse } from './by-history/recent-records.js';
import { type Checkpoint, MOST_LOST_STARTS, type TrackedGap } from './checkpoints/checkpoint.js';
import { gapKey, SUPERSEDED } from './ledger/rows.js';
import type { VenueClock } from './venue-clock.js';

/** The settings and the clock that a stream's gap rules need, and the callbacks through which they report. */
export interface TrackerContext {
  readonly consecutiveIds: boolean;
  readonly historyLagMs: number;
  /** How often history is read while all seems well. */
  readonly readIntervalMs: number;
  readonly clock: VenueClock;
  readonly memory: MemoryUse;
  announce(gap: Gap): void;
  /** A stretch could not be compared with history, though nothing is known to be missing in it. */
  onUnverified(): void;
  onWrongAssumption(assumption: 'consecutive-ids' | 'history-matches-pushes'): void;
}

/** The attempt to recover a gap. It begins when records flow again, and is not saved in the checkpoint. */
export interface RecoveryAttempt {
  readonly sinceUptimeMs: number;
  reads: number;
}

/**
 * A gap is reported lost once this many reads have not filled it, and the latest began at least `historyLag` after its
 * recovery started.
 */
const FRUITLESS_READS = 3;

/** The list of a stream's gaps. It publishes a gap message whenever one opens or ends. */
export class GapList {
  readonly attempts: WeakMap<TrackedGap, RecoveryAttempt> = new WeakMap();

  constructor(
    private readonly state: Checkpoint,
    private readonly context: TrackerContext,
  ) {}

  /** The gap that has no end yet. A gap in ids stays open-ended after a resubscription, until the next id is known. */
  get openEndedGap(): TrackedGap | undefined {
    return this.state.gaps.find(({ untilMs }) => untilMs === undefined);
  }

  get unresolved(): TrackedGap[] {
    return this.state.gaps.filter(({ isLost }) => !isLost);
  }

  /**
   * Two gaps with no record between them share a row of the ledger, and the later `openedAtMs` wins. So this time rises
   * even if our clock steps back.
   */
  nextOpenedAtMs(): number {
    const { state } = this;
    return (state.lastOpenedAtMs = Math.max(this.context.clock.ours.nowMs(), (state.lastOpenedAtMs ?? 0) + 1));
  }

  open(gap: Omit<TrackedGap, 'openedAtMs'>): TrackedGap {
    const opened = { ...gap, openedAtMs: this.nextOpenedAtMs() };
    this.state.gaps.push(opened);
    if (!gap.isSilent) this.announce(opened, 'open');
    return opened;
  }

  beginAttempt(gap: TrackedGap): void {
    this.attempts.set(gap, { sinceUptimeMs: this.context.clock.ours.uptimeMs(), reads: 0 });
  }

  /** Whether history, which trails the stream, had caught up with the gap's end when a read began. */
  hasCaughtUp(gap: TrackedGap, readUptimeMs: number): boolean {
    return readUptimeMs >= (this.attempts.get(gap)?.sinceUptimeMs ?? Infinity) + this.context.historyLagMs;
  }

  /** Counts a read that has not filled the gap. Returns true if the gap has now had all its reads. */
  countRead(gap: TrackedGap, readUptimeMs: number): boolean {
    const attempt = this.attempts.get(gap);
    if (!attempt || readUptimeMs < attempt.sinceUptimeMs) return false;
    return ++attempt.reads >= FRUITLESS_READS && this.hasCaughtUp(gap, readUptimeMs);
  }

  remove(gap: TrackedGap): void {
    this.state.gaps = this.state.gaps.filter((other) => other !== gap);
  }

  fill(gap: TrackedGap): void {
    this.remove(gap);
    this.announce(gap, 'filled', this.#coverage(gap));
  }

  /** Removes a gap that is lost up to this time, so that it is not tried again. */
  dropAsLost(gap: TrackedGap, untilMs: number = gap.untilMs ?? gap.fromMs): void {
    this.remove(gap);
    this.moveVerifiedStartPast(untilMs);
  }

  /** Moves the start of the verified stretch past a time up to which records are lost or unverified. */
  moveVerifiedStartPast(untilMs: number): void {
    const { state } = this;
    state.disclaimedUntilMs = Math.max(state.disclaimedUntilMs ?? 0, untilMs);
    const earlierMs = state.verifiedUntilMs === undefined ? 0 : state.verifiedFromMs;
    state.verifiedFromMs = Math.max(earlierMs, state.disclaimedUntilMs + 1);
  }

  /** Takes back what the ledger has been told of a gap, because another gap now names the same stretch. */
  supersede(gap: TrackedGap): void {
    if (gap.isSilent && !(gap.isLost && gap.holes)) return;
    this.announce({ ...gap, untilMs: gap.untilMs ?? gap.fromMs, reason: SUPERSEDED }, 'filled');
  }

  /**
   * Publishes a gap message. Until the checkpoints in Kafka have been read, `open` and `lost` messages are held,
   * because another subscriber may have recovered the same records.
   */
  announce(gap: TrackedGap, status: Gap['status'], more: Partial<Gap> = {}): void {
    const { stream, unjoined, lostStartsMs = [] } = this.state;
    const { fromMs, untilMs, firstId, lastId, reason, openedAtMs } = gap;
    const message = { ...stream, fromMs, untilMs, firstId, lastId, status, reason, openedAtMs, ...more };
    if (status === 'lost' && firstId === undefined && !lostStartsMs.includes(fromMs))
      this.state.lostStartsMs = [...lostStartsMs, fromMs].slice(-MOST_LOST_STARTS);
    if (unjoined) {
      const outdated = unjoined.held.findIndex((held) => held.status === 'open' && gapKey(held) === gapKey(message));
      if (outdated >= 0) unjoined.held.splice(outdated, 1);
    }
    if (unjoined && status !== 'filled') unjoined.held.push(message);
    else this.context.announce(message);
  }

  /**
   * Once a stream's last span is filled, the message also says which period is verified. A sink without permission to
   * read the checkpoints topic uses that period to resolve other subscribers' gaps.
   */
  #coverage(filled: TrackedGap): Partial<Gap> {
    const { gaps, verifiedFromMs } = this.state;
    const { ours } = this.context.clock;
    const sinceUptimeMs = this.attempts.get(filled)?.sinceUptimeMs;
    if (gaps.length > 0 || sinceUptimeMs === undefined || filled.firstId !== undefined) return {};
    const accountedUntilMs = Math.floor(ours.nowMs() - (ours.uptimeMs() - sinceUptimeMs));
    return accountedUntilMs < verifiedFromMs ? {} : { accountedFromMs: verifiedFromMs, accountedUntilMs };
  }
}
