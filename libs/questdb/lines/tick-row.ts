import { toTrade, type Trade } from '../../market/bar.js';
import type { Tick } from '../../market/records/trades.js';
import { TICKS } from '../schema/tables.js';
import { encodeLines } from './lines.js';

/**
 * A valid tick as the sink holds it: the values that bars are built from, and its line of line protocol. The line is
 * the range from `start` to `end` of `bytes`, a buffer that many rows may share.
 */
export interface TickRow extends Trade {
  readonly isLive: boolean;
  readonly bytes: Buffer;
  readonly start: number;
  readonly end: number;
}

/** Makes the row of any tick that `readTick` has accepted. `TickScanner` is the fast path for the usual ones. */
export function toTickRow(table: string, tick: Tick): TickRow {
  const bytes = encodeLines(table, TICKS, [tick]);
  const { venue, symbol, tradeId, tradedAtMs, price, quantity, side } = toTrade(tick);
  const isLive = tick.origin === 'live';
  return { venue, symbol, tradeId, tradedAtMs, price, quantity, side, isLive, bytes, start: 0, end: bytes.length };
}

/** The rows' lines, without copying them. Lines that are adjacent in one buffer are returned as one piece. */
export function linesOf(rows: readonly TickRow[]): Buffer[] {
  const pieces: Buffer[] = [];
  let first = rows[0];
  rows.forEach((row, index) => {
    const next = rows[index + 1];
    if (next?.bytes === row.bytes && next.start === row.end) return;
    pieces.push(row.bytes.subarray(first?.start, row.end));
    first = next;
  });
  return pieces;
}

/** Removes the field from whole lines. It is a line's last, and no name or id of a tick can hold a line feed. */
export function withoutVenueTime(lines: Buffer): Buffer {
  return Buffer.from(lines.toString('latin1').replace(/,venue_time=\d+t(?= \d+t\n)/g, ''), 'latin1');
}
