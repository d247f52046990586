// A JSON parser that gives the source text of each number, and limits how much it builds. lossless-json's own parser
// has no limits, and it builds strings one character at a time, at about 30 bytes each, so a frame of a few megabytes
// would take hundreds. This parser leaves strings to JSON.parse.
import { isDeepStrictEqual } from 'node:util';
import { BadInput } from '../market/validation/bad-input.js';

/** The largest answer that Tickwell requests, 100,000 trades, has 1.2 million values. */
const MAX_VALUES = 1_500_000;
const MAX_MEMBERS = 200_000;
const MAX_DEPTH = 64;

const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const KEYWORDS = [
  ['true', true],
  ['false', false],
  ['null', null],
] as const;

/** The input exceeds a size limit, although it may be well formed. */
export class TooLarge extends BadInput {}

/**
 * Parses JSON within fixed limits of size and depth. Throws BadInput.
 * @param subject What the text is called in an error, such as "the frame".
 * @param toNumber Is given the source text of each number.
 */
export function readJson(text: string, subject: string, toNumber: (source: string) => unknown): unknown {
  try {
    return new Reader(text, subject, toNumber).read();
  } catch (error) {
    throw error instanceof SyntaxError ? new BadInput(`${subject} is not JSON`) : error;
  }
}

class Reader {
  #at = 0;
  #values = 0;

  constructor(
    private readonly text: string,
    private readonly subject: string,
    private readonly toNumber: (source: string) => unknown,
  ) {}

  read(): unknown {
    const value = this.#value(0);
    if (this.#peek() !== undefined) throw new SyntaxError();
    return value;
  }

  #value(level: number): unknown {
    this.#limit(++this.#values, MAX_VALUES, 'values');
    const first = this.#peek();
    if (first === '"') return this.#string();
    if (first === '[') return this.#array(level + 1);
    if (first === '{') return this.#object(level + 1);
    const start = (NUMBER.lastIndex = this.#at);
    if (NUMBER.test(this.text)) return this.toNumber(this.text.slice(start, (this.#at = NUMBER.lastIndex)));
    const keyword = KEYWORDS.find(([word]) => this.text.startsWith(word, start));
    if (!keyword) throw new SyntaxError();
    this.#at += keyword[0].length;
    return keyword[1];
  }

  #array(level: number): unknown[] {
    const items: unknown[] = [];
    this.#members(level, ']', () => items.push(this.#value(level)));
    return items;
  }

  #object(level: number): Record<string, unknown> {
    const fields: Record<string, unknown> = {};
    this.#members(level, '}', () => {
      if (this.#peek() !== '"') throw new SyntaxError();
      const key = this.#string();
      if (!this.#consume(':')) throw new SyntaxError();
      const value = this.#value(level);
      // A key that is repeated with another value is rejected, because neither value can be trusted.
      if (Object.hasOwn(fields, key) && !isDeepStrictEqual(fields[key], value)) throw new SyntaxError();
      // Assigning to `__proto__` would set the prototype instead of adding a field.
      if (key !== '__proto__') fields[key] = value;
      else Object.defineProperty(fields, key, { value, enumerable: true, writable: true, configurable: true });
    });
    return fields;
  }

  #members(level: number, closer: string, readMember: () => void): void {
    this.#limit(level, MAX_DEPTH, 'levels of nesting');
    this.#at++;
    if (this.#consume(closer)) return;
    let count = 0;
    do {
      this.#limit(++count, MAX_MEMBERS, 'values in one list or object');
      readMember();
    } while (this.#consume(','));
    if (!this.#consume(closer)) throw new SyntaxError();
  }

  #string(): string {
    const { text } = this;
    const start = this.#at;
    let end = start + 1;
    while (end < text.length && text[end] !== '"') end += text[end] === '\\' ? 2 : 1;
    this.#at = end + 1;
    return JSON.parse(text.slice(start, this.#at)) as string;
  }

  /** Skips white space, and gives the next character. */
  #peek(): string | undefined {
    let next = this.text[this.#at];
    while (next === ' ' || next === '\n' || next === '\r' || next === '\t') next = this.text[++this.#at];
    return next;
  }

  #consume(character: string): boolean {
    if (this.#peek() !== character) return false;
    this.#at++;
    return true;
  }

  #limit(count: number, max: number, what: string): void {
    if (count > max) throw new TooLarge(`${this.subject} has more than ${max.toLocaleString('en')} ${what}`);
  }
}
