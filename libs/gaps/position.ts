import { createHash } from 'node:crypto';
import { SAME_TRADE_WITHIN_MS } from '../market/validation/tick.js';

/** What the rules need of a venue's row. One that could not be decoded has a payload instead of a time and a record. */
export interface Row {
  readonly id?: string;
  readonly timeMs?: number;
  readonly record?: object;
  readonly payload?: string;
}

/** A record's place in its stream, or a mere time if it has no id. */
export interface Position {
  readonly timeMs: number;
  readonly id?: string;
  /** See `keyOf`. Where ids are followed, the id alone identifies a record. */
  readonly key?: string;
  /** Set only for a record that is stamped ahead of the venue's clock: when it arrived, by that clock. */
  readonly heardAtMs?: number;
}

/** The position of a record whose id is followed. */
export type NumberedPosition = Position & { readonly id: string };

// Eighteen digits always fit the LONG that QuestDB compares them as.
const NUMERIC_ID = /^(?:0|[1-9]\d{0,17})$/;

export function isNumericId(id: string | undefined): id is string {
  return id !== undefined && NUMERIC_ID.test(id);
}

export function compareBigInts(a: bigint, b: bigint): number {
  return a === b ? 0 : a < b ? -1 : 1;
}

export function stepId(id: string, by: bigint): string {
  return String(BigInt(id) + by);
}

/** The record's time, or its arrival if it is stamped ahead. A break after this record starts at that time. */
export function effectiveTime({ timeMs, heardAtMs }: Position): number {
  return heardAtMs ?? timeMs;
}

/**
 * Identifies a row among those of about the same time. The id is not enough, as a venue may give many trades one id.
 */
export function keyOf({ id, record, payload = '' }: Row): string {
  if (!record) return createHash('sha256').update(payload).digest('base64');
  const { price = '', quantity = '' } = record as { price?: string; quantity?: string };
  return `${id ?? ''}/${price}/${quantity}`;
}

/** Whether these can be one record's times. A venue may time its stream and its history by different clocks. */
export function isSameTime(aMs: number, bMs: number | undefined): boolean {
  return bMs === undefined || Math.abs(aMs - bMs) <= SAME_TRADE_WITHIN_MS;
}

export function isAt(position: Position, row: Row): boolean {
  const isSameRecord = position.key === undefined ? position.id === row.id : position.key === keyOf(row);
  return isSameRecord && isSameTime(position.timeMs, row.timeMs);
}

/** A run of trade ids. Without `lastId`, it goes on to the newest trade. */
export interface IdRange {
  readonly firstId: string;
  readonly lastId?: string;
  /** The time of the first of them or a little earlier, for a venue whose history is asked for by time. */
  readonly fromMs: number;
}
