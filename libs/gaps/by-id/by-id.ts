import { SAME_TRADE_WITHIN_MS } from '../../market/validation/tick.js';
import type { StreamRead } from '../by-history/stream-read.js';
import type { Checkpoint, TrackedGap } from '../checkpoints/checkpoint.js';
import type { GapList, TrackerContext } from '../gap-list.js';
import {
  compareBigInts,
  effectiveTime,
  type IdRange,
  isNumericId,
  type NumberedPosition,
  type Row,
  stepId,
} from '../position.js';
import { UNKNOWN_SKEW_MS } from '../venue-clock.js';
import { Holes } from './holes.js';
import { Series } from './series.js';

/**
 * How a record's id relates to the ids that have been followed.
 * - `ahead`: it is higher than the last id.
 * - `missing`: it lies in a hole.
 * - `published`: it has been published already.
 * - `outside-series`: it is no number, or belongs to the ids from before a restart of the venue's counter.
 * - `irregular`: it has jumped further than trading could explain, or the newest record has an old id.
 */
export type IdKind = 'ahead' | 'missing' | 'published' | 'outside-series' | 'irregular';

/**
 * Why a stream stops following ids: history cannot show that none is missing, they have jumped or restarted, or they
 * keep skipping.
 */
export type IdFailure = 'unprovable' | 'irregular' | 'not-consecutive';

/** If two neighbours in history differ by more than this, the ids between them were never used. */
const LONGEST_SKIP = 1000n;
/** One or two ids may never have been issued. After this many skips, the ids are taken not to be consecutive. */
const MIN_SKIPS_TO_GIVE_UP_IDS = 3;
/**
 * No market trades faster than this. An id that is further ahead than this rate allows is a stray: one that is far out
 * of sequence.
 */
const MOST_TRADES_PER_MS = 100;
/** A heartbeat may overtake the push of the trade that it names. */
const HEARTBEAT_GRACE_MS = 1500;

/**
 * Continuity by id. Each record's id is one more than the last, so the ids are the evidence: a hole in them is a gap,
 * and it is filled when its ids have come. It exists only while a stream's ids are followed.
 */
export class ContinuityById {
  readonly holes: Holes;
  /**
   * The uptime of the last subscription. It is cleared once a push or a read shows that no id is missing at the end.
   */
  tailUnprovenSinceUptimeMs: number | undefined;
  /** When the position last moved. */
  advancedAtUptimeMs: number;
  /** Counts the holes whose ids history lacks although it holds the record before them. Such ids were never used. */
  #holesOfNeverIssuedIds = 0;
  /** The id that the venue's last heartbeat gave for its latest trade, and when a heartbeat first ran ahead of us. */
  #reported: { readonly id: string; readonly atUptimeMs: number } | undefined;
  readonly #series: Series;

  constructor(
    private readonly state: Checkpoint,
    private readonly gaps: GapList,
    private readonly context: TrackerContext,
  ) {
    this.holes = new Holes(state, gaps, context.clock);
    this.#series = new Series(state);
    this.advancedAtUptimeMs = context.clock.ours.uptimeMs();
  }

