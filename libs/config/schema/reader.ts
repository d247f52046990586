import { homedir } from 'node:os';
import { resolve } from 'node:path';
import convict from 'convict';
import { readTextFile, UNDECODABLE } from '../file/text-file.js';
import type { Tree } from '../file/tree.js';
import { Invalid, type Origin, type Problems } from '../problems.js';
import { type Environment, substitute, variableFor } from './environment.js';
import { type ExplainMisplaced, matchKeys } from './keys.js';
import { joinPath, keyOf, type RawValue, type Schema, type Section, Setting, settingsOf } from './setting.js';

/** What the readers of one configuration share. */
export interface Context {
  readonly problems: Problems;
  readonly secrets: Set<string>;
  /** The directory that the file's relative paths start from. */
  readonly directory: string;
  /** The values for `${NAME}`. Without them, `${NAME}` is ordinary text. */
  readonly env?: Environment;
}

interface Options {
  /** The prefix of each path in messages, such as `venues[0]`. */
  readonly label?: string;
  /** The `TICKWELL_…` variables, which win over the file. */
  readonly overrides?: Environment;
  readonly explainMisplaced?: ExplainMisplaced;
}

/** What the user gave for one setting. `key` is the setting's path, or the path of its `…File` form. */
interface Input extends Origin {
  readonly key: string;
  readonly tree: Tree;
}

/**
 * Reads the top-level settings, or those of one venue, since convict does not look inside lists. convict supplies the
 * defaults and runs the formats. This class adds what convict lacks: the line or variable that each value came from,
 * `${NAME}`, the `…File` forms, and the rules that span several settings.
 */
export class SettingsReader<T> {
  /** If a problem was recorded, any value in here may be undefined, whatever its type. */
  readonly values: T;
  private readonly nodes: ReadonlyMap<string, Tree>;
  private readonly inputs = new Map<string, Input>();
  private readonly files = new Map<string, string>();
  private readonly invalidPaths = new Set<string>();
  private readonly store: convict.Config<Record<string, unknown>>;

  constructor(
    root: Section<T>,
    tree: Tree,
    private readonly context: Context,
    private readonly options: Options = {},
  ) {
    const { nodes, mistakes } = matchKeys(root.schema, tree, options.explainMisplaced);
    this.nodes = nodes;
    for (const { node, path, advice, meant } of mistakes) {
      context.problems.add(node, joinPath(options.label, path), advice);
      if (meant !== undefined) this.invalidPaths.add(meant.replace(/File$/, ''));
    }
    const settings = settingsOf(root.schema);
    for (const [path, setting] of settings) this.chooseInput(path, setting);

    this.store = convict<Record<string, unknown>>(this.convictSchema(root.schema, ''), { env: {}, args: [] });
    for (const [path, setting] of settings) {
      const input = this.inputs.get(path);
      if (input) this.rejectIfInvalid(path, () => this.store.set(path, this.rawValueOf(input, path, setting)));
      else if (setting.traits.required) this.rejectAsMissing(path);
    }
    this.store.validate({ allowed: 'strict' });
    this.values = this.resolveSection(root, '');
  }

  /** Whether the user gave this setting, or anything in this section. */
  isSet(path: string): boolean {
    return [...this.inputs].some(([given, { key }]) => key === path || isWithin(given, path));
  }

  private isValid(path: string): boolean {
    return ![...this.invalidPaths].some((invalid) => invalid === '' || isWithin(path, invalid));
  }

  private reject(path: string, message: string): void {
    if (!this.isValid(path)) return;
    this.invalidPaths.add(path);
    const input = this.inputs.get(path);
    const origin = input ?? this.nodes.get(path) ?? this.nodes.get(parentOf(path)) ?? this.nodes.get('') ?? {};
    this.context.problems.add(origin, joinPath(this.options.label, input?.key ?? path), message);
  }

  private rejectIfInvalid(path: string, action: () => void): void {
    try {
      action();
    } catch (error) {
      if (!(error instanceof Invalid)) throw error;
      this.reject(path, error.message);
    }
  }

  private rejectAsMissing(path: string): void {
    const parent = parentOf(path);
    if (parent === '') this.reject(path, 'is required');
    else if (this.isSet(parent)) this.reject(path, `is required with the rest of ${parent}`);
  }

