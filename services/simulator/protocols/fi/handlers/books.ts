import { stringify } from 'lossless-json';
import type { Side } from '../../../exchange/records.js';
import type { Connection } from '../../../transport/connection.js';
import type { Subscriptions } from '../../../transport/subscriptions.js';
import { type FiExchange, OWN_MARKET, sideCode } from '../messages.js';

/** Neighbouring ids of this size round to the same float, so a client must keep them as text. */
const FIRST_ID = 247_697_979_505_377_321n;

export interface BookEntry {
  /** A string of digits. An entry without an id is added as a new entry. */
  readonly id?: string;
  readonly side: Side;
  readonly price: string;
  readonly quantity: string;
  /** An indication of interest, which cannot trade and may cross the book. */
  readonly ioi?: boolean;
  /** Default: when it last changed. */
  readonly timeMs?: number;
}

export type PlacedEntry = BookEntry & { readonly id: string; readonly timeMs: number };

/** The order-by-order book of each symbol. */
export class Books {
  readonly feed: Subscriptions;
  private readonly bySymbol = new Map<string, Map<string, PlacedEntry>>();
  private nextId = FIRST_ID;

  constructor(private readonly exchange: FiExchange) {
    this.feed = exchange.feed('books');
  }

  set(symbol: string, entries: readonly BookEntry[], push: boolean): PlacedEntry[] {
    const before = this.bySymbol.get(this.exchange.instrument(symbol).symbol);
    const after = new Map<string, PlacedEntry>();
    const changes = [];
    for (const entry of entries) {
      const id = entry.id ?? String(this.nextId++);
      const old = before?.get(id);
      const placed = old && isSame(old, entry) ? old : { ...entry, id, timeMs: entry.timeMs ?? this.exchange.now() };
      after.set(id, placed);
      if (placed !== old) changes.push(entryRow(placed, old ? 'U' : 'A'));
    }
    const removals = [...(before?.keys() ?? [])]
      .filter((id) => !after.has(id))
      .map((id) => ({ act: 'R', id: BigInt(id) }));
    this.bySymbol.set(symbol, after);
    if (push) send(this.feed.listeners(symbol), symbol, [...removals, ...changes]);
    return [...after.values()];
  }

  /**
   * As on FI, the snapshot marks its entries `U` (update) although they were never added, and is not sorted by price.
   */
  sendSnapshot(connection: Connection, symbol: string): void {
    const entries = [...(this.bySymbol.get(symbol)?.values() ?? [])].sort((a, b) => b.timeMs - a.timeMs);
    send(
      [connection],
      symbol,
      entries.map((entry) => entryRow(entry, 'U')),
    );
  }
}

function isSame(a: BookEntry, b: BookEntry): boolean {
  return a.side === b.side && a.price === b.price && a.quantity === b.quantity && a.ioi === b.ioi;
}

function entryRow({ id, side, price, quantity, ioi, timeMs }: PlacedEntry, act: 'A' | 'U'): object {
  return {
    side: sideCode(side),
    ioi: ioi ? true : undefined,
    act,
    src: OWN_MARKET,
    price,
    qty: quantity,
    id: BigInt(id),
    time: String(timeMs),
    mpid: 'SIMU',
    key: `${BigInt(id).toString(36).toUpperCase()}C0`,
  };
}

function send(connections: readonly Connection[], security: string, books: readonly object[]): void {
  if (books.length === 0) return;
  for (const connection of connections) connection.send(stringify({ security, books, type: 'book' }) ?? '');
}
