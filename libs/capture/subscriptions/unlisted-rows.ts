import { SECOND_MS } from '../../market/time.js';
import type { Item } from '../../venues/contract.js';
import type { CaptureContext } from '../context.js';

const MAX_ROWS = 10_000;
const MAX_WAIT_MS = 30 * SECOND_MS;

interface BufferedRow {
  readonly item: Item;
  readonly instrument: string;
  readonly addedAtMs: number;
}

/**
 * Buffers the pushes of instruments that the venue's last list did not have, as when one has just been listed or
 * renamed. It asks for a new list, and delivers the rows again once that has been read.
 */
export class UnlistedRows {
  readonly #rows: BufferedRow[] = [];
  /** When a list was last read for each instrument. One that stays unlisted must not cause a read for every push. */
  readonly #checkedAtMs = new Map<string, number>();

  constructor(
    private readonly context: CaptureContext,
    private readonly requestList: () => void,
    private readonly deliver: (items: readonly Item[]) => void,
  ) {}

  get #nowMs(): number {
    return this.context.clock.ours.uptimeMs();
  }

  /** Returns false if the buffer is full, or if a list has recently been read for this instrument. */
  add(item: Item, instrument: string): boolean {
    if (this.#rows.length >= MAX_ROWS || this.#wasChecked(instrument)) return false;
    if (this.#rows.push({ item, instrument, addedAtMs: this.#nowMs }) === 1) this.requestList();
    return true;
  }

  /**
   * Delivers the rows again.
   * @param listRequestedAtMs In uptime. A row that came later may be newer than the list, so it can be buffered again.
   */
  release(listRequestedAtMs: number = Infinity): void {
    const rows = this.#rows.splice(0);
    for (const instrument of this.#checkedAtMs.keys()) {
      if (!this.#wasChecked(instrument) || this.#checkedAtMs.size > MAX_ROWS) this.#checkedAtMs.delete(instrument);
    }
    for (const { instrument, addedAtMs } of rows)
      if (addedAtMs <= listRequestedAtMs) this.#checkedAtMs.set(instrument, this.#nowMs);
    if (rows.length === 0) return;
    this.deliver(rows.map(({ item }) => (item.kind === 'malformed' ? (item.unlisted?.decodeAgain() ?? item) : item)));
  }

  /** A crash would lose the buffered rows, so they do not wait long for a list that cannot be read. */
  releaseIfOverdue(): void {
    if (this.#nowMs - (this.#rows[0]?.addedAtMs ?? Infinity) > MAX_WAIT_MS) this.release();
  }

  #wasChecked(instrument: string): boolean {
    return this.#nowMs - (this.#checkedAtMs.get(instrument) ?? -Infinity) < this.context.config.listingIntervalMs;
  }
}
