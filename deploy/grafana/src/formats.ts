// How values are written and coloured. Most of Grafana's own units write a small price with an exponent, or as 0.
import * as dashboard from '@grafana/grafana-foundation-sdk/dashboard';

export type Property = dashboard.DynamicConfigValue;

export interface Format {
  readonly unit: string;
  /** Grafana chooses them if they are left out. */
  readonly decimals?: number;
  readonly mappings?: dashboard.ValueMapping[];
}

/** Prices, quantities and counts. This unit takes its decimals as a limit, so it adds no zeros. */
export const AMOUNT: Format = { unit: 'locale', decimals: 18 };
export const BASIS_POINTS: Format = { unit: 'suffix:bp', decimals: 2 };
export const CHANGE: Format = { unit: 'percentunit', decimals: 2 };
export const SECONDS: Format = { unit: 's' };
export const TEXT: Format = { unit: 'string' };
export const TIME: Format = { unit: 'time:YYYY-MM-DD HH:mm:ss.SSS' };
export const MINUTE: Format = { unit: 'time:YYYY-MM-DD HH:mm' };
export const DAY: Format = { unit: 'time:YYYY-MM-DD' };

/** A part of a whole, which reads as 0% or as 100% only if it is exactly that. */
export function share(decimals: number): Format {
  const step = 1 / 10 ** decimals;
  const roundsAway = step / 200;
  const between = (from: number, to: number, text: string): dashboard.ValueMapping => ({
    type: dashboard.MappingType.RangeToText,
    options: { from, to, result: { text } },
  });
  const mappings = [
    between(Number.MIN_VALUE, roundsAway, `< ${step.toFixed(decimals)}%`),
    between(1 - roundsAway, 1 - Number.EPSILON / 2, `> ${(100 - step).toFixed(decimals)}%`),
  ];
  return { unit: 'percentunit', decimals, mappings };
}

/** A format as an override. A null takes away the decimals that an earlier override has set. */
export function shownAs({ unit, decimals, mappings }: Format): Property[] {
  return [
    { id: 'unit', value: unit },
    { id: 'decimals', value: decimals ?? null },
    ...(mappings ? [{ id: 'mappings', value: mappings }] : []),
  ];
}

export function color(fixedColor: string): Property {
  return { id: 'color', value: { mode: dashboard.FieldColorModeId.Fixed, fixedColor } };
}

/** Each colour applies from its value on. Grafana gives a missing value the lowest step, so that step is grey. */
export function steps(...colors: [from: number, color: string][]): dashboard.Threshold[] {
  return [{ value: null, color: 'gray' }, ...colors.map(([value, color]) => ({ value, color }))];
}

const COLORED_TEXT: Property = { id: 'custom.cellOptions', value: { type: 'color-text' } };

/** Colours a column's cells by their text. */
export function wordColors(colors: Record<string, string>): Property[] {
  const options = Object.fromEntries(Object.entries(colors).map(([word, color]) => [word, { color }]));
  return [color('text'), COLORED_TEXT, { id: 'mappings', value: [{ type: 'value', options }] }];
}

/** Colours a column's cells by whether they reach `limit`. */
export function limitColors(below: string, limit: number, from: string): Property[] {
  const value = { mode: 'absolute', steps: steps([-Number.MAX_VALUE, below], [limit, from]) };
  return [COLORED_TEXT, { id: 'thresholds', value }];
}

export const SIDE_COLORS: Property[] = wordColors({ buy: 'green', sell: 'red' });
export const GAIN_COLORS: Property[] = limitColors('red', 0, 'green');
export const GAP_COLORS: Property[] = limitColors('text', 1, 'red');
