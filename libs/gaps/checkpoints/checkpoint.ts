import type { Gap } from '../../market/records/trades.js';
import type { TimeRange } from '../../market/time.js';
import type { Feed } from '../../market/topics.js';
import { isObject } from '../../market/validation/bad-input.js';
import { SAME_TRADE_WITHIN_MS } from '../../market/validation/tick.js';
import { effectiveTime, isNumericId, type Position, type Row } from '../position.js';
import { UNKNOWN_SKEW_MS } from '../venue-clock.js';

/** A span starts a millisecond after a lost one with the same start, so this also bounds how far its start can move. */
export const MOST_LOST_STARTS = 30;

/** One feed of one symbol or account. */
export interface StreamName {
  readonly venue: string;
  readonly symbol: string;
  readonly feed: Feed;
  readonly account?: string;
}

/** Ids that are missing, with the times of the records on either side. */
export interface Hole extends TimeRange {
  readonly firstId: string;
  readonly lastId: string;
}

/**
 * A gap that its subscriber is still working on. It is a gap in ids if it has `firstId`, even while its `lastId` is
 * unknown, and otherwise a span.
 */
export interface TrackedGap {
  readonly fromMs: number;
  /**
   * Unset until the gap's end is known. For a span that is at the resubscription. For a gap in ids it is when a later
   * id or a read of history shows where it ends.
   */
  untilMs?: number;
  reason: string;
  openedAtMs: number;
  /** The record before it. */
  readonly before?: Position;
  readonly firstId?: string;
  lastId?: string;
  /** What is still missing of its ids. */
  holes?: Hole[];
  /** A read has shown that history no longer has the records before this time. */
  lostUntilMs?: number;
  /** The gap has been reported as lost, but is tried again whenever history is read. */
  isLost?: boolean;
  /**
   * No `open` message is published for it. That holds for a precautionary span, as at a first start, and for a hole
   * that opens while several others are tracked.
   */
  isSilent?: boolean;
}

/** How far the venue's history has been read: all that it holds up to here has been published. */
export interface Mark {
  /** The newest few records that have been read. The next read overlaps if it holds one of them. */
  anchors: Position[];
  /** The next read must reach back to this time. */
  timeMs: number;
  /** When, by our clock, history was last seen to have no record after `timeMs`. A new stream sets it to `sinceMs`. */
  emptyAtMs?: number;
}

/**
 * All that a stream needs to go on after a restart. It is stored as JSON, on disk and in Kafka, so its field names are
 * a stored format. Times are the venue's unless their comment says that they are by our clock.
 */
export interface Checkpoint {
  readonly stream: StreamName;
  /**
   * When the stream was first wanted, by our clock. Every record since then must be published or named in the ledger.
   */
  readonly sinceMs: number;
  /** When it was saved, by our clock. Checkpoints of format 1 lack this. */
  savedAtMs?: number;
  /** What the venue's requests call the instrument. It stays the same when the symbol is renamed. */
  handle?: string;
  /** The record that came last. */
  position?: Position;
  /** When the last push came, by our clock. */
  pushedAtMs?: number;
  gaps: TrackedGap[];
  lastOpenedAtMs?: number;
  /** The starts of the last few lost spans. A new span with the same start would replace their row in the ledger. */
  lostStartsMs?: number[];
  /** The latest time on any record. */
  newestMs: number;
  /** The latest time in this series of ids, leaving out the records that were stamped ahead of the venue's clock. */
  newestBelievedMs?: number;
  /** The id from which this stream's ids have been followed. It is unset while the stream is followed by history. */
  firstId?: string;
  /** Records up to this time belong to an earlier series of ids. */
  seriesFromMs: number;
  mark: Mark;
  /** What is known of the venue's history: it `answers`, it `matches` our pushes, or it is `foreign` and lacks them. */
  history?: 'answers' | 'matches' | 'foreign';
  /** Nothing is missing between these two times on the venue's clock. */
  verifiedFromMs: number;
  verifiedUntilMs?: number;
  /** The end of the last stretch that was lost or unverified. The verified stretch starts after it. */
  disclaimedUntilMs?: number;
  /** Every record before this time on our clock is published, or lies in a gap or an unverified stretch. */
  verifiedAtMs?: number;
  /** Older rows of history are not published: they precede `historyStart`, or are stored under a former symbol. */
  floorMs?: number;
  /** A row with a higher id than this is published even if it is stamped before the floor. */
  floorId?: string;
  /** When the account's oldest unfinished order was placed. */
  openOrdersFromMs?: number;
  /** The start of the first minute whose candle has not been read. */
  candlesFromMs?: number;
  /**
   * Set until the checkpoints topic has been read. `start` is this checkpoint as it was at start-up, and `held` has the
   * `open` and `lost` messages that are withheld until then.
   */
  unjoined?: { readonly start: Checkpoint; readonly held: Gap[] };
  /** No longer listed or wanted. */
  retired?: boolean;
}

