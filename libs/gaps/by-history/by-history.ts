import { DAY_MS, HOUR_MS } from '../../market/time.js';
import { SAME_TRADE_WITHIN_MS } from '../../market/validation/tick.js';
import { type Checkpoint, isBelowFloor, type TrackedGap } from '../checkpoints/checkpoint.js';
import type { GapList, TrackerContext } from '../gap-list.js';
import { effectiveTime, keyOf, type Position, type Row } from '../position.js';
import { UNKNOWN_SKEW_MS } from '../venue-clock.js';
import { SHORTEST_KEPT_MS } from './history-read.js';
import { type Push, RecentRecords } from './recent-records.js';
import { Spans } from './spans.js';
import { StreamRead } from './stream-read.js';

/** A push that is stamped further back than this is not taken to mean that the venue's clock has stepped. */
const LONGEST_CLOCK_STEP_MS = HOUR_MS;
/** A history that lacks this many pushes, and holds none, is taken to be another market's. */
const MIN_MISSING_PUSHES_TO_DISTRUST_HISTORY = 3;

/**
 * Continuity by history, for streams whose ids do not show what is missing.
 *
 * The stream has a mark: the newest few records that have been read from history. Everything that history held up to
 * them has been published. A read "overlaps" if it reaches back to the mark with nothing left out, and it then moves
 * the mark to its own newest rows. It also fills a span if it contains a trade that is known to be newer than the
 * resubscription, or if it began at least `historyLag` after that. If a read does not overlap, the period before it is
 * lost or unverified.
 */
export class ContinuityByHistory {
  readonly spans: Spans;
  readonly #recent: RecentRecords;
  /** A record's timestamp in its push, minus its timestamp in history. It is never below zero. */
  #historyBehindMs = 0;

  constructor(
    private readonly state: Checkpoint,
    private readonly gaps: GapList,
    private readonly context: TrackerContext,
  ) {
    const { position, mark, newestMs, sinceMs } = state;
    this.spans = new Spans(state, gaps, context);
    this.#recent = new RecentRecords(position ? newestMs + SAME_TRADE_WITHIN_MS : sinceMs, context.memory);
    for (const { key, timeMs } of mark.anchors) if (key) this.#recent.add(key, { timeMs, isVerified: true });
    if (position?.key && !this.#recent.find(position.key, position.timeMs)) {
      this.#recent.add(position.key, { timeMs: position.timeMs });
    }
  }

