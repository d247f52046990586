// A JSON parser that gives the source text of each number, and limits how much it builds. lossless-json's own parser
// has no limits, and it builds strings one character at a time, at about 30 bytes each, so a frame of a few megabytes
// would take hundreds.
import { isDeepStrictEqual } from 'node:util';
import { BadInput } from '../market/validation/bad-input.js';

/** The largest answer that Tickwell requests, 100,000 trades, has 1.2 million values. */
const MAX_VALUES = 1_500_000;
const MAX_MEMBERS = 200_000;
const MAX_DEPTH = 64;

/** A slice keeps its whole text in memory. So the strings of a longer text are copied, by JSON.parse. */
export const MAX_SLICED_TEXT = 1024;

export const NUMBER: RegExp = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const [SPACE, QUOTE, BACKSLASH, COMMA, COLON] = [0x20, 0x22, 0x5c, 0x2c, 0x3a];
const [OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = [0x5b, 0x5d, 0x7b, 0x7d];
const WHITE_SPACE = [SPACE, 0x09, 0x0a, 0x0d];
const END = -1;
const PLAIN_PROPERTY = { enumerable: true, writable: true, configurable: true };
/** By the code of the first letter. */
const KEYWORDS = new Map([true, false, null].map((value) => [`${value}`.charCodeAt(0), { word: `${value}`, value }]));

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
    if (this.#peek() !== END) throw new SyntaxError();
    return value;
  }

  #value(level: number): unknown {
    this.#limit(++this.#values, MAX_VALUES, 'values');
    const first = this.#peek();
    if (first === QUOTE) return this.#string();
    if (first === OPEN_LIST) return this.#array(level + 1);
    if (first === OPEN_OBJECT) return this.#object(level + 1);
    const { text } = this;
    const start = this.#at;
    const keyword = KEYWORDS.get(first);
    if (keyword && text.startsWith(keyword.word, start)) {
      this.#at += keyword.word.length;
      return keyword.value;
    }
    NUMBER.lastIndex = start;
    if (!NUMBER.test(text)) throw new SyntaxError();
    return this.toNumber(text.slice(start, (this.#at = NUMBER.lastIndex)));
  }

  #array(level: number): unknown[] {
    const items: unknown[] = [];
    for (let count = 0; this.#hasMember(level, count, CLOSE_LIST); count++) items.push(this.#value(level));
    return items;
  }

  #object(level: number): Record<string, unknown> {
    const fields: Record<string, unknown> = {};
    for (let count = 0; this.#hasMember(level, count, CLOSE_OBJECT); count++) {
      if (this.#peek() !== QUOTE) throw new SyntaxError();
      const key = this.#string();
      this.#expect(COLON);
      const value = this.#value(level);
      if (fields[key] === undefined) fields[key] = value;
      // An inherited name, such as `__proto__`, cannot simply be assigned.
      else if (!Object.hasOwn(fields, key)) Object.defineProperty(fields, key, { value, ...PLAIN_PROPERTY });
      // A key that is repeated with another value is rejected, because neither value can be trusted.
      else if (!isDeepStrictEqual(fields[key], value)) throw new SyntaxError();
    }
    return fields;
  }

  /** Steps over the bracket or the comma before a member. Returns false at the end of the list or the object. */
  #hasMember(level: number, count: number, closer: number): boolean {
    if (count === 0) {
      this.#limit(level, MAX_DEPTH, 'levels of nesting');
      this.#at++;
    }
    if (this.#peek() === closer) {
      this.#at++;
      return false;
    }
    if (count > 0) this.#expect(COMMA);
    this.#limit(count + 1, MAX_MEMBERS, 'values in one list or object');
    return true;
  }

  #string(): string {
    const { text } = this;
    const start = this.#at;
    let isPlain = text.length <= MAX_SLICED_TEXT;
    let end = start + 1;
    for (; end < text.length; end++) {
      const code = text.charCodeAt(end);
      if (code === QUOTE) break;
      if (code === BACKSLASH) end++;
      if (code === BACKSLASH || code < SPACE) isPlain = false;
    }
    this.#at = end + 1;
    return isPlain && end < text.length
      ? text.slice(start + 1, end)
      : (JSON.parse(text.slice(start, end + 1)) as string);
  }

  /** Skips white space, and gives the code of the next character. */
  #peek(): number {
    const { text } = this;
    for (; this.#at < text.length; this.#at++) {
      const code = text.charCodeAt(this.#at);
      if (code > SPACE || !WHITE_SPACE.includes(code)) return code;
    }
    return END;
  }

  #expect(code: number): void {
    if (this.#peek() !== code) throw new SyntaxError();
    this.#at++;
  }

  #limit(count: number, max: number, what: string): void {
    if (count > max) throw new TooLarge(`${this.subject} has more than ${max.toLocaleString('en')} ${what}`);
  }
}
