import { MINUTE_MS, minuteOf, type TimeRange } from '../market/time.js';
import { FEEDS_WITHOUT_HISTORY } from '../market/topics.js';
import { ContinuityByHistory } from './by-history/by-history.js';
import type { Page } from './by-history/history-read.js';
import type { StreamRead } from './by-history/stream-read.js';
import { ContinuityById, type IdFailure, type IdKind } from './by-id/by-id.js';
import { type Checkpoint, isBelowFloor, markAt, type TrackedGap } from './checkpoints/checkpoint.js';
import { GapList, type TrackerContext } from './gap-list.js';
import { effectiveTime, type IdRange, isNumericId, keyOf, type Position, type Row, stepId } from './position.js';
import { ReadSchedule } from './read-schedule.js';
import { Unpushed } from './unpushed.js';

/** What to ask the venue's history for. */
export interface ReadRequest {
  readonly span: TimeRange;
  readonly expectedRows: number;
  /** Set if these ids are all that the read needs. */
  readonly ids?: readonly IdRange[];
}

const FAILING_BEFORE_LOST_MS = 10 * MINUTE_MS;
/** Extra rows to ask for, to allow for the trades that happen before the venue answers. */
const SPARE_ROWS = 100;

/**
 * Finds and resolves the gaps of one stream. It follows the ids while they are consecutive (`ContinuityById`), and
 * checks every other stretch against the venue's history (`ContinuityByHistory`).
 *
 * It does no I/O. Its owner reports subscriptions, breaks and pushes to it, and reads history when `nextRead` says so.
 */
export class GapTracker {
  readonly unpushed: Unpushed = new Unpushed();
  readonly #gaps: GapList;
  readonly #schedule: ReadSchedule;
  #version = 1;
  #isLive = false;
  #ids: ContinuityById | undefined;
  #history: ContinuityByHistory;
  #mayFollowIds: boolean;
  /** The first push after a subscription may be the replay of an old trade. */
  #mayReplay = true;
  /** The read under way. A break, or a change of how the stream is followed, makes it void. */
  #read: StreamRead | undefined;

  constructor(
    private readonly state: Checkpoint,
    private readonly context: TrackerContext,
  ) {
    this.#gaps = new GapList(state, context);
    this.#schedule = new ReadSchedule(context);
    if (state.firstId !== undefined) this.#ids = new ContinuityById(state, this.#gaps, context);
    this.#history = new ContinuityByHistory(state, this.#gaps, context);
    this.#mayFollowIds = context.consecutiveIds;
  }

  /** Counts changes, so that only changed checkpoints are saved. */
  get version(): number {
    return this.#version;
  }

  /** Whether the stream is subscribed to. */
  get isLive(): boolean {
    return this.#isLive;
  }

  /** The state to save. */
  get checkpoint(): Checkpoint {
    const { state } = this;
    if (!this.#needsHistory && state.position) {
      state.verifiedUntilMs = Math.min(effectiveTime(state.position), ...state.gaps.map(({ fromMs }) => fromMs));
    }
    return state;
  }

  get openGaps(): number {
    return this.#gaps.unresolved.filter(({ isSilent, holes }) => !isSilent || holes).length;
  }

  /**
   * Every record before this time on our clock is published, named as lost, or in a stretch that is counted as
   * unverified.
   */
  get accountedUntilLocalMs(): number | undefined {
    const { verifiedAtMs } = this.state;
    return verifiedAtMs && Math.min(verifiedAtMs, ...this.#gaps.unresolved.map(({ openedAtMs }) => openedAtMs));
  }

  get isReading(): boolean {
    return this.#read !== undefined;
  }

  get #hasHistory(): boolean {
    return !FEEDS_WITHOUT_HISTORY.includes(this.state.stream.feed);
  }

