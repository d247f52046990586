export const SECOND_MS = 1000;
export const MINUTE_MS = 60_000;
export const HOUR_MS = 3_600_000;
export const DAY_MS = 86_400_000;

/** A range of time that includes both of its ends. */
export interface TimeRange {
  readonly fromMs: number;
  readonly untilMs: number;
}

/** Whether a time in microseconds gives this millisecond when it is cut. */
export function isWithinMs(timeUs: number, timeMs: number): boolean {
  return timeUs >= timeMs * 1000 && timeUs < (timeMs + 1) * 1000;
}

export function minuteOf(timeMs: number): number {
  return timeMs - (timeMs % MINUTE_MS);
}

export function minuteSpan(startMs: number): TimeRange {
  return { fromMs: startMs, untilMs: startMs + MINUTE_MS - 1 };
}

export function widen({ fromMs, untilMs }: TimeRange, marginMs: number): TimeRange {
  return { fromMs: Math.max(0, fromMs - marginMs), untilMs: untilMs + marginMs };
}

/** The shortest span that holds all of these. There must be at least one. */
export function hull(spans: readonly TimeRange[]): TimeRange {
  return spans.reduce((a, b) => ({ fromMs: Math.min(a.fromMs, b.fromMs), untilMs: Math.max(a.untilMs, b.untilMs) }));
}

/** Sorts the spans, and merges those that overlap or touch. */
export function mergeSpans(spans: Iterable<TimeRange>): TimeRange[] {
  const merged: { fromMs: number; untilMs: number }[] = [];
  for (const { fromMs, untilMs } of [...spans].sort((a, b) => a.fromMs - b.fromMs)) {
    const last = merged.at(-1);
    if (last && fromMs <= last.untilMs + 1) last.untilMs = Math.max(last.untilMs, untilMs);
    else merged.push({ fromMs, untilMs });
  }
  return merged;
}

/** Cuts a span at every multiple of `stepMs`. */
export function* splitSpan({ fromMs, untilMs }: TimeRange, stepMs: number): Generator<TimeRange> {
  for (let start = fromMs; start <= untilMs; start += stepMs - (start % stepMs)) {
    yield { fromMs: start, untilMs: Math.min(untilMs, start - (start % stepMs) + stepMs - 1) };
  }
}

export function isoTime(timeMs: number): string {
  return new Date(timeMs).toISOString();
}
