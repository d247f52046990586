// The exact figures of one candle, above the chart.
import type { GapBand } from './api.js';
import { overlaps } from './candle-store.js';
import { type Child, html } from './dom.js';
import { dateAndTime, decimal, placesOf } from './format.js';
import type { Slot } from './timeline.js';

const CHANGE = new Intl.NumberFormat('en', { style: 'percent', minimumFractionDigits: 2, signDisplay: 'exceptZero' });

export function legendOf(slot: Slot, gaps: readonly GapBand[]): Child[] {
  const badges = (['open', 'lost', 'filled'] as const)
    .filter((status) => gaps.some((gap) => gap.status === status && overlaps(gap, slot)))
    .map((status) => html('span', { class: `badge ${status}` }, `${status} gap`));
  const time = html('time', {}, dateAndTime(slot.fromMs).slice(0, 16));
  if (!slot.candle) return [time, html('span', {}, 'No stored trades'), ...badges];
  const { open, high, low, close, volume, trades } = slot.candle;
  const places = placesOf([open, high, low, close]);
  const change = Number(close) / Number(open) - 1;
  const direction = change < 0 ? 'down' : 'up';
  const figure = (label: string, value: Child, color?: string): Element =>
    html('span', {}, `${label} `, html('b', { class: color }, value));
  return [
    time,
    figure('O', decimal(open, places), direction),
    figure('H', decimal(high, places), direction),
    figure('L', decimal(low, places), direction),
    figure('C', decimal(close, places), direction),
    html('span', { class: direction }, CHANGE.format(change)),
    figure('Volume', volume),
    figure('Trades', String(trades)),
    ...badges,
  ];
}
