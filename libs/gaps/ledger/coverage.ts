// Resolves a row of the ledger from the checkpoints of all its stream's subscribers, whichever of them opened it. That
// is safe because a checkpoint reaches Kafka only after the records that it covers.
import type { Gap } from '../../market/records/trades.js';
import { MINUTE_MS, SECOND_MS } from '../../market/time.js';
import { type Checkpoint, earliestStartMs, MOST_LOST_STARTS, wasCapturing } from '../checkpoints/checkpoint.js';
import { isNumericId } from '../position.js';
import { hasIdRange } from './rows.js';

/** A running subscriber saves every checkpoint at least this often, whether or not it has changed. */
export const CHECKPOINT_HEARTBEAT_MS = MINUTE_MS;
export const UNATTENDED_AFTER_MS = 15 * MINUTE_MS;
/** After a gap has opened, its subscriber has this long to save a checkpoint that holds it. */
export const CHECKPOINT_GRACE_MS = 10 * SECOND_MS;

/** Whether a subscriber that may still be running is working on the row. */
export function isBeingRecovered(row: Gap, checkpoints: readonly Checkpoint[], nowMs: number): boolean {
  const overlaps = ({ fromMs, firstId, lastId = firstId }: Checkpoint['gaps'][number]): boolean =>
    isNumericId(firstId) && isNumericId(lastId) && isNumericId(row.firstId)
      ? BigInt(firstId) <= BigInt(row.firstId) && BigInt(row.firstId) <= BigInt(lastId)
      : fromMs === row.fromMs && firstId === row.firstId;
  return checkpoints.some(
    ({ gaps, savedAtMs = nowMs }) =>
      nowMs - savedAtMs < UNATTENDED_AFTER_MS && gaps.some((gap) => !gap.isLost && overlaps(gap)),
  );
}

/**
 * Returns the `filled` row if some subscriber has verified all of it. If an open row has no end time, or no subscriber
 * is working on it, it ends at the latest time that a connected subscriber has verified. That is safe, because that
 * subscriber opens its own row for anything later. A gap in ids only gains its last id and stays `open`, because the
 * stored ticks decide it.
 */
export function resolveByCoverage(row: Gap, checkpoints: readonly Checkpoint[], nowMs: number): Gap | undefined {
  if (hasIdRange(row)) return undefined;
  const mayBeFilledUpToVerified =
    row.status === 'open' && (row.untilMs === undefined || !isBeingRecovered(row, checkpoints, nowMs));
  for (const checkpoint of checkpoints) {
    if (checkpoint.savedAtMs === undefined || (checkpoint.verifiedAtMs ?? 0) <= (row.openedAtMs ?? 0)) continue;
    const mayEndAtCheckpoint = mayBeFilledUpToVerified && wasCapturing(checkpoint);
    const resolved = (mayEndAtCheckpoint && claimIds(row, checkpoint)) || fillSpan(row, checkpoint, mayEndAtCheckpoint);
    if (resolved) return resolved;
  }
  return undefined;
}

/** Gives an open-ended gap in ids the last id that another subscriber has reached in the same series. */
function claimIds(row: Gap, { firstId, seriesFromMs, position, newestBelievedMs = 0 }: Checkpoint): Gap | undefined {
  if (firstId === undefined || seriesFromMs >= row.fromMs || !position) return undefined;
  // The position alone will not do as the end, because it may be stamped early.
  const claim = { ...row, lastId: position.id, untilMs: Math.max(row.fromMs, position.timeMs, newestBelievedMs) };
  return hasIdRange(claim) ? claim : undefined;
}

function fillSpan(row: Gap, checkpoint: Checkpoint, mayEndAtCheckpoint: boolean): Gap | undefined {
  const { verifiedFromMs, verifiedAtMs = 0, disclaimedUntilMs, gaps } = checkpoint;
  const verifiedUntilMs = Math.min(checkpoint.verifiedUntilMs ?? -1, ...gaps.map(({ fromMs }) => fromMs - 1));
  const movedByMs = row.fromMs - earliestStartMs(checkpoint);
  const startsAtFirstStart = movedByMs >= 0 && movedByMs <= MOST_LOST_STARTS && disclaimedUntilMs === undefined;
  // A span's `fromMs` is the time of the record before it, so the first missing record is later.
  if (row.fromMs + 1 < verifiedFromMs && !startsAtFirstStart) return undefined;
  // In a quiet market no record may follow the span, but a subscriber that has looked since has verified it.
  const lookedUntilMs = wasCapturing(checkpoint) && gaps.length === 0 ? verifiedAtMs : 0;
  if ((row.untilMs ?? Infinity) <= Math.max(verifiedUntilMs, lookedUntilMs)) return { ...row, status: 'filled' };
  const isStartVerified = mayEndAtCheckpoint && row.fromMs <= verifiedUntilMs;
  return isStartVerified ? { ...row, status: 'filled', untilMs: verifiedUntilMs } : undefined;
}

/**
 * An open row is lost once no subscriber has worked on it for `UNATTENDED_AFTER_MS`. A span is lost at once if it starts
 * before the verified stretch of every connected subscriber, as none of them can fill it.
 */
export function loseIfUnattended(
  row: Gap,
  checkpoints: readonly Checkpoint[],
  idleMs: number,
  nowMs: number,
): Gap | undefined {
  const later = checkpoints.filter(
    (each) => wasCapturing(each) && (each.savedAtMs ?? 0) > (row.openedAtMs ?? Infinity),
  );
  const verifiedFromMs = Math.min(...later.map((each) => each.verifiedFromMs));
  const isOutOfReach = row.firstId === undefined && later.length > 0 && row.fromMs < verifiedFromMs;
  if (!isOutOfReach && idleMs < UNATTENDED_AFTER_MS) return undefined;
  return {
    ...row,
    status: 'lost',
    untilMs: row.untilMs ?? Math.max(row.fromMs, isOutOfReach ? verifiedFromMs : nowMs),
  };
}
