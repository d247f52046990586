import type { DeliveredOffset } from '../../../libs/kafka/consumer/group-reader.js';
import { removeWhere } from '../../../libs/runtime/collections.js';

const MAX_TRACKED_OFFSETS = 2000;

/**
 * Decides which of a topic's offsets may be committed. A batch's offsets may be committed once all rows of that batch
 * and of earlier batches are written, and all the work that those rows caused (bars, dead letters) is finished.
 *
 * That work is not traced to single rows. Whoever has unfinished work reports when the oldest of it began, and only
 * batches that were completely written before that time count as finished. Times are by `performance.now()`.
 */
export class OffsetTracker {
  readonly #entries: { readonly offset: DeliveredOffset; readonly batch: number; writtenAtMs: number }[] = [];
  #batches = 0;

  /** Tracks the offsets of a batch that is about to be written. Returns the batch's number. */
  addBatch(offsets: readonly DeliveredOffset[]): number {
    const batch = ++this.#batches;
    for (const offset of offsets) {
      // Committing an offset also commits the partition's earlier ones, so a full list can drop one of those.
      if (this.#entries.length >= MAX_TRACKED_OFFSETS) {
        const previous = this.#entries.findLastIndex((entry) => entry.offset.partition === offset.partition);
        if (previous >= 0) this.#entries.splice(previous, 1);
      }
      this.#entries.push({ offset, batch, writtenAtMs: Infinity });
    }
    return batch;
  }

  /** Records that every batch with a lower number is now completely written. */
  markWrittenBefore(batch: number, nowMs: number): void {
    for (const entry of this.#entries) if (entry.batch < batch) entry.writtenAtMs = Math.min(entry.writtenAtMs, nowMs);
  }

  /** Removes and returns the offsets of the batches that were written before the oldest unfinished work began. */
  takeCommittable(pendingSinceMs: number): DeliveredOffset[] {
    return removeWhere(this.#entries, ({ writtenAtMs }) => writtenAtMs < pendingSinceMs).map(({ offset }) => offset);
  }
}