  get #isAccount(): boolean {
    return this.state.stream.account !== undefined;
  }

  /**
   * Whether a read overlaps without holding the mark's record, provided that the adapter reports no `unreadable` part.
   * That holds for orders, whose earlier states vanish from history, and for an account with no fill since the mark.
   */
  get #trustsTime(): boolean {
    const { stream, mark } = this.state;
    return stream.feed === 'orders' || (this.#isAccount && !mark.anchors.some(({ timeMs }) => timeMs >= mark.timeMs));
  }

  isNew(row: Row, key: string = keyOf(row)): boolean {
    return !isBelowFloor(this.state, row) && !this.#recent.find(key, row.timeMs);
  }

  /**
   * Remembers a pushed record that is new, so that a later read can be compared with it.
   * @param sinceLastPushMs Unset for a snapshot or a replay, which says nothing about the venue's clock.
   */
  onPush(key: string, timeMs: number, sinceLastPushMs: number | undefined): void {
    const atUptimeMs = this.context.clock.ours.uptimeMs();
    // If the venue's clock has stepped back, a record that was skipped since the last push may be stamped this early.
    const skippedFromMs = timeMs - (sinceLastPushMs ?? 0);
    this.#lowerMarkTimeTo(skippedFromMs);
    // The venue may replay an old trade after confirming a subscription, so the first push is not known to be new.
    const isSurelyAfterSubscribe =
      sinceLastPushMs !== undefined && !this.spans.isAwaitingFirstPush && timeMs >= this.state.newestMs;
    this.#recent.add(key, { timeMs, push: { timeMs, atUptimeMs, skippedFromMs, isSurelyAfterSubscribe } });
    if (sinceLastPushMs !== undefined) this.spans.correctEnd(timeMs, atUptimeMs);
  }

  beginRead(): StreamRead {
    const { mark, position, history, openOrdersFromMs = Infinity, floorMs = 0 } = this.state;
    const { historyLagMs, clock } = this.context;
    const spans = this.spans.all;
    const nowMs = clock.ours.nowMs();
    const overlapMs = historyLagMs + (mark.anchors.length > 0 ? SAME_TRADE_WITHIN_MS : UNKNOWN_SKEW_MS);
    const isProbe = history === 'foreign';
    const neededMs = isProbe && position ? effectiveTime(position) : mark.timeMs;
    // A venue may list orders by when they were placed, so a break can hide a change to any that was unfinished.
    const fromMs = Math.min(neededMs - overlapMs, spans.length > 0 ? openOrdersFromMs : Infinity);
    // The range ends a day from now, so that it includes records that are stamped ahead of our clock. Validation
    // rejects any record later than that.
    const range = { fromMs: Math.max(this.#isAccount ? floorMs : 0, fromMs), untilMs: nowMs + DAY_MS };
    const sought = [...mark.anchors, ...this.state.gaps.map(({ before }) => before), position].flatMap(
      (record) => record ?? [],
    );
    return new StreamRead(range, sought, clock.ours.uptimeMs(), nowMs, isProbe);
  }

  /**
   * Whether a page may be published. A history that has never held one of our pushes, although it covers their times,
   * may be another market's, so its rows are left out.
   */
  acceptPageUnlessForeign(read: StreamRead, rows: readonly Row[]): boolean {
    const { state } = this;
    read.holdsPush ||= rows.some((row) => this.#recent.find(keyOf(row), row.timeMs)?.push);
    const pushed = [...this.spans.all.map(({ before }) => before), read.isProbe ? state.position : undefined];
    if (read.holdsPush || pushed.some((record) => record && read.holds(record))) state.history = 'matches';
    if (state.history === 'matches' || rows.length === 0) return true;
    const isInDoubt = read.isProbe || this.#pushesMissingFrom(read).length > 0;
    read.isInDoubt ||= isInDoubt;
    return !isInDoubt;
  }

  /**
   * Compares a row of a read with the remembered records. Returns true if the venue should have pushed it and did not.
   */
  onHistoryRow(read: StreamRead, row: Row): boolean {
    const { id, timeMs = this.state.newestMs } = row;
    const key = keyOf(row);
    const known = this.#recent.find(key, row.timeMs);
    const canAnchor = row.timeMs !== undefined && !this.context.clock.isAhead(timeMs, read.atMs);
    if (canAnchor) read.offerAnchor({ id, key, timeMs });
    if (!known) {
      const isUnpushed = row.timeMs !== undefined && timeMs > this.#recent.remembersAllAfterMs && !this.#isAccount;
      if (isUnpushed) read.earliestUnpushedRowMs = Math.min(read.earliestUnpushedRowMs, timeMs);
      if (canAnchor) read.latestNewRowMs = Math.max(read.latestNewRowMs, timeMs);
      this.#recent.add(key, { timeMs, heldBy: read, cannotAnchor: !canAnchor });
      return isUnpushed && !this.spans.findCause(timeMs);
    }
    known.heldBy = read;
    known.cannotAnchor ||= !canAnchor;
    if (known.isVerified && !known.cannotAnchor) read.latestVerifiedRowMs = Math.max(read.latestVerifiedRowMs, timeMs);
    if (known.push?.isSurelyAfterSubscribe)
      read.lastPushAfterSubscribeUptimeMs = Math.max(read.lastPushAfterSubscribeUptimeMs, known.push.atUptimeMs);
    if (known.push) this.#historyBehindMs = Math.max(0, known.timeMs - timeMs);
    return false;
  }

  /** Moves the mark and resolves the spans, as far as the finished read allows. */
  endRead(read: StreamRead): void {
    const isEmpty = read.rows === 0 && read.isUncutFrom(this.state.mark.timeMs) && !this.#trustsTime;
    if (read.isProbe && this.state.history === 'matches') return;
    if (read.isProbe || this.#isForeign(read)) {
      this.state.history = 'foreign';
      this.context.onWrongAssumption('history-matches-pushes');
      this.context.onUnverified();
      if (read.isProbe) this.#recent.forget(({ timeMs }) => timeMs < read.range.fromMs);
      this.#endFruitlessRead(read);
    } else if (isEmpty && this.#isEmptyAnswerCredible(read)) this.#endEmptyRead(read);
    else if (isEmpty || read.isInDoubt || this.#awaitsLastPush(read)) this.#endFruitlessRead(read);
    else {
      const overlaps = this.#overlapsByRecord(read) || this.#overlapsByTime(read);
      if (!overlaps) this.#reportPeriodMissingFromHistory(read);
      this.#moveMark(read, overlaps);
      this.#resolveSpans(read);
    }
  }

  /** Remembers what the stream of the symbol's former name has published. */
  inherit(former: ContinuityByHistory): void {
    this.#recent.addAll(former.#recent);
  }

  dispose(): void {
    this.#recent.forget(() => true);
  }

  /**
   * History is another market's if it holds none of our pushes, and lacks several that are older than `historyLag`. An
   * empty answer counts too, if history has never matched and one push is that old.
   */
  #isForeign(read: StreamRead): boolean {
    const isOverdue = ({ atUptimeMs }: Push): boolean => atUptimeMs <= read.atUptimeMs - this.context.historyLagMs;
    if (read.rows === 0) return this.state.history !== 'matches' && this.#recent.pushes.some(isOverdue);
    return (
      !read.holdsPush &&
      this.#pushesMissingFrom(read).filter(isOverdue).length >= MIN_MISSING_PUSHES_TO_DISTRUST_HISTORY
    );
  }

  #pushesMissingFrom(read: StreamRead): Push[] {
    // A capped answer can begin partway through a millisecond. So once history is known to match our pushes, it is not
    // expected to hold the pushes of that millisecond.
    const fromMs =
      read.completeFromIgnoringEarlyRows(this.state.mark.timeMs) + (this.state.history === 'matches' ? 1 : 0);
    return this.#recent.pushes.filter(({ timeMs }) => timeMs >= fromMs);
  }

  #overlapsByRecord(read: StreamRead): boolean {
    if (read.latestVerifiedRowMs > -Infinity && this.#isUncutFrom(read, read.latestVerifiedRowMs)) return true;
    return this.state.mark.anchors.some((anchor) => read.overlapsAt(anchor));
  }

  /**
   * Times alone can show an overlap only if the mark has no record, as at a first start or after an empty history. If
   * the venue has dropped the mark's record, it may have dropped later ones too.
   */
  #overlapsByTime(read: StreamRead): boolean {
    const { mark, sinceMs } = this.state;
    if (this.#trustsTime) return this.#isUncutFrom(read, mark.timeMs);
    if (this.#holdsAllSinceHistoryWasEmpty(read) && this.#spansWithoutLastPush(read).length === 0) return true;
    if (mark.anchors.length > 0) return false;
    // An id of 1 is not the market's first trade if we know an earlier one, as the ids have then started again.
    const knowsEarlierTrade = this.#spansWithoutLastPush(read).some(
      ({ before }) => before && before.timeMs < read.oldestMs,
    );
    if (read.holdsFirstTrade && !knowsEarlierTrade) return true;
    return read.startsBefore(mark.timeMs, read.atMs - (mark.emptyAtMs ?? sinceMs));
  }

  #holdsAllSinceHistoryWasEmpty(read: StreamRead): boolean {
    const { timeMs, emptyAtMs } = this.state.mark;
    return emptyAtMs !== undefined && read.isAllSince(timeMs, read.atMs - emptyAtMs);
  }

  /**
   * The spans whose last push before the break is missing from the read, which therefore cannot be the whole history.
   */
  #spansWithoutLastPush(read: StreamRead): TrackedGap[] {
    const hasExpired = (record: Position): boolean => this.#mayHaveExpired(record, read) && this.#isAnchor(record);
    return this.spans.all.filter(
      ({ before }) => before && (before.key ?? before.id) && !hasExpired(before) && !read.holds(before),
    );
  }

  #mayHaveExpired({ timeMs }: Position, read: StreamRead): boolean {
    return timeMs < this.context.clock.latestMs(read.atMs) - SHORTEST_KEPT_MS;
  }

  #isAnchor({ id, key }: Position): boolean {
    return this.state.mark.anchors.some((anchor) => anchor.id === id && anchor.key === key);
  }

  /**
   * Whether the last push before a break may be missing from the read only because history trails, so that a later read
   * should decide. That matters only while the mark has no record that was read from history: history has been empty,
   * or the mark is that very push.
   */
  #awaitsLastPush(read: StreamRead): boolean {
    if (this.#trustsTime || this.#overlapsByRecord(read)) return false;
    const wasEmpty = this.#holdsAllSinceHistoryWasEmpty(read);
    return this.#spansWithoutLastPush(read).some((span) => {
      const { before = { timeMs: span.fromMs } } = span;
      const mayTrail = read.oldestMs <= before.timeMs && !this.gaps.hasCaughtUp(span, read.atUptimeMs);
      return mayTrail && (wasEmpty || this.#isAnchor(before));
    });
  }

  /**
   * Ignores rows that the venue omitted in a period that is already lost or unverified. Successive reads cover some of
   * the same time, so they can meet that omission again.
   */
  #isUncutFrom(read: StreamRead, timeMs: number): boolean {
    return read.isUncutFrom(Math.max(timeMs, (this.state.disclaimedUntilMs ?? 0) + 1));
  }

  /**
   * History no longer has the period between the mark and the read, so the announced gaps in that period will be lost.
   * If the read's oldest row was never pushed, pushes were already being skipped, and the whole period is lost.
   * Otherwise nothing is known to be missing, and the period is only unverified.
   */
  #reportPeriodMissingFromHistory(read: StreamRead): void {
    const { state, spans } = this;
    const fromMs = state.verifiedUntilMs ?? state.mark.timeMs;
    const completeFromMs = read.completeFromIgnoringEarlyRows(state.mark.timeMs);
    const untilMs = Math.min(completeFromMs + this.#historyBehindMs, this.context.clock.latestMs() + DAY_MS);
    const announcedSpans = spans.all.filter(({ isSilent }) => !isSilent);
    for (const span of announcedSpans) span.lostUntilMs = Math.max(span.lostUntilMs ?? 0, untilMs);
    if (read.earliestUnpushedRowMs <= completeFromMs && !spans.findCause(untilMs, ({ isSilent }) => !isSilent)) {
      const reason = spans.findCause(untilMs)?.reason ?? 'stalled';
      // The unpushed trades of this read become a `filled` gap that starts at the oldest of them. Gaps with the same
      // start share a row of the ledger, so this `lost` gap must start at least 1 ms earlier.
      const stall = this.gaps.open({ fromMs: Math.min(fromMs, untilMs - 1), reason });
      this.gaps.remove(stall);
      this.gaps.announce({ ...stall, untilMs }, 'lost');
    } else if (!announcedSpans.some((span) => span.fromMs <= fromMs && spans.latestEnd(span) >= untilMs)) {
      this.context.onUnverified();
    }
    this.gaps.moveVerifiedStartPast(untilMs);
  }

  #moveMark(read: StreamRead, overlaps: boolean): void {
    const { state } = this;
    const [oldest, newest] = [read.newest[0], read.newest.at(-1)];
    const isFirst = state.verifiedUntilMs === undefined && state.disclaimedUntilMs === undefined;
    if (overlaps && isFirst)
      state.verifiedFromMs = Math.min(state.verifiedFromMs, state.mark.timeMs, read.completeFromMs);
    if (oldest) state.mark = { anchors: read.newest, timeMs: oldest.timeMs };
    else if (!overlaps) state.mark = { anchors: [], timeMs: state.verifiedFromMs - 1 };
    if (newest && state.firstId === undefined && this.#isAfterPosition(newest, read)) state.position = newest;
    state.verifiedUntilMs = newest?.timeMs ?? state.verifiedUntilMs ?? state.verifiedFromMs;
    state.verifiedAtMs = read.atMs - this.context.historyLagMs;
    if (this.#isAccount) this.#keepMarkRecent(read);

    // The next read must go back far enough for the pushes that history has not shown yet.
    this.#recent.verify(read, read.atUptimeMs - this.context.historyLagMs);
    for (const { skippedFromMs } of this.#recent.pushes) this.#lowerMarkTimeTo(skippedFromMs);
    // After the venue's clock has stepped back, the newest records by time are not the last that happened.
    if (state.position && !this.#isAccount) this.#lowerMarkTimeTo(state.position.timeMs);
  }

  /**
   * History may give our latest trade a timestamp up to 5 s later than its push had. So a row within those 5 s counts
   * as later only if the stream had not seen it.
   */
  #isAfterPosition({ timeMs }: Position, read: StreamRead): boolean {
    const { position } = this.state;
    const slackMs = position?.id === undefined || read.latestNewRowMs === timeMs ? 0 : SAME_TRADE_WITHIN_MS;
    return !position || timeMs > effectiveTime(position) + slackMs;
  }

  #lowerMarkTimeTo(timeMs: number): void {
    const { mark } = this.state;
    mark.timeMs = Math.min(mark.timeMs, Math.max(timeMs, (mark.anchors[0]?.timeMs ?? 0) - LONGEST_CLOCK_STEP_MS));
  }

  /** Keeps the mark of an idle stream within the last day, so that its reads and an account's next gap do not grow. */
  #keepMarkRecent(read: StreamRead): void {
    const { state } = this;
    const timeMs = (state.mark.timeMs = Math.max(state.mark.timeMs, read.atMs - DAY_MS));
    if (this.#isAccount && (state.position?.timeMs ?? 0) < timeMs) state.position = { timeMs };
  }

  /**
   * Resolves a span once history has caught up with its end. That is so if the read contains a trade that is known to
   * be newer than the resubscription, or if the read began at least `historyLag` after the resubscription.
   */
  #resolveSpans(read: StreamRead): void {
    for (const span of this.spans.all) {
      const attempt = this.gaps.attempts.get(span);
      if (span.before && read.overlapsAt(span.before)) span.lostUntilMs = undefined;
      if (!attempt) continue;
      this.gaps.countRead(span, read.atUptimeMs);
      const hasReachedPushes = read.holdsFollowedId || read.lastPushAfterSubscribeUptimeMs > attempt.sinceUptimeMs;
      if (hasReachedPushes || this.gaps.hasCaughtUp(span, read.atUptimeMs)) this.spans.resolve(span);
    }
  }

  #endFruitlessRead(read: StreamRead): void {
    for (const span of this.spans.all) {
      if (this.gaps.countRead(span, read.atUptimeMs) && !span.isLost) this.spans.reportLost(span);
    }
  }

  /**
   * An empty answer is believed only if every record that we know of is old enough to have expired, or too new to show.
   */
  #isEmptyAnswerCredible(read: StreamRead): boolean {
    const { historyLagMs } = this.context;
    const records = [...this.state.mark.anchors, ...this.spans.all.flatMap(({ before }) => (before?.id ? before : []))];
    const pushAgesMs = this.#recent.pushes.map(({ atUptimeMs }) => read.atUptimeMs - atUptimeMs - historyLagMs);
    return (
      records.every((record) => this.#mayHaveExpired(record, read)) &&
      pushAgesMs.every((ageMs) => ageMs < 0 || ageMs >= SHORTEST_KEPT_MS)
    );
  }

  /**
   * Handles an empty answer that is believed. It fills a span only if history was also empty before the break.
   * Otherwise a trade may have come and expired, and the span is lost after several such reads.
   */
  #endEmptyRead(read: StreamRead): void {
    const { state, spans } = this;
    const wasEmpty = this.#holdsAllSinceHistoryWasEmpty(read);
    if (!wasEmpty) this.#endFruitlessRead(read);
    for (const span of wasEmpty ? spans.all : []) {
      if (!(span.isLost && span.lostUntilMs) && this.gaps.countRead(span, read.atUptimeMs)) spans.resolve(span);
    }
    if (spans.all.some(({ isLost }) => !isLost)) return;
    if (!wasEmpty) {
      for (const span of spans.all) this.gaps.moveVerifiedStartPast((span.lostUntilMs ??= span.untilMs ?? span.fromMs));
      if (state.mark.emptyAtMs !== undefined) this.context.onUnverified();
    }
    state.mark.emptyAtMs = read.atMs;
    state.verifiedAtMs = read.atMs - this.context.historyLagMs;
    this.#keepMarkRecent(read);
  }
}
