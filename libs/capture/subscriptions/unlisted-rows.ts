import { SECOND_MS } from '../../market/time.js';
import type { Item } from '../../venues/contract.js';
import type { CaptureContext } from '../context.js';

const MOST_ROWS = 10_000;
const LONGEST_HOLD_MS = 30 * SECOND_MS;

interface HeldRow {
  readonly item: Item;
  readonly instrument: string;
  readonly heldAtMs: number;
}

/** Pushes of instruments that the venue's last list did not have, kept until the list has been read again. */
export class UnlistedRows {
  readonly #rows: HeldRow[] = [];
  /** When each instrument was last looked for. One that stays unlisted must not have the list read for every push. */
  readonly #soughtAtMs = new Map<string, number>();

  constructor(
    private readonly context: CaptureContext,
    private readonly askForList: () => void,
    private readonly deliver: (items: readonly Item[]) => void,
  ) {}

  get #nowMs(): number {
    return this.context.clock.ours.uptimeMs();
  }

  /** False if the row cannot be held, or a new list would be no help to it. */
  hold(item: Item, instrument: string): boolean {
    if (this.#rows.length >= MOST_ROWS || this.#wasSought(instrument)) return false;
    if (this.#rows.push({ item, instrument, heldAtMs: this.#nowMs }) === 1) this.askForList();
    return true;
  }

  /** Delivers the rows again. Only those that came after the list was asked for, at this uptime, can be held anew. */
  release(askedAtMs: number = Infinity): void {
    const rows = this.#rows.splice(0);
    for (const instrument of this.#soughtAtMs.keys()) {
      if (!this.#wasSought(instrument) || this.#soughtAtMs.size > MOST_ROWS) this.#soughtAtMs.delete(instrument);
    }
    for (const { instrument, heldAtMs } of rows)
      if (heldAtMs <= askedAtMs) this.#soughtAtMs.set(instrument, this.#nowMs);
    if (rows.length === 0) return;
    this.deliver(rows.map(({ item }) => (item.kind === 'malformed' ? (item.unlisted?.decodeAgain() ?? item) : item)));
  }

  /** Memory is no safe place for a row, so it does not wait long for a list that cannot be read. */
  releaseIfOverdue(): void {
    if (this.#nowMs - (this.#rows[0]?.heldAtMs ?? Infinity) > LONGEST_HOLD_MS) this.release();
  }

  #wasSought(instrument: string): boolean {
    return this.#nowMs - (this.#soughtAtMs.get(instrument) ?? -Infinity) < this.context.config.listingIntervalMs;
  }
}
