import { hull } from '../../market/time.js';
import type { Checkpoint, Hole, TrackedGap } from '../checkpoints/checkpoint.js';
import type { GapList } from '../gap-list.js';
import { effectiveTime, isNumericId, type NumberedPosition, stepId } from '../position.js';
import type { VenueClock } from '../venue-clock.js';

/**
 * Only this many holes at a time are announced as `open`. The rest are announced once they are `filled` or `lost`, so
 * that ids which are not consecutive cannot flood the ledger.
 */
const MAX_ANNOUNCED_ID_GAPS = 5;
const MOST_HOLES = 200;

/** The gaps in a stream's ids whose both ends are known, and what is still missing of each. */
export class Holes {
  /** The gaps in which a recovered record is later than the record after the gap, whose id may therefore be a stray. */
  readonly #mayEndAtStrayId = new WeakSet<TrackedGap>();

  constructor(
    private readonly state: Checkpoint,
    private readonly gaps: GapList,
    private readonly clock: VenueClock,
  ) {}

  get gapsWithHoles(): TrackedGap[] {
    return this.state.gaps.filter(({ holes }) => holes);
  }

  has(id: string | undefined): boolean {
    return isNumericId(id) && this.state.gaps.some(({ holes }) => holes?.some((hole) => holds(hole, id)));
  }

  open(before: NumberedPosition, after: NumberedPosition, reason: string): void {
    const hole = this.#between(before, after);
    const isSilent = this.gapsWithHoles.length >= MAX_ANNOUNCED_ID_GAPS;
    this.gaps.beginAttempt(this.gaps.open({ ...hole, holes: [hole], before, reason, isSilent }));
  }

  /** Gives a break its last id. It keeps its start, which is part of its key in the ledger. */
  setLastMissingId(gap: TrackedGap, before: NumberedPosition, after: NumberedPosition): void {
    const hole = { ...this.#between(before, after), fromMs: gap.fromMs };
    this.gaps.announce(Object.assign(gap, hole, { holes: [hole], isLost: false }), 'open');
    this.gaps.beginAttempt(gap);
  }

  /** Takes an id out of its hole. A gap whose last hole closes is filled. */
  recover(id: string, timeMs: number | undefined): void {
    for (const gap of this.gapsWithHoles) {
      const { holes = [], untilMs = 0, before } = gap;
      const hole = holes.find((each) => holds(each, id));
      if (!hole) continue;
      const isAfterItsEnd = (timeMs ?? 0) > untilMs || (before !== undefined && gap.fromMs < effectiveTime(before));
      if (id === hole.firstId && hole.lastId === gap.lastId && isAfterItsEnd) this.#mayEndAtStrayId.add(gap);
      // A time outside the hole is wrong, and says nothing about where its two parts lie.
      const atMs = timeMs !== undefined && timeMs >= hole.fromMs && timeMs <= hole.untilMs ? timeMs : undefined;
      // If it is before the hole's start, the record that gave that start may be the wrong one instead.
      const fromMs = timeMs !== undefined && timeMs < hole.fromMs ? Math.min(gap.fromMs, hole.fromMs) : hole.fromMs;
      const { untilMs: endMs } = hole;
      const below = id === hole.firstId ? [] : [{ ...hole, fromMs, lastId: stepId(id, -1n), untilMs: atMs ?? endMs }];
      const above = id === hole.lastId ? [] : [{ ...hole, firstId: stepId(id, 1n), fromMs: atMs ?? fromMs }];
      holes.splice(holes.indexOf(hole), 1, ...below, ...above);
      if (holes.length === 0) this.gaps.fill(gap);
    }
  }

  /**
   * Bounds the number of holes by merging them. A merged hole also names stored ids, which the sink takes out again.
   */
  limit(): void {
    if (this.state.gaps.reduce((sum, { holes }) => sum + (holes?.length ?? 0), 0) <= MOST_HOLES) return;
    const [first, ...others] = this.gapsWithHoles.filter(({ isSilent, isLost }) => isSilent && !isLost);
    for (const other of others) {
      Object.assign(first ?? other, { lastId: other.lastId, untilMs: other.untilMs }).holes?.push(
        ...(other.holes ?? []),
      );
      this.gaps.remove(other);
    }
    if (first) this.gaps.beginAttempt(first);
    for (const gap of this.gapsWithHoles) gap.holes = gap.holes && [gap.holes.reduce(join)];
    for (const gap of this.gapsWithHoles.filter(({ isLost }) => isLost).slice(0, -MOST_HOLES / 2))
      this.gaps.dropAsLost(gap);
  }

  /**
   * Whether the id that ended the gap was a stray: later trades continued from the gap's first id, and its last id
   * never arrived.
   */
  endsAtStray(gap: TrackedGap): boolean {
    return this.#mayEndAtStrayId.has(gap) && gap.holes?.at(-1)?.lastId === gap.lastId;
  }

  /** Reports the missing ids of a gap as lost. The gap stays on the list if it is to be tried again. */
  reportLost(gap: TrackedGap, isTriedAgain: boolean): void {
    const { holes = [] } = gap;
    const [first] = holes;
    if (!isTriedAgain) this.gaps.dropAsLost(gap);
    if (isTriedAgain && gap.isLost) return;
    gap.isLost = true;
    if (first && first.firstId !== gap.firstId) {
      this.gaps.announce({ ...gap, lastId: stepId(first.firstId, -1n), untilMs: first.fromMs }, 'filled');
    }
    for (const hole of holes) this.gaps.announce({ ...gap, ...hole }, 'lost');
  }

  /** If the two records' times are out of order, either may be wrong, so the hole reaches from the earlier up to now. */
  #between(before: NumberedPosition, after: NumberedPosition): Hole {
    const fromMs = Math.min(effectiveTime(before), after.timeMs);
    const untilMs = after.timeMs >= before.timeMs ? after.timeMs : Math.max(before.timeMs, this.clock.latestMs());
    return { fromMs, untilMs, firstId: stepId(before.id, 1n), lastId: stepId(after.id, -1n) };
  }
}

function join(lower: Hole, higher: Hole): Hole {
  return { ...hull([lower, higher]), firstId: lower.firstId, lastId: higher.lastId };
}

function holds({ firstId, lastId }: Hole, id: string): boolean {
  const number = BigInt(id);
  return number >= BigInt(firstId) && number <= BigInt(lastId);
}
