import { closest, distance } from 'fastest-levenshtein';
import { UsageError } from './usage-error.js';

const MAX_PROBLEMS_SHOWN = 50;

/** A value is wrong. The message says what it must be and never quotes it, since any value may hold a secret. */
export class Invalid extends Error {}

/** Where a setting was given: on a line of the file or in an environment variable. A missing setting has neither. */
export interface Origin {
  readonly line?: number;
  readonly variable?: string;
}

/** Gathers everything that is wrong with a configuration, so that the user can fix it in one go. */
export class Problems {
  private readonly found: { line: number; text: string }[] = [];

  constructor(private readonly file?: string) {}

  add({ line, variable }: Origin, setting: string, message: string): void {
    const inFile = this.file !== undefined && line !== undefined ? `${this.file}:${line}` : this.file;
    const text = [variable ?? inFile, setting, message].filter(Boolean).join(': ');
    this.found.push({ line: line ?? 0, text: printable(text) });
  }

  throwIfAny(): void {
    const texts = [...new Set(this.found.toSorted((a, b) => a.line - b.line).map(({ text }) => text))];
    if (texts.length === 0) return;
    if (texts.length === 1) throw new UsageError(texts[0]);
    const shown = texts.slice(0, MAX_PROBLEMS_SHOWN);
    if (texts.length > shown.length) shown.push(`and ${texts.length - shown.length} more`);
    throw new UsageError([`The configuration has ${texts.length} problems:`, ...shown].join('\n  '));
  }
}

/** Escapes the characters that a terminal would obey or hide. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, (char) => `\\u{${char.codePointAt(0)?.toString(16) ?? ''}}`);
}

/** The candidate that `typed` is probably a misspelling of. */
export function nearest(typed: string, candidates: readonly string[]): string | undefined {
  const squash = (name: string): string => name.toLowerCase().replace(/[-_ ]/g, '');
  const wanted = squash(typed.slice(0, 100));
  const names = candidates.map(squash);
  if (names.length === 0) return undefined;
  const best = closest(wanted, names);
  const tolerance = wanted.length < 3 ? 1 : Math.max(2, Math.floor(best.length / 4));
  if (distance(wanted, best) <= tolerance) return candidates[names.indexOf(best)];
  const overlaps = (name: string): boolean =>
    wanted.startsWith(name) || name.startsWith(wanted) || name.endsWith(wanted);
  return wanted.length < 3 ? undefined : candidates[names.findIndex((name) => name.length > 3 && overlaps(name))];
}
