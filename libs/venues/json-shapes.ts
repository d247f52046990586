// The fast path of `parseExactly`. A venue's pushes differ only in their values, so a pattern that has been made from
// one of them reads the others several times faster than a parser does.
import { LosslessNumber } from 'lossless-json';
import { isObject } from '../market/validation/bad-input.js';
import { MAX_SLICED_TEXT, NUMBER } from './json-reader.js';

/** Builds a value from the groups that a pattern has captured. */
type Build = (groups: RegExpExecArray) => unknown;

const MAX_SHAPES = 8;
/** Compiling a pattern takes as long as parsing hundreds of texts. Sampling also finds the frequent shapes first. */
const TEXTS_PER_SAMPLE = 1000;
const STRING_WITHOUT_ESCAPES = String.raw`"([^"\\\x00-\x1f]*)"`;
/** Such a key means itself both in JSON and in a pattern, and can be assigned to an object. */
const PLAIN_KEY = /^(?!__proto__$)\w+$/;
const NEVER = '(?!)';

/** Reads the compact JSON texts that have the same keys, lengths of lists and types of values as a sample. */
export class Shape {
  readonly #pattern: RegExp;
  readonly #build: Build;
  #groups = 0;

  /** @param sample A value that `parseExactly` has returned. */
  constructor(sample: unknown) {
    const [pattern, build] = this.#compile(sample);
    this.#pattern = new RegExp(`^${pattern}$`);
    this.#build = build;
  }

  /** Returns undefined for a text of any other shape. */
  read(text: string): unknown {
    const groups = this.#pattern.exec(text);
    return groups ? this.#build(groups) : undefined;
  }

  #compile(sample: unknown): [pattern: string, build: Build] {
    if (sample === null) return ['null', () => null];
    if (Array.isArray(sample)) return this.#compileList(sample);
    if (isObject(sample) && !(sample instanceof LosslessNumber)) return this.#compileObject(sample);
    const group = ++this.#groups;
    if (typeof sample === 'string') return [STRING_WITHOUT_ESCAPES, (groups) => groups[group]];
    if (typeof sample === 'boolean') return ['(true|false)', (groups) => groups[group] === 'true'];
    return [`(${NUMBER.source})`, (groups) => new LosslessNumber(groups[group] as string)];
  }

  #compileList(sample: readonly unknown[]): [string, Build] {
    const members = sample.map((member) => this.#compile(member));
    const builds = members.map(([, build]) => build);
    return [`\\[${members.map(([pattern]) => pattern).join()}\\]`, (groups) => builds.map((build) => build(groups))];
  }

  #compileObject(sample: object): [string, Build] {
    const fields = Object.entries(sample).map(([key, value]) => {
      const [pattern, build] = this.#compile(value);
      return { key, build, pattern: PLAIN_KEY.test(key) ? `"${key}":${pattern}` : NEVER };
    });
    const buildObject: Build = (groups) => {
      const object: Record<string, unknown> = {};
      for (const { key, build } of fields) object[key] = build(groups);
      return object;
    };
    return [`\\{${fields.map(({ pattern }) => pattern).join()}\\}`, buildObject];
  }
}

/** The shapes of the short texts that have lately been frequent. */
export class RecentShapes {
  #shapes: readonly Shape[] = [];
  #misses = 0;

  /** Returns undefined if the text has none of the shapes. */
  read(text: string): unknown {
    if (text.length > MAX_SLICED_TEXT) return undefined;
    for (const shape of this.#shapes) {
      const value = shape.read(text);
      if (value !== undefined) return value;
    }
    return undefined;
  }

  /** Takes a text that `read` has not recognised, with its parsed value. */
  learn(text: string, value: unknown): void {
    if (text.length > MAX_SLICED_TEXT || ++this.#misses % TEXTS_PER_SAMPLE !== 0) return;
    const shape = new Shape(value);
    if (shape.read(text) !== undefined) this.#shapes = [shape, ...this.#shapes].slice(0, MAX_SHAPES);
  }
}
