import { printable } from '../../libs/config/problems.js';
import { DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS } from '../../libs/market/time.js';
import { scrub } from './secrets.js';

export type Cell = string | number | undefined;

const PROGRESS_EVERY_MS = { terminal: 100, plain: 5000 };

/** Removes secrets and escapes control characters, so that text from a venue cannot move the cursor or hide a line. */
export function sanitize(text: string): string {
  return printable(scrub(text));
}

export function print(line: string = ''): void {
  console.log(sanitize(line));
}

export function printJson(value: unknown): void {
  const json = JSON.stringify(value, (_key, field: unknown) => (typeof field === 'string' ? scrub(field) : field));
  // JSON.stringify does not escape the C1 control characters, and a terminal would act on them.
  console.log(json.replace(/[\u007f-\u009f]/g, (control) => `\\u00${control.charCodeAt(0).toString(16)}`));
}

/** A heading that starts with `>` aligns its column to the right. */
export function formatTable(headings: readonly string[], rows: readonly (readonly Cell[])[]): string {
  const lines = [
    headings.map((heading) => heading.replace('>', '')),
    ...rows.map((row) => row.map((cell) => sanitize(String(cell ?? '-')))),
  ];
  const widths = headings.map((_, column) =>
    lines.reduce((most, line) => Math.max(most, line[column]?.length ?? 0), 0),
  );
  const pad = (cell: string, column: number): string =>
    headings[column]?.startsWith('>') ? cell.padStart(widths[column] ?? 0) : cell.padEnd(widths[column] ?? 0);
  return lines.map((line) => line.map(pad).join('  ').trimEnd()).join('\n');
}

export function formatAge(ms: number): string {
  const units = [
    [DAY_MS, 'd'],
    [HOUR_MS, 'h'],
    [MINUTE_MS, 'm'],
  ] as const;
  const [unitMs, unit] = units.find(([length]) => ms >= 2 * length) ?? [SECOND_MS, 's'];
  return `${Math.max(0, Math.floor(ms / unitMs))}${unit}`;
}

export function plural(count: number | bigint, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${Number(count) === 1 ? '' : 's'}`;
}

/**
 * Shows a long command's progress on standard error. A terminal gets one line that is rewritten, and a log a line every
 * 5 s.
 */
export class Progress {
  #shownAtMs = Date.now();

  show(text: string): void {
    const { stderr } = process;
    if (Date.now() - this.#shownAtMs < PROGRESS_EVERY_MS[stderr.isTTY ? 'terminal' : 'plain']) return;
    this.#shownAtMs = Date.now();
    stderr.write(
      stderr.isTTY ? `\r${sanitize(text).slice(0, (stderr.columns || 80) - 1)}\x1b[K` : `${sanitize(text)}\n`,
    );
  }

  /** Prints a line that stays. */
  note(text: string): void {
    this.clear();
    process.stderr.write(`${sanitize(text)}\n`);
  }

  clear(): void {
    if (process.stderr.isTTY) process.stderr.write('\r\x1b[K');
  }
}
