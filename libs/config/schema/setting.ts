// The means to declare settings. A schema states each setting once, and the type of its value is derived from that:
//
//   const schema = { pingIntervalMs: defaulted(format.timer, '10s'), dest: optional(format.oneLine) };
//
// accepts `pingInterval: 5s` in the file, and Values<typeof schema> is { pingIntervalMs: number; dest?: string }.
import type { Format } from '../formats.js';
import { Invalid } from '../problems.js';

/** The text of one value, or of the items of a list, before a format has parsed it. */
export type RawValue = string | readonly string[];

interface Traits {
  /** The default, as a user would write it. */
  readonly default?: string;
  /** The setting must be given whenever anything else in its section is. */
  readonly required?: boolean;
  /** The setting has a second form that names a file with the value, as `password` has `passwordFile`. */
  readonly file?: boolean;
  /** Picks the parts of the user's text that must be kept out of logs and dead letters. */
  readonly secrets?: (text: string) => readonly string[];
  /** The value is a path. A relative one starts from the configuration file's directory. */
  readonly path?: boolean;
  /** An empty environment variable sets the value to empty text. Otherwise it counts as unset. */
  readonly mayBeEmpty?: boolean;
  /** Spaces around the text are part of the value. */
  readonly keepsSpaces?: boolean;
}

export const SECRET: Traits = { file: true, secrets: (text) => [text, text.trim()] };
export const PASSWORD: Traits = { ...SECRET, keepsSpaces: true };
export const URL_WITH_LOGIN: Traits = {
  secrets: (text) => {
    const written = /\/\/[^:/]*:([^/?]*)@/.exec(text)?.[1] ?? '';
    const encoded = new URL(text.trim()).password;
    return [written, encoded, decodeURIComponent(encoded)];
  },
};

export class Setting<T> {
  constructor(
    readonly parse: (raw: RawValue) => T,
    readonly traits: Traits,
  ) {}

  /** The paths under which a user may write this setting. */
  formsOf(path: string): string[] {
    return this.traits.file ? [path, `${path}File`] : [path];
  }
}

export interface Section<T> {
  readonly schema: Schema;
  /** Checks the settings that depend on each other, and returns the section as it appears in the Config. */
  resolve(values: unknown, checks: Checks): T;
}

/** Settings and sections, by their names in the Config. `keyOf` gives their names in the file. */
export type Schema = Readonly<Record<string, Setting<unknown> | Section<unknown>>>;

/** What a section's `resolve` may ask and report. Each key is a name in that section, as the user writes it. */
export interface Checks {
  /** Whether the user gave this setting or, without a key, anything in the section. */
  isSet(key?: string): boolean;
  /** Whether no problem was found with this setting. If one was, its value may be undefined, whatever its type. */
  isValid(key: string): boolean;
  /** The absolute path of the file that this setting was read from, if the user gave its `…File` form. */
  fileOf(key: string): string | undefined;
  /** Reports a problem, unless this setting or a section around it already has one. */
  reject(key: string, message: string): void;
}

type ValueOf<Member> = Member extends Setting<infer T> ? T : Member extends Section<infer T> ? T : never;

/** The parsed values of a schema. Those that may be undefined are optional properties. */
export type Values<S> = { readonly [K in keyof S as undefined extends ValueOf<S[K]> ? never : K]: ValueOf<S[K]> } & {
  readonly [K in keyof S as undefined extends ValueOf<S[K]> ? K : never]?: ValueOf<S[K]>;
};

function single<T>(format: Format<T>, traits: Traits): Setting<T> {
  return new Setting((raw) => {
    if (typeof raw === 'string') return format(traits.keepsSpaces ? raw : raw.trim());
    throw new Invalid('must be one value, not a list; if it starts with [, put it in quotes');
  }, traits);
}

export function optional<T>(format: Format<T>, traits: Traits = {}): Setting<T | undefined> {
  return single(format, traits);
}

export function required<T>(format: Format<T>, traits?: Traits): Setting<T> {
  return single(format, { ...traits, required: true });
}

export function defaulted<T>(format: Format<T>, defaultText: string, traits?: Traits): Setting<T> {
  return single(format, { ...traits, default: defaultText });
}

/** A list, which may also be written as one text with commas. Repeats are dropped. */
export function list<T>(format: Format<T>, defaultText: string, { atLeastOne = false } = {}): Setting<readonly T[]> {
  const parse = (raw: RawValue): T[] => {
    const items = typeof raw === 'string' ? raw.split(',').filter((item) => item.trim() !== '') : raw;
    if (atLeastOne && items.length === 0) throw new Invalid('must have at least one entry');
    const values = items.map((item, index) => {
      try {
        return format(item.trim());
      } catch (error) {
        throw error instanceof Invalid && items.length > 1 ? new Invalid(`entry ${index + 1} ${error.message}`) : error;
      }
    });
    return [...new Set(values)];
  };
  return new Setting(parse, { default: defaultText });
}

export function section<S extends Schema>(schema: S): Section<Values<S>>;
export function section<S extends Schema, T>(schema: S, resolve: (values: Values<S>, checks: Checks) => T): Section<T>;
export function section(schema: Schema, resolve: Section<unknown>['resolve'] = (values) => values): Section<unknown> {
  return { schema, resolve };
}

/** A section that is left out of the Config unless the user gives something in it. */
export function optionalSection<S extends Schema>(schema: S): Section<Values<S> | undefined> {
  return section(schema, (values, checks) => (checks.isSet() ? values : undefined));
}

/** In the file the unit is part of the value and not of the name, so `pingIntervalMs` is written `pingInterval`. */
export function keyOf(name: string): string {
  return name.replace(/(Ms|Bytes)$/, '');
}

export function keysOf(schema: Schema): string[] {
  return Object.keys(schema).map(keyOf);
}

export function joinPath(...parts: (string | undefined)[]): string {
  return parts.filter(Boolean).join('.');
}

/** Every setting, by its dotted path in the file. */
export function settingsOf(schema: Schema, sectionPath = ''): [string, Setting<unknown>][] {
  return Object.entries(schema).flatMap(([name, member]): [string, Setting<unknown>][] => {
    const path = joinPath(sectionPath, keyOf(name));
    return member instanceof Setting ? [[path, member]] : settingsOf(member.schema, path);
  });
}

/** Every path that a user may write, `…File` forms included. */
export function pathsOf(schema: Schema): string[] {
  return settingsOf(schema).flatMap(([path, setting]) => setting.formsOf(path));
}