/** The fields of format 1 that have since been replaced. */
interface PreviousCheckpoint extends Omit<Checkpoint, 'gaps' | 'mark' | 'unjoined'> {
  readonly gaps: (TrackedGap & { readonly anchorId?: string })[];
  readonly origin?: Position;
  readonly wholeUntilMs?: number;
  readonly unjoined?: { readonly hasRunBefore?: boolean };
}

export function streamKey({ venue, symbol, feed, account = '' }: Pick<Gap, keyof StreamName>): string {
  return JSON.stringify([venue, symbol, feed, account]);
}

/** @param floorMs For an account: the earliest time from which its history must be read. */
export function emptyCheckpoint(stream: StreamName, sinceMs: number, floorMs?: number): Checkpoint {
  const timeMs = floorMs ?? sinceMs;
  return {
    stream,
    sinceMs,
    position: floorMs === undefined ? undefined : { timeMs },
    gaps: [],
    newestMs: 0,
    seriesFromMs: 0,
    mark: { anchors: [], timeMs, emptyAtMs: sinceMs },
    verifiedFromMs: timeMs,
    floorMs,
  };
}

/** The start of a renamed symbol's stream. What was verified under the former name is not published again. */
export function renamedCheckpoint(former: Checkpoint, symbol: string): Checkpoint {
  const copy = structuredClone(former);
  // An open-ended gap in ids is opened again at the position, which may have moved on under the former name.
  const gaps = copy.gaps
    .filter(({ firstId, untilMs }) => firstId === undefined || untilMs !== undefined)
    .map((gap) => ({ ...gap, isLost: undefined }))
    .flatMap((gap): TrackedGap[] => gap.holes?.map((hole) => ({ ...gap, ...hole, holes: [hole] })) ?? [gap]);
  const verified = copy.firstId === undefined ? copy.mark.anchors.at(-1) : copy.position;
  const starts = gaps.map(({ before, fromMs }): Position => ({ id: before?.id, timeMs: fromMs }));
  const last = verified && starts.reduce((a, b) => (b.timeMs < a.timeMs ? b : a), verified);
  const floor = last && { floorMs: last.timeMs + 1, floorId: last.id };
  return { ...copy, ...floor, stream: { ...copy.stream, symbol }, gaps, unjoined: undefined };
}

export function isBelowFloor({ floorMs = 0, floorId }: Checkpoint, { id, timeMs = Infinity }: Row): boolean {
  return timeMs < floorMs && !(isNumericId(id) && isNumericId(floorId) && BigInt(id) > BigInt(floorId));
}

/** A mark from which history is read again from this record, or time. */
export function markAt(position: Position): Mark {
  return { anchors: position.id === undefined ? [] : [position], timeMs: effectiveTime(position) };
}

/**
 * The start of a span that no record precedes: the earliest time that the venue's clock can have shown at the first
 * start.
 */
export function earliestStartMs({ sinceMs }: Checkpoint): number {
  return sinceMs - UNKNOWN_SKEW_MS;
}

/** Whether the stream was being captured, and all its gaps had an end time, when the checkpoint was saved. */
export function wasCapturing({ gaps, retired }: Checkpoint): boolean {
  return !retired && gaps.every(({ untilMs }) => untilMs !== undefined);
}

