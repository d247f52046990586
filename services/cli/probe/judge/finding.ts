import { DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS } from '../../../../libs/market/time.js';

export interface Finding {
  /** A fixed name for what was tested. */
  readonly check: string;
  /**
   * `note` is a quirk that Tickwell copes with, and `warning` one that costs data or raises false alarms. `failed`
   * means that trades cannot be collected, and `unknown` that the probe saw too little to judge.
   */
  readonly result: 'ok' | 'note' | 'warning' | 'failed' | 'unknown';
  readonly detail: string;
  /** The settings that should change because of it, as they are written in the configuration file. */
  readonly settings?: Readonly<Record<string, string | number | boolean>>;
}

/** A finding, before it is given the name of its check. */
export type Verdict = Omit<Finding, 'check'>;

export function formatDuration(ms: number): string {
  if (ms < SECOND_MS) return `${Math.round(ms)} ms`;
  const units = [
    [DAY_MS, 'days'],
    [HOUR_MS, 'hours'],
    [MINUTE_MS, 'minutes'],
  ] as const;
  const unit = units.find(([lengthMs]) => ms >= 2 * lengthMs);
  return unit ? `${Math.round(ms / unit[0])} ${unit[1]}` : `${Math.round(ms / 100) / 10} s`;
}

export function median(values: readonly number[]): number | undefined {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}
