import type { Candle, Span } from './api.js';
import type { CandleStore } from './candle-store.js';

/** A stretch without candles gets at most this many slots, so that an idle month does not push all else out of view. */
const MAX_EMPTY_SLOTS = 30;

/** A place on the time axis. An empty one can stand for more than one interval. */
export interface Slot extends Span {
  readonly candle?: Candle;
}

/** Lays out the time axis up to the present. Time without trades keeps some room, so that a gap in it can be shaded. */
export function slotsOf({ candles, gaps, lengthMs }: CandleStore, nowMs: number): Slot[] {
  const floor = (timeMs: number): number => Math.floor(timeMs / lengthMs) * lengthMs;
  const slots: Slot[] = [];
  let nextMs = floor(gaps.reduce((first, gap) => Math.min(first, gap.fromMs), candles[0]?.startMs ?? nowMs));
  const addEmptyBefore = (endMs: number): void => {
    for (let left = Math.min(MAX_EMPTY_SLOTS, (endMs - nextMs) / lengthMs); left > 0; left--) {
      const fromMs = nextMs;
      nextMs += floor((endMs - nextMs) / left);
      slots.push({ fromMs, untilMs: nextMs - 1 });
    }
  };
  for (const candle of candles) {
    addEmptyBefore(candle.startMs);
    nextMs = candle.startMs + lengthMs;
    slots.push({ fromMs: candle.startMs, untilMs: nextMs - 1, candle });
  }
  addEmptyBefore(floor(nowMs) + lengthMs);
  return slots;
}

/** Where a time lies on the axis: 2.5 is the middle of the third slot. A time beyond the slots lies at their edge. */
export function positionOf(slots: readonly Slot[], timeMs: number): number {
  let [low, high] = [0, slots.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((slots[middle]?.untilMs ?? Infinity) < timeMs) low = middle + 1;
    else high = middle;
  }
  const slot = slots[low];
  return slot ? low + Math.max(0, timeMs - slot.fromMs) / (slot.untilMs + 1 - slot.fromMs) : low;
}