  get #position(): NumberedPosition {
    return this.state.position as NumberedPosition;
  }

  /** Whether there is an open-ended gap in ids whose first id has since been published. */
  get hasFirstMissingIdArrived(): boolean {
    const firstId = this.gaps.openEndedGap?.firstId;
    return firstId !== undefined && BigInt(this.#position.id) >= BigInt(firstId);
  }

  /** How far back a read must go, in time and in rows, to hold the record before the first missing id. */
  get readDepth(): { fromMs: number; rows: number } {
    const position = this.#position;
    const holes = this.holes.gapsWithHoles.flatMap((gap) => gap.holes ?? []);
    return {
      fromMs: 1 + Math.min(effectiveTime(position), ...holes.map(({ fromMs }) => fromMs)),
      rows: Math.max(0, ...holes.map(({ firstId }) => Number(BigInt(position.id) - BigInt(firstId)))),
    };
  }

  /**
   * The ids that a read must hold: each gap's missing ones and the newest, each with the record before them. An id that
   * one read has not found may be stamped early, so the next read starts `historyLag` earlier.
   */
  get idsToRead(): IdRange[] {
    const position = this.#position;
    const ranges = this.holes.gapsWithHoles.flatMap((gap) => {
      const [first, last] = [gap.holes?.[0], gap.holes?.at(-1)];
      if (!first || !last) return [];
      const marginMs = this.gaps.attempts.get(gap)?.reads === 0 ? 0 : this.context.historyLagMs;
      return { firstId: stepId(first.firstId, -1n), lastId: last.lastId, fromMs: first.fromMs - marginMs };
    });
    return [...ranges, { firstId: position.id, fromMs: effectiveTime(position) }];
  }

  /** Whether a heartbeat has named a trade that is after the position. */
  get lacksReportedId(): boolean {
    return this.isAfterPosition(this.#reported?.id);
  }

  /**
   * Takes the id that a heartbeat gives for the venue's latest trade. If that is our last trade, no id is missing at
   * the end. If a later one has not come after a short wait, a gap opens. Returns whether a gap has opened or closed.
   */
  onLastTradeId(id: string): boolean {
    const { ours } = this.context.clock;
    const atUptimeMs = ours.uptimeMs();
    if (!this.#reported || !this.lacksReportedId || BigInt(id) < BigInt(this.#reported.id))
      this.#reported = { id, atUptimeMs };
    if (id === this.#position.id && this.tailUnprovenSinceUptimeMs !== undefined) {
      this.markTailComplete(ours.nowMs());
      return true;
    }
    const isOverdue = this.lacksReportedId && atUptimeMs >= this.#reported.atUptimeMs + HEARTBEAT_GRACE_MS;
    if (!isOverdue || this.gaps.openEndedGap) return false;
    this.gaps.beginAttempt(this.openGapAfterPosition('ids-skipped'));
    this.tailUnprovenSinceUptimeMs = atUptimeMs;
    return true;
  }

  classify(row: Row, isPushed: boolean): IdKind {
    const { id, timeMs } = row;
    const { firstId = '0' } = this.state;
    if (!isNumericId(id) || (!isPushed && !this.#series.holds(row))) return 'outside-series';
    const number = BigInt(id);
    const aheadBy = Number(number - BigInt(this.#position.id));
    const elapsedMs = Math.max(0, (timeMs ?? this.context.clock.latestMs()) - effectiveTime(this.#position));
    if (aheadBy > 0) return aheadBy > MOST_TRADES_PER_MS * (elapsedMs + UNKNOWN_SKEW_MS) ? 'irregular' : 'ahead';
    if (this.holes.has(id)) return 'missing';
    if (timeMs !== undefined && this.#isNewest(timeMs)) return 'irregular';
    return number >= BigInt(firstId) ? 'published' : 'outside-series';
  }

  /** Notes the time of a record that was `ahead` or `missing`. */
  updateNewestTime(timeMs: number | undefined, nowMs: number): void {
    const { state } = this;
    const { clock } = this.context;
    if (timeMs === undefined) return;
    state.newestMs = Math.max(state.newestMs, timeMs);
    if (clock.isAhead(timeMs, nowMs) && clock.leadMs !== undefined) return;
    state.newestBelievedMs = Math.max(state.newestBelievedMs ?? 0, timeMs);
  }

  /**
   * Whether a time is later than that of every followed record. Records that were stamped ahead of the venue's clock
   * are left out, or one of them would hide a restart of the ids.
   */
  #isNewest(timeMs: number): boolean {
    const { newestMs, newestBelievedMs = newestMs } = this.state;
    const { clock } = this.context;
    if (timeMs >= newestMs) return timeMs > newestMs;
    return timeMs > newestBelievedMs && !clock.isAhead(timeMs, clock.ours.nowMs());
  }

  isAfterPosition(id: string | undefined): boolean {
    return isNumericId(id) && BigInt(id) > BigInt(this.#position.id);
  }

  /**
   * Moves the position to a record that is `ahead`. Any ids that it skips become a hole: in the open-ended gap if that
   * starts at the first of them, and otherwise in a new gap.
   */
  advance(next: NumberedPosition, reason: string): void {
    const before = this.#position;
    const firstId = stepId(before.id, 1n);
    if (next.id !== firstId) {
      const { openEndedGap } = this.gaps;
      if (openEndedGap?.firstId === firstId) this.holes.setLastMissingId(openEndedGap, before, next);
      else {
        this.fillOpenEndedGap();
        this.holes.open(before, next, openEndedGap?.reason ?? reason);
      }
    }
    this.state.position = next;
    this.advancedAtUptimeMs = this.context.clock.ours.uptimeMs();
  }

  openGapAfterPosition(reason: string): TrackedGap {
    const before = this.#position;
    return this.gaps.open({ fromMs: effectiveTime(before), firstId: stepId(before.id, 1n), before, reason });
  }

  /** Ends the open-ended gap in ids, if there is one, as filled up to the position. */
  fillOpenEndedGap(): void {
    const { openEndedGap } = this.gaps;
    if (openEndedGap?.firstId === undefined) return;
    if (this.hasFirstMissingIdArrived) openEndedGap.lastId = this.#position.id;
    openEndedGap.untilMs = Math.max(openEndedGap.fromMs, this.#position.timeMs);
    this.gaps.fill(openEndedGap);
  }

  /** Records that no id was missing after the position at this time on our clock, which fills the open-ended gap. */
  markTailComplete(atMs: number): void {
    this.state.verifiedAtMs = atMs;
    if (this.tailUnprovenSinceUptimeMs === undefined) return;
    this.tailUnprovenSinceUptimeMs = undefined;
    this.fillOpenEndedGap();
  }

  /** Checks a page of history for ids that skip, jump or are used again. Unlike pushes, a page has no rows missing. */
  inspect(rows: readonly Row[]): IdFailure | undefined {
    const mayBeStampedLate = this.#series.compareNeighbours(rows);
    const ofSeries = rows.filter((row) => isNumericId(row.id) && this.#series.holds(row));
    const ids = [...new Set(ofSeries.map(({ id = '' }) => BigInt(id)))].sort(compareBigInts);
    const skips = ids.map((id, at) => id - (ids[at - 1] ?? id)).filter((step) => step > 1n);
    if (skips.length >= MIN_SKIPS_TO_GIVE_UP_IDS) return 'not-consecutive';
    const known = [this.#position, ...this.state.gaps.flatMap(({ before, firstId }) => (firstId && before) || [])];
    const timesById = new Map(known.map(({ id, timeMs }) => [id, timeMs]));
    const isReused = ({ id, timeMs = 0 }: Row): boolean =>
      timeMs > (timesById.get(id) ?? Infinity) + SAME_TRADE_WITHIN_MS;
    if (skips.some((skip) => skip > LONGEST_SKIP) || ofSeries.some(isReused)) return 'irregular';
    return mayBeStampedLate.some(({ id }) => this.isAfterPosition(id) || this.holes.has(id)) ? 'unprovable' : undefined;
  }

  /**
   * Gives up the holes that the finished read could not fill, and decides whether ids are missing after the position.
   */
  endRead(read: StreamRead): IdFailure | undefined {
    const { state, gaps } = this;
    const { historyLagMs } = this.context;
    for (const gap of this.holes.gapsWithHoles) {
      if (!gaps.countRead(gap, read.atUptimeMs)) continue;
      if (this.holes.endsAtStray(gap)) return 'irregular';
      if (gap.before && read.holds(gap.before) && ++this.#holesOfNeverIssuedIds >= MIN_SKIPS_TO_GIVE_UP_IDS)
        return 'not-consecutive';
      this.holes.reportLost(gap, read.rows === 0);
    }
    const { openEndedGap } = gaps;
    const isLastRead = openEndedGap !== undefined && gaps.countRead(openEndedGap, read.atUptimeMs);
    // A read that began less than `historyLag` after the subscription may lack the newest trades, so it cannot prove
    // that our last trade is the venue's last.
    if (read.atUptimeMs < (this.tailUnprovenSinceUptimeMs ?? -Infinity) + historyLagMs) return undefined;
    if (this.lacksReportedId) {
      if (isLastRead && !openEndedGap.isLost) this.reportLost(openEndedGap);
    } else if (this.advancedAtUptimeMs >= read.atUptimeMs || read.holds(this.#position))
      this.markTailComplete(read.atMs - historyLagMs);
    else if (read.rows > 0 && read.atUptimeMs >= this.advancedAtUptimeMs + historyLagMs) return 'unprovable';
    else if (!openEndedGap) this.tailUnprovenSinceUptimeMs = undefined;
    // If the break has had all its reads and history was empty before it, ids are given up. The break then becomes a
    // span, which empty reads can fill.
    else if (isLastRead && !openEndedGap.isLost && state.mark.emptyAtMs !== undefined) return 'unprovable';
    else if (isLastRead && !openEndedGap.isLost) this.reportLost(openEndedGap);
    if (read.rows === 0 && gaps.unresolved.length === 0) state.verifiedAtMs = read.atMs;
    if (read.rows === 0 && state.gaps.length === 0) state.mark.emptyAtMs = read.atMs;
    return undefined;
  }

  /**
   * Gives up on a gap that could not be proven complete. If no trade has arrived since it opened, it is reported lost
   * up to now, and stays on the list so that the next trade can set its last id.
   */
  reportLost(gap: TrackedGap): void {
    if (gap.holes) this.holes.reportLost(gap, true);
    else if (this.hasFirstMissingIdArrived) this.markTailComplete(this.state.verifiedAtMs ?? this.state.sinceMs);
    else {
      gap.isLost = true;
      this.gaps.announce({ ...gap, untilMs: Math.max(gap.fromMs, this.context.clock.latestMs()) }, 'lost');
    }
  }
}
