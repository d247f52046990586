import type { TimeRange } from '../../market/time.js';
import type { Position } from '../position.js';
import { HistoryRead } from './history-read.js';

/** There are several anchors, as any one record can be stamped wrongly. */
const ANCHORS = 5;

/**
 * A subscriber's read of history, with the results of comparing its rows with the records that the stream remembers.
 */
export class StreamRead extends HistoryRead {
  /** The time of its latest row that the mark had passed already. */
  latestVerifiedRowMs = -Infinity;
  /** The time of its latest row that the stream did not remember. */
  latestNewRowMs = -Infinity;
  /** The time of its earliest row that is known not to have been pushed. */
  earliestUnpushedRowMs = Infinity;
  /** The latest arrival time among the pushes that this read also contains, leaving out possible replays. */
  lastPushAfterSubscribeUptimeMs = -Infinity;
  holdsPush = false;
  /** Whether it reaches the records that are followed by their ids. */
  holdsFollowedId = false;
  /** Whether rows were left out because they may be another market's. */
  isInDoubt = false;
  /** Its newest few records, oldest first: the anchors of the next mark. */
  readonly newest: Position[] = [];

  constructor(
    range: TimeRange,
    sought: readonly Position[],
    readonly atUptimeMs: number,
    readonly atMs: number,
    /** Whether the read only tests a history that has seemed to be another market's. */
    readonly isProbe: boolean,
  ) {
    super(range, sought);
  }

  offerAnchor(record: Position): void {
    if (record.timeMs < (this.newest.at(-ANCHORS)?.timeMs ?? 0)) return;
    // The pages of a read may overlap.
    if (this.newest.some(({ key, timeMs }) => key === record.key && timeMs === record.timeMs)) return;
    this.newest.push(record);
    this.newest.sort((a, b) => a.timeMs - b.timeMs).splice(0, this.newest.length - ANCHORS);
  }
}
