// Numbers and times as the page shows them. Every time is UTC.
import type { MarketSummary } from './api.js';
import { html } from './dom.js';

const UNITS = [
  ['d', 86_400_000],
  ['h', 3_600_000],
  ['m', 60_000],
] as const;

export function dateAndTime(timeMs: number): string {
  return new Date(timeMs).toISOString().slice(0, 19).replace('T', ' ');
}

/** The time of day, with the date before it unless that is today. */
export function moment(timeMs: number, nowMs: number): string {
  const text = dateAndTime(timeMs);
  return text.slice(0, 10) === dateAndTime(nowMs).slice(0, 10) ? text.slice(11) : text;
}

export function duration(ms: number): string {
  const [unit, unitMs] = UNITS.find(([, length]) => ms >= 2 * length) ?? ['s', 1000];
  return `${Math.max(0, Math.floor(ms / unitMs))}${unit}`;
}

export function count(number: number | bigint, noun: string): string {
  return `${number.toLocaleString('en')} ${noun}${Number(number) === 1 ? '' : 's'}`;
}

/** The most digits that any of the decimals has after its point. */
export function placesOf(decimals: readonly string[]): number {
  return decimals.reduce((most, text) => Math.max(most, text.split('.')[1]?.length ?? 0), 0);
}

/** A decimal with all its digits. The style sheet appends faint zeros up to `places`, so that a column lines up. */
export function decimal(text: string, places: number): Element {
  const missing = Math.max(0, places - placesOf([text]));
  const zeros = missing > 0 && `${text.includes('.') ? '' : '.'}${'0'.repeat(missing)}`;
  return html('span', { class: 'decimal', 'data-zeros': zeros }, text);
}

const placesByMarket = new Map<string, number>();

/** A last price keeps the most places that it has had, so that its digits do not jump about from trade to trade. */
export function lastPriceOf({ venue, symbol, lastPrice }: MarketSummary): Element | undefined {
  if (lastPrice === undefined) return undefined;
  const key = `${venue}\n${symbol}`;
  const places = Math.max(placesByMarket.get(key) ?? 0, placesOf([lastPrice]));
  placesByMarket.set(key, places);
  return decimal(lastPrice, places);
}