  /** A variable for either form of a setting wins over both forms in the file. */
  private chooseInput(path: string, setting: Setting<unknown>): void {
    const keys = setting.formsOf(path);
    const fromEnvironment = keys.flatMap((key): Input[] => {
      const variable = variableFor(key);
      const text = this.options.overrides?.[variable];
      if (text === undefined || (text === '' && !setting.traits.mayBeEmpty)) return [];
      return [{ key, variable, tree: { kind: 'text', text } }];
    });
    const fromFile = keys.flatMap((key): Input[] => {
      const tree = this.nodes.get(key);
      return tree ? [{ key, line: tree.line, tree }] : [];
    });
    const [input, other] = fromEnvironment.length > 0 ? fromEnvironment : fromFile;
    if (input) this.inputs.set(path, input);
    if (other) this.reject(path, `is also given as ${other.variable ?? other.key}; keep one of the two`);
  }

  /** Replaces `${NAME}`, makes a path absolute, and reads the file that a `…File` form names. */
  private rawValueOf({ key, variable, tree }: Input, path: string, { traits }: Setting<unknown>): RawValue {
    const { env, directory } = this.context;
    const textOf = (node: Tree): string => {
      if (node.kind === 'empty') throw new Invalid('has an empty entry');
      if (node.kind !== 'text') throw new Invalid('cannot hold nested settings; a value with { or ": " needs quotes');
      return env && variable === undefined ? substitute(node.text, env) : node.text;
    };
    const raw = tree.kind === 'list' ? tree.items.map(textOf) : textOf(tree);
    if (key === path && !traits.path) return raw;

    if (typeof raw !== 'string' || raw.trim() === '') throw new Invalid('must be a path');
    const name = raw.trim().replace(/^~(?=\/|$)/, homedir);
    const location = resolve(variable === undefined ? directory : '.', name);
    if (key === path) return location;
    this.files.set(path, location);
    return readValueFile(location, name);
  }

  /** convict calls each `format` with the user's text or the default, which the format replaces by the parsed value. */
  private convictSchema(schema: Schema, sectionPath: string): convict.Schema<never> {
    const entries = Object.entries(schema).map(([name, member]): [string, unknown] => {
      const path = joinPath(sectionPath, keyOf(name));
      if (!(member instanceof Setting)) return [keyOf(name), this.convictSchema(member.schema, path)];
      const format = (raw: RawValue): void => this.rejectIfInvalid(path, () => this.parse(path, member, raw));
      return [keyOf(name), { default: member.traits.default, format }];
    });
    return Object.fromEntries(entries) as convict.Schema<never>;
  }

  private parse(path: string, { parse, traits }: Setting<unknown>, raw: RawValue): void {
    // If parsing throws, the raw text must not stay behind as the value.
    this.store.set(path, undefined);
    this.store.set(path, parse(raw));
    for (const secret of traits.secrets?.(String(raw)) ?? []) if (secret) this.context.secrets.add(secret);
  }

  private resolveSection<Value>(section: Section<Value>, sectionPath: string): Value {
    const entries = Object.entries(section.schema).map(([name, member]): [string, unknown] => {
      const path = joinPath(sectionPath, keyOf(name));
      return [name, member instanceof Setting ? this.store.get(path) : this.resolveSection(member, path)];
    });
    return section.resolve(Object.fromEntries(entries), {
      isSet: (key) => this.isSet(joinPath(sectionPath, key)),
      isValid: (key) => this.isValid(joinPath(sectionPath, key)),
      fileOf: (key) => this.files.get(joinPath(sectionPath, key)),
      reject: (key, message) => this.reject(joinPath(sectionPath, key), message),
    });
  }
}

function isWithin(path: string, sectionPath: string): boolean {
  return `${path}.`.startsWith(`${sectionPath}.`);
}

function parentOf(path: string): string {
  return path.replace(/\.?[^.]*$/, '');
}

function readValueFile(location: string, name: string): string {
  try {
    const text = readTextFile(location);
    if (text.includes(UNDECODABLE)) throw new Invalid('is not text in UTF-8; a certificate or key must be PEM');
    return text.replace(/(?<!\n)\n+$/, '');
  } catch (error) {
    if (!(error instanceof Invalid)) throw error;
    // A user may paste the secret itself where its file's name belongs, so only a likely path is printed.
    const looksLikePath = !name.includes('\n') && /^\.{0,2}\/.*\/|^\.{1,2}\/|\.[a-z]{3,6}$/.test(name);
    throw new Invalid(`${looksLikePath ? location : 'the file that it names'} ${error.message}`);
  }
}
