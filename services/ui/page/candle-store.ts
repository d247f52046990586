import { type Candle, type CandlePage, type GapBand, type Interval, INTERVALS, type Span } from './api.js';

/** A backfill can change old candles, so those in view are read again. Longer candles cost QuestDB more to read. */
const FRESH_FOR_MS: Readonly<Record<Interval, number>> = { '1m': 15_000, '5m': 15_000, '1h': 60_000, '1d': 300_000 };

export function overlaps(a: Span, b: Span): boolean {
  return a.fromMs <= b.untilMs && b.fromMs <= a.untilMs;
}

/** The candles and gaps that have been read of one market at one interval. */
export class CandleStore {
  readonly lengthMs: number;
  /** Oldest first. */
  candles: readonly Candle[] = [];
  gaps: readonly GapBand[] = [];
  /** Nothing before this time has been read. It is 0 once nothing older is stored. */
  oldestMs = Infinity;
  #reads: (Span & { readonly atMs: number })[] = [];

  constructor(readonly interval: Interval) {
    this.lengthMs = INTERVALS[interval].lengthMs;
  }

  /** Replaces all that is known of the page's span. */
  add(page: CandlePage): void {
    const { fromMs, untilMs } = page;
    this.candles = [
      ...this.candles.filter(({ startMs }) => startMs < fromMs),
      ...page.candles,
      ...this.candles.filter(({ startMs }) => startMs > untilMs),
    ];
    this.gaps = joinTouching([
      ...this.gaps.flatMap((gap) =>
        gap.fromMs < fromMs ? { ...gap, untilMs: Math.min(gap.untilMs, fromMs - 1) } : [],
      ),
      ...page.gaps,
      ...this.gaps.flatMap((gap) =>
        gap.untilMs > untilMs ? { ...gap, fromMs: Math.max(gap.fromMs, untilMs + 1) } : [],
      ),
    ]);
    this.oldestMs = Math.min(this.oldestMs, fromMs);
    this.#reads = [...this.#freshReads(), { fromMs, untilMs, atMs: performance.now() }];
  }

  /** Notes that the span has changed since it was read. */
  expire(span: Span): void {
    this.#reads = this.#reads.filter((read) => !overlaps(read, span));
  }

  /** The latest time in the span that has never been read, or not lately. */
  latestUnreadMs({ fromMs, untilMs }: Span): number | undefined {
    let timeMs = untilMs;
    for (const read of this.#freshReads().sort((a, b) => b.untilMs - a.untilMs)) {
      if (read.untilMs >= timeMs) timeMs = Math.min(timeMs, read.fromMs - 1);
    }
    return timeMs >= Math.max(0, fromMs) ? timeMs : undefined;
  }

  #freshReads(): (Span & { readonly atMs: number })[] {
    return this.#reads.filter(({ atMs }) => performance.now() - atMs < FRESH_FOR_MS[this.interval]);
  }
}

/** Each page cuts a gap at its own ends. This puts the pieces together again. */
function joinTouching(gaps: readonly GapBand[]): GapBand[] {
  const joined: GapBand[] = [];
  for (const gap of gaps.toSorted((a, b) => a.status.localeCompare(b.status) || a.fromMs - b.fromMs)) {
    const last = joined.at(-1);
    if (last?.status === gap.status && gap.fromMs <= last.untilMs + 1) {
      joined[joined.length - 1] = { ...last, untilMs: Math.max(last.untilMs, gap.untilMs) };
    } else joined.push(gap);
  }
  return joined;
}
