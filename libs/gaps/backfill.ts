import type { Gap } from '../market/records/trades.js';
import { mergeSpans, type TimeRange, widen } from '../market/time.js';
import { SAME_TRADE_WITHIN_MS } from '../market/validation/tick.js';
import { HistoryRead, type Page } from './by-history/history-read.js';
import { type Checkpoint, wasCapturing } from './checkpoints/checkpoint.js';
import { isBeingRecovered } from './ledger/coverage.js';
import type { Position } from './position.js';

/** An unfilled span of the ledger. Its anchors are the stored records at its start, which a read must reach back to. */
export interface AnchoredSpan {
  readonly row: Gap;
  readonly anchors: readonly Position[];
}

/**
 * The rules of `tickwell backfill` for one stream: which rows to publish, and which spans of the ledger the read fills.
 */
export class Backfill {
  readonly read: HistoryRead;
  readonly #spans: readonly AnchoredSpan[];
  readonly #published: readonly TimeRange[];

  constructor(
    private readonly asked: TimeRange,
    unfilled: readonly AnchoredSpan[],
    private readonly historyLagMs: number,
    private readonly atMs: number,
  ) {
    this.#spans = unfilled.filter(
      ({ row }) => row.fromMs >= asked.fromMs && (row.untilMs ?? row.openedAtMs ?? Infinity) <= asked.untilMs,
    );
    // A record that a span lacks can be stamped somewhat outside it, and history may have a clock of its own.
    const marginMs = historyLagMs + SAME_TRADE_WITHIN_MS;
    const around = this.#spans.map(({ row }) => widen({ ...row, untilMs: row.untilMs ?? asked.untilMs }, marginMs));
    this.#published = mergeSpans([asked, ...around]);
    const anchors = this.#spans.flatMap((span) => span.anchors);
    this.read = new HistoryRead(widen(asked, around.length > 0 ? marginMs : SAME_TRADE_WITHIN_MS), anchors);
  }

  /** Gives the rows of the page that are to be published. */
  take<Item extends Page['items'][number]>(page: Page<Item>): Item[] {
    this.read.add(page);
    return page.items.filter(({ timeMs = this.asked.fromMs }) =>
      this.#published.some(({ fromMs, untilMs }) => timeMs >= fromMs && timeMs <= untilMs),
    );
  }

  /** The venue is known to have left out records before this time. Undefined if it gave all that was asked for. */
  get notOfferedUntilMs(): number | undefined {
    const { read, asked } = this;
    const isWhole = read.isUncutFrom(asked.fromMs) && this.#spans.every((span) => this.#overlaps(span));
    return isWhole ? undefined : Math.min(read.completeFromMs, asked.untilMs);
  }

  /**
   * Gives the spans that the read has proven whole, as `filled` rows.
   * @param checkpoints The stream's checkpoints, which alone can show that a break without an end time is over.
   */
  filledRows(checkpoints: readonly Checkpoint[]): Gap[] {
    const { read, historyLagMs, atMs } = this;
    const isOver = (row: Gap): boolean => {
      if (row.untilMs === undefined) return checkpoints.some(wasCapturing) && !isBeingRecovered(row, checkpoints, atMs);
      // History trails the stream. It must either hold a later record, or have had `historyLag` to catch up.
      return read.newestMs > row.untilMs || atMs >= row.untilMs + historyLagMs;
    };
    return this.#spans
      .filter((span) => this.#overlaps(span) && isOver(span.row))
      .map(({ row }) => ({ ...row, untilMs: row.untilMs ?? Math.max(row.fromMs, read.newestMs), status: 'filled' }));
  }

  /**
   * Several stored records may share the span's start time. Any may have been the last, so the read must hold them all.
   */
  #overlaps({ row, anchors }: AnchoredSpan): boolean {
    if (anchors.length > 0) return anchors.every((anchor) => this.read.overlapsAt(anchor));
    if (row.account === undefined) return this.read.startsBefore(row.fromMs, 0);
    return this.read.rows > 0 && this.read.isUncutFrom(row.fromMs);
  }
}