  /** Whether the stream has a stretch that ids cannot verify. */
  get #needsHistory(): boolean {
    return !this.#ids || this.state.gaps.some(({ firstId }) => firstId === undefined);
  }

  /**
   * A first start reports no gap, but the time before its first subscription is checked against history like any break.
   */
  startFirst(): void {
    if (this.#hasHistory) this.#history.spans.open('first-start', true);
  }

  /** Publishes the open gaps again, in case those messages were lost, and opens a gap for the time away. */
  restart(reason: string): void {
    for (const gap of this.#gaps.unresolved) if (!gap.isSilent) this.#gaps.announce(gap, 'open');
    this.state.retired = undefined;
    if (this.#ids && !this.#mayFollowIds) this.#stopFollowingIds('unprovable');
    this.interrupt(reason);
  }

  /** Opens a break, because records may be missed from now on. */
  interrupt(reason: string): void {
    this.#markNotLive();
    const { openEndedGap } = this.#gaps;
    if (openEndedGap?.isSilent) this.#history.spans.open(reason, false, openEndedGap.before);
    else if (openEndedGap) this.#gaps.attempts.delete(Object.assign(openEndedGap, { isLost: false }));
    else if (this.#ids) this.#ids.openGapAfterPosition(reason);
    else this.#history.spans.open(reason, false);
  }

  /** The venue has confirmed a subscription, and the rows of its snapshot, if any, have been passed to `onPush`. */
  resume(): void {
    const { state } = this;
    const { openEndedGap } = this.#gaps;
    this.#version++;
    this.#isLive = this.#mayReplay = true;
    state.candlesFromMs ??= minuteOf(this.context.clock.ours.nowMs()) + MINUTE_MS;
    if (this.#ids) this.#ids.tailUnprovenSinceUptimeMs = this.context.clock.ours.uptimeMs();
    if (openEndedGap && openEndedGap.firstId === undefined) {
      // If the snapshot has started the following of ids, the span ends at the snapshot's last trade, and a gap in ids
      // covers the time after it.
      this.#history.spans.setEndTime(openEndedGap, this.#ids && state.position?.timeMs);
      if (!openEndedGap.isSilent) this.#ids?.openGapAfterPosition(openEndedGap.reason);
    }
    for (const gap of state.gaps) if (!this.#gaps.attempts.has(gap)) this.#gaps.beginAttempt(gap);
    for (const gap of this.#hasHistory ? [] : state.gaps) {
      this.#gaps.dropAsLost(gap);
      this.#gaps.announce(gap, 'lost');
    }
  }

  /** Ends a stream that is no longer listed or wanted. Its open gaps are lost, but are tried again if it comes back. */
  retire(): void {
    const hasUnverifiedTail = this.#isLive && this.#hasHistory && !this.#gaps.openEndedGap;
    this.#markNotLive();
    if (hasUnverifiedTail && !this.#ids) this.context.onUnverified();
    else if (hasUnverifiedTail && this.#ids?.tailUnprovenSinceUptimeMs !== undefined)
      this.#ids.openGapAfterPosition('restart');
    for (const gap of this.#gaps.unresolved) this.#reportLost(gap);
    this.state.retired = true;
    this.dispose();
  }

  /** The symbol has been renamed, and the stream of the new name has taken the gaps over. */
  handOver(successor: GapTracker): void {
    successor.#history.inherit(this.#history);
    for (const gap of this.state.gaps.splice(0)) this.#gaps.supersede(gap);
    this.#isLive = false;
    this.state.handle = undefined;
    this.retire();
  }

  setHandle(handle: string): void {
    this.state.handle = handle;
  }

  /** The candles of the minutes that start before this time have been published. */
  setCandlesFrom(timeMs: number): void {
    this.state.candlesFromMs = timeMs;
    this.#version++;
  }

  /** Notes when an account's open orders were placed, as a read after a break must go back to the oldest. */
  setOpenOrders(placedAtMs: readonly number[]): void {
    const { state } = this;
    // While a gap is open, the last read may have missed an order that was open before it, so the earlier time is kept.
    const timesMs = [placedAtMs, state.gaps.length > 0 ? (state.openOrdersFromMs ?? []) : []].flat();
    state.openOrdersFromMs = timesMs.length > 0 ? Math.min(...timesMs) : undefined;
  }

  dispose(): void {
    this.#read = undefined;
    this.#history.dispose();
  }

  /** Whether a row of a snapshot, or of history, has yet to be published. */
  isNew(row: Row): boolean {
    const kind = this.#ids?.classify(row, false) ?? 'outside-series';
    if (kind !== 'outside-series') return kind !== 'published';
    // Its time may be what is wrong, so a row with an id that is still awaited is published all the same.
    if (this.#ids?.holes.has(row.id)) return true;
    return (this.#needsHistory || this.#ids?.isAfterPosition(row.id) === true) && this.#history.isNew(row);
  }

  /** Whether a push repeats a record that is stored under the symbol's former name. */
  isUnderFormerName(row: Row): boolean {
    return this.state.stream.account === undefined && isBelowFloor(this.state, row) && !this.isNew(row);
  }

  /** A snapshot is a page of history, so it shows what the ids do. Call this before passing its rows to `onPush`. */
  inspectSnapshot(rows: readonly Row[]): void {
    this.#stopFollowingIds(this.#ids?.inspect(rows));
  }

  /**
   * Takes a published row that was pushed or came in a snapshot. An account's pushes prove nothing, and do not come
   * here.
   */
  onPush(row: Row, isSnapshot: boolean): void {
    const nowMs = this.context.clock.ours.nowMs();
    const isLivePush = this.#isLive && !isSnapshot;
    this.#version++;
    this.unpushed.onPush(row, isLivePush);
    const kind = this.#trackById(row, !isSnapshot, 'ids-skipped', nowMs);
    const isLatest = kind ? kind === 'ahead' : this.#trackPushWithoutIds(row, isLivePush, nowMs);
    const mayBeReplay = this.#mayReplay;
    this.#mayReplay &&= !isLivePush;
    if (!isLatest || !isLivePush) return;
    this.state.pushedAtMs = nowMs;
    this.#schedule.countPush();
    if (row.timeMs !== undefined && !mayBeReplay) this.context.clock.sample(row.timeMs, nowMs);
    this.#ids?.markTailComplete(nowMs);
  }

  /** Takes the id that a heartbeat gives for the venue's latest trade. */
  onLastTradeId(id: string): void {
    if (this.#isLive && isNumericId(id) && this.#ids?.onLastTradeId(id)) this.#version++;
  }

  /**
   * When history should next be read, in uptime. The scheduler puts reads for a break first, and then goes by urgency.
   */
  nextRead(): { dueAtMs: number; isForGap: boolean; urgency: number } | undefined {
    if (!this.#isLive || !this.#hasHistory) return undefined;
    const [schedule, ids, gaps] = [this.#schedule, this.#ids, this.#gaps];
    const readsOnlyWhenQuiet = ids && !this.state.gaps.some(({ isLost }) => isLost);
    const timesMs = [readsOnlyWhenQuiet ? schedule.forQuietMarket(ids.advancedAtUptimeMs) : schedule.forVerification()];
    if (ids?.tailUnprovenSinceUptimeMs !== undefined && !gaps.openEndedGap?.isLost) {
      timesMs.push(
        schedule.forUnprovenTail(
          ids.tailUnprovenSinceUptimeMs,
          gaps.openEndedGap && gaps.attempts.get(gaps.openEndedGap),
        ),
      );
    }
    for (const gap of gaps.unresolved) {
      const attempt = gaps.attempts.get(gap);
      // No read is needed at once for a gap in which no trade is known to be missing, or at the first start of a market
      // without trades. A snapshot would have shown them, and otherwise the read after `historyLag` does.
      const mayBeEmpty = gap.untilMs === undefined && !ids?.lacksReportedId;
      const needsNoReadYet = mayBeEmpty || (gap.isSilent && this.#mayFollowIds && !this.state.position);
      if (attempt && !needsNoReadYet) timesMs.push(schedule.forGap(attempt));
    }
    return { dueAtMs: Math.min(...timesMs), isForGap: this.openGaps > 0, urgency: schedule.urgency };
  }

  /** Every read must be followed by `endRead` or `failRead`. */
  beginRead(): ReadRequest {
    this.#schedule.begin();
    const { range } = (this.#read = this.#history.beginRead());
    const { fromMs = Infinity, rows = 0 } = this.#ids?.readDepth ?? {};
    return {
      span: { ...range, fromMs: Math.min(fromMs, this.#needsHistory ? range.fromMs : Infinity) },
      expectedRows: rows + SPARE_ROWS,
      ids: this.#needsHistory ? undefined : this.#ids?.idsToRead,
    };
  }

  /**
   * Returns false if the page must be ignored. Otherwise the caller publishes each row for which `isNew` is true, and
   * calls `onHistoryRow` for every row.
   */
  acceptPage(page: Page): boolean {
    if (this.#read) this.#stopFollowingIds(this.#ids?.inspect(page.items));
    const read = this.#read;
    if (!read) return false;
    read.add(page);
    if (this.#ids) this.state.history = 'matches';
    return this.#history.acceptPageUnlessForeign(read, page.items);
  }

  onHistoryRow(row: Row): void {
    const read = this.#read;
    if (!read) return;
    this.#version++;
    const isTailComplete = this.#ids?.tailUnprovenSinceUptimeMs === undefined;
    const kind = this.#trackById(row, false, 'stalled', read.atMs) ?? 'outside-series';
    if (kind !== 'outside-series') {
      read.holdsFollowedId = true;
      if (kind !== 'published') this.#schedule.countNewRow();
      if (kind === 'missing') this.#schedule.countRecoveredRow();
      if (kind === 'ahead' && isTailComplete) this.unpushed.add(row);
    } else if (this.#read && this.#needsHistory) {
      if (this.#history.isNew(row)) this.#schedule.countNewRow();
      if (this.#history.onHistoryRow(read, row) && !this.#ids) this.unpushed.add(row);
      this.state.newestMs = Math.max(this.state.newestMs, row.timeMs ?? 0);
    }
  }

  endRead(): void {
    const read = this.#read;
    if (!read) return;
    this.#version++;
    this.#read = undefined;
    this.state.history ??= 'answers';
    this.#schedule.succeed(this.#ids ? undefined : read.historyCapacity);
    if (this.#needsHistory) this.#history.endRead(read);
    this.#stopFollowingIds(this.#ids?.endRead(read));
  }

  /** @param hasNoHistory Whether the venue seems not to have the call at all, so that waiting is pointless. */
  failRead(hasNoHistory: boolean): void {
    const failingSinceMs = this.#schedule.fail();
    this.#read = undefined;
    for (const gap of this.#gaps.unresolved) {
      const attempt = this.#gaps.attempts.get(gap);
      if (!attempt) continue;
      const failingMs = this.context.clock.ours.uptimeMs() - Math.max(failingSinceMs, attempt.sinceUptimeMs);
      if (hasNoHistory || failingMs >= FAILING_BEFORE_LOST_MS) this.#reportLost(gap);
    }
  }

  /**
   * Reports the records that only history had as a `filled` gap. Returns true if no push has come since they were
   * found.
   */
  recordUnpushed(): boolean {
    const span = this.unpushed.clear();
    if (!span) return false;
    this.#gaps.announce({ ...span, reason: 'stalled', openedAtMs: this.#gaps.nextOpenedAtMs() }, 'filled');
    return this.#isLive && !this.unpushed.arePushesComing;
  }

  #markNotLive(): void {
    this.#version++;
    this.#isLive = false;
    this.#read = undefined;
    if (this.#ids?.hasFirstMissingIdArrived) this.#ids.fillOpenEndedGap();
  }

  #reportLost(gap: TrackedGap): void {
    this.#version++;
    if (gap.firstId === undefined) this.#history.spans.reportLost(gap);
    else this.#ids?.reportLost(gap);
  }

  /**
   * Follows a record by its id. Returns undefined if ids are not followed, or if this id is so irregular that the
   * tracker stops following them.
   */
  #trackById(row: Row, isPushed: boolean, reason: string, nowMs: number): IdKind | undefined {
    const { state } = this;
    const ids = this.#ids;
    if (!ids) return undefined;
    const { id = '', timeMs } = row;
    const kind = ids.classify(row, isPushed);
    if (kind === 'irregular') {
      this.#stopFollowingIds(kind);
      return undefined;
    }
    if (kind === 'published' || kind === 'outside-series') return kind;
    if (kind === 'ahead') ids.advance({ id, ...this.#timeOf(row, nowMs) }, reason);
    else ids.holes.recover(id, timeMs);
    if (!this.#needsHistory) state.mark.emptyAtMs = undefined;
    ids.updateNewestTime(timeMs, nowMs);
    ids.holes.limit();
    return kind;
  }

  /** Takes a push while ids are not followed, and says whether it has become the position. */
  #trackPushWithoutIds(row: Row, isLivePush: boolean, nowMs: number): boolean {
    const { state } = this;
    const { position: before, pushedAtMs = state.sinceMs } = state;
    const { id, timeMs } = row;
    if (!this.#hasHistory) state.position = this.#timeOf(row, nowMs);
    const key = this.#hasHistory ? keyOf(row) : undefined;
    if (key === undefined || !this.#history.isNew(row, key)) return false;
    const position = { id, key, ...this.#timeOf(row, nowMs) };
    // After ids have been given up, they are followed again only when a live push has the previous record's id plus
    // one.
    const isNext = (): boolean => isLivePush && isNumericId(before?.id) && id === stepId(before.id, 1n);
    const startsSeries = this.#mayFollowIds && isNumericId(id) && (!before || isNext());
    if (startsSeries && !this.#gaps.openEndedGap) this.#openSpanUntilNow('first-start', true, before);
    this.#history.onPush(position.key, position.timeMs, isLivePush ? Math.max(0, nowMs - pushedAtMs) : undefined);
    if (timeMs === undefined) return false;
    state.newestMs = Math.max(state.newestMs, timeMs);
    if (!isLivePush && before && timeMs < before.timeMs) return false;
    if (!before) state.candlesFromMs = Math.min(state.candlesFromMs ?? Infinity, minuteOf(timeMs) + MINUTE_MS);
    state.position = position;
    if (startsSeries) this.#followIds(id, before ? Math.min(before.timeMs, timeMs) - 1 : 0);
    return true;
  }

  #timeOf({ timeMs }: Row, nowMs: number): Position {
    const { clock } = this.context;
    const { position } = this.state;
    if (timeMs === undefined) return { timeMs: position?.timeMs ?? nowMs };
    if (!clock.isAhead(timeMs, nowMs)) return { timeMs };
    return {
      timeMs,
      heardAtMs: Math.min(timeMs, Math.max(clock.latestMs(nowMs), position ? effectiveTime(position) : 0)),
    };
  }

  /** @param seriesFromMs History may still hold an earlier series of ids, whose records are no later than this. */
  #followIds(firstId: string, seriesFromMs: number): void {
    Object.assign(this.state, { firstId, seriesFromMs, newestBelievedMs: undefined });
    this.#ids = new ContinuityById(this.state, this.#gaps, this.context);
    this.#read = undefined;
  }

  /** If ids no longer tell what is missing, the gaps in them become one span, which history must verify. */
  #stopFollowingIds(failure: IdFailure | undefined): void {
    if (failure === undefined) return;
    if (failure !== 'unprovable') this.context.onWrongAssumption('consecutive-ids');
    if (failure === 'not-consecutive') this.#mayFollowIds = false;
    const state = this.checkpoint;
    const inIds = state.gaps.filter(({ firstId }) => firstId !== undefined);
    const [first] = inIds;
    const before = first ? (first.before ?? { timeMs: first.fromMs }) : state.position;
    if (before && !this.#needsHistory) state.mark = { ...markAt(before), emptyAtMs: state.mark.emptyAtMs };
    state.gaps = this.#history.spans.all;
    state.firstId = this.#ids = undefined;
    this.dispose();
    this.#history = new ContinuityByHistory(state, this.#gaps, this.context);
    this.#openSpanUntilNow(first?.reason ?? 'ids-skipped', !first, before);
    for (const gap of inIds) this.#gaps.supersede(gap);
  }

  #openSpanUntilNow(reason: string, isSilent: boolean, before: Position | undefined): void {
    if (!this.#gaps.openEndedGap) this.#history.spans.open(reason, isSilent, before);
    const { openEndedGap } = this.#gaps;
    if (openEndedGap && this.#isLive) this.#history.spans.setEndTime(openEndedGap);
  }
}