/** Anyone with access can write to the topic, so text that is no checkpoint gives nothing. */
export function parseCheckpoint(text: string): Checkpoint | undefined {
  try {
    const value: unknown = JSON.parse(text);
    if (!isObject(value) || !isObject(value.stream) || typeof value.sinceMs !== 'number') return undefined;
    if (!Array.isArray(value.gaps) || !value.gaps.every(isObject)) return undefined;
    if (value.mark === undefined) return upgrade(value as unknown as PreviousCheckpoint);
    return isObject(value.mark) && Array.isArray(value.mark.anchors) ? (value as unknown as Checkpoint) : undefined;
  } catch {
    return undefined;
  }
}

export function parseCheckpoints(texts: Iterable<string>): Checkpoint[] {
  return [...texts].flatMap((text) => parseCheckpoint(text) ?? []);
}

/** Format 1 had no mark, so history is read again from the record before its oldest gap. */
function upgrade({ origin, wholeUntilMs, unjoined, ...old }: PreviousCheckpoint): Checkpoint {
  const empty = emptyCheckpoint(old.stream, old.sinceMs);
  const { position } = old;
  if (!position || unjoined?.hasRunBefore) return { ...empty, retired: old.retired };
  const gaps = old.gaps.map(({ anchorId, ...gap }) => ({ ...gap, before: { id: anchorId, timeMs: gap.fromMs } }));
  const spans = gaps.filter(({ firstId }) => firstId === undefined);
  const start = spans.reduce<Position>((a, { before }) => (before.timeMs <= a.timeMs ? before : a), position);
  const isAccount = old.stream.account !== undefined;
  return {
    ...old,
    gaps,
    firstId: isNumericId(position.id) && !isAccount ? ((old.seriesFromMs ? undefined : origin?.id) ?? '0') : undefined,
    seriesFromMs: Math.max(0, old.seriesFromMs - 1),
    mark: { ...markAt(start), emptyAtMs: start.id === undefined ? wholeUntilMs : undefined },
    verifiedFromMs: effectiveTime(start),
    verifiedAtMs: wholeUntilMs,
    floorMs: isAccount ? start.timeMs - SAME_TRADE_WITHIN_MS : undefined,
    unjoined: unjoined && { start: empty, held: [] },
  };
}

/**
 * Chooses the checkpoint to go on from, out of those of several subscribers. That is normally the furthest one. But a
 * checkpoint covers only the time since its own `sinceMs`, so an older one wins if it ended before that time, or has an
 * open gap from before it.
 */
export function chooseCheckpoint(checkpoints: readonly [Checkpoint, ...Checkpoint[]]): Checkpoint {
  const timeOf = ({ position }: Checkpoint): number => (position ? effectiveTime(position) : 0);
  const idOf = ({ position }: Checkpoint): bigint => (isNumericId(position?.id) ? BigInt(position.id) : 0n);
  const aliveAt = ({ savedAtMs, verifiedAtMs, sinceMs }: Checkpoint): number => savedAtMs ?? verifiedAtMs ?? sinceMs;
  const hasTimeNotCoveredBy = (older: Checkpoint, { sinceMs }: Checkpoint): boolean =>
    older.sinceMs < sinceMs &&
    (aliveAt(older) < sinceMs || older.gaps.some((gap) => !gap.isLost && gap.openedAtMs < sinceMs));
  const isSameSeries = (a: Checkpoint, b: Checkpoint): boolean =>
    a.firstId !== undefined && a.firstId === b.firstId && a.seriesFromMs === b.seriesFromMs;
  const furthestFirst = (a: Checkpoint, b: Checkpoint): number =>
    (isSameSeries(a, b) ? 0 : timeOf(b) - timeOf(a)) ||
    Number(idOf(b) - idOf(a)) ||
    Number(a.retired ?? false) - Number(b.retired ?? false) ||
    aliveAt(b) - aliveAt(a);
  return checkpoints
    .toSorted(furthestFirst)
    .reduce((chosen, other) => (hasTimeNotCoveredBy(other, chosen) ? other : chosen));
}
