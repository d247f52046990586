import { lstatSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { readTextFile } from './file/text-file.js';
import { childOf, EMPTY, type Tree, treeOf, without } from './file/tree.js';
import { parseYaml } from './file/yaml.js';
import { Invalid, nearest, Problems } from './problems.js';
import { readVenue, readVenues } from './read-venues.js';
import type { Environment } from './schema/environment.js';
import { type Context, SettingsReader } from './schema/reader.js';
import { keysOf, section } from './schema/setting.js';
import { SERVICES } from './settings/services.js';
import { COMMON, type ProtocolSettings } from './settings/venue.js';
import type { Config, VenueConfig } from './types.js';

const DEFAULT_FILE = 'tickwell.yaml';

export interface LoadOptions {
  /** Defaults to `TICKWELL_CONFIG`, then to `./tickwell.yaml`, which is the only one that need not exist. */
  readonly file?: string | undefined;
  readonly env: Environment;
  /** The registry's protocols. Without them `venues` is not read, so its variables and secret files need not exist. */
  readonly protocols?: readonly ProtocolSettings[] | undefined;
}

export interface LoadedConfig {
  readonly config: Config;
  /** The absolute path of the file that was read. */
  readonly file: string | undefined;
  /** Whether the file or the environment gave a setting (`kafka.brokers`), or anything in a section. */
  readonly isSet: (path: string) => boolean;
  /** Every secret value, longest first, so that scrubbing one never leaves part of another. */
  readonly secrets: readonly string[];
}

/** Reads and validates the configuration. Throws one `UsageError` that lists everything wrong with it. */
export function loadConfig({ file: named, env, protocols }: LoadOptions): LoadedConfig {
  const file = named ?? (env.TICKWELL_CONFIG || defaultFile());
  const problems = new Problems(file === '' ? '--config ""' : file);
  const tree = file === undefined ? EMPTY : readTree(file, problems);
  const context: Context = { problems, env, secrets: new Set(), directory: dirname(resolve(file ?? DEFAULT_FILE)) };

  const options = { overrides: env, explainMisplaced: explainMisplacedVenueKey };
  const services = new SettingsReader(section(SERVICES), without(tree, ['venues']), context, options);
  const venues = protocols ? readVenues(childOf(tree, 'venues'), protocols, context) : [];
  problems.throwIfAny();

  return {
    config: withoutUndefined({ ...services.values, venues }),
    file: file && resolve(file),
    isSet: (path) => services.isSet(path),
    secrets: [...context.secrets].sort((a, b) => b.length - a.length),
  };
}

/** Validates one venue, written as in the file, and fills in its defaults. `${NAME}` is not replaced. */
export function resolveVenue(raw: object, protocols: readonly ProtocolSettings[]): VenueConfig {
  const problems = new Problems();
  const venue = readVenue(treeOf(raw), 'venue', protocols, { problems, secrets: new Set(), directory: '.' });
  problems.throwIfAny();
  return withoutUndefined(venue as VenueConfig);
}

/** A broken symbolic link counts as a file, so that the user gets an error and not the defaults. */
function defaultFile(): string | undefined {
  return lstatSync(DEFAULT_FILE, { throwIfNoEntry: false }) && DEFAULT_FILE;
}

function readTree(file: string, problems: Problems): Tree {
  let tree = EMPTY;
  try {
    tree = parseYaml(readTextFile(file), problems);
  } catch (error) {
    if (!(error instanceof Invalid)) throw error;
    problems.add({}, '', error.message);
  }
  problems.throwIfAny();
  return tree;
}

function explainMisplacedVenueKey(path: string): string | undefined {
  if (path.endsWith('.venues')) return 'belongs at the top level; remove its indentation';
  if (!path.includes('.') && nearest(path, ['venues'])) return 'unknown setting; did you mean venues?';
  const isVenueKey = path !== 'url' && keysOf(COMMON).includes(path);
  return isVenueKey ? 'is a setting of a venue; indent it under an entry of venues' : undefined;
}

/** Leaves unset settings out altogether, so that spreading a section over defaults does not blank them. */
function withoutUndefined<T>(value: T): T {
  if (Array.isArray(value)) return value.map(withoutUndefined) as T;
  if (value?.constructor !== Object) return value;
  const entries = Object.entries(value).filter(([, member]) => member !== undefined);
  return Object.fromEntries(entries.map(([key, member]) => [key, withoutUndefined(member)])) as T;
}
