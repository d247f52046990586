import { Value } from '@sinclair/typebox/value';
import { resolveVenue } from '../../config/load.js';
import { Invalid } from '../../config/problems.js';
import type { VenueConfig } from '../../config/types.js';
import { UsageError } from '../../config/usage-error.js';
import { isObject } from '../../market/validation/bad-input.js';
import { PROTOCOLS } from '../../venues/registry.js';
import {
  EVENT_SCHEMAS,
  type EventName,
  FORMAT_VERSION,
  PlaceSchema,
  type RecordedEvent,
  StartSchema,
} from './format.js';
import { readLines } from './read-lines.js';

export type Entry =
  | { readonly event: 'start'; readonly config: VenueConfig }
  | { readonly event: 'damaged'; readonly line: number }
  | RecordedEvent;

interface JsonText {
  readonly line: number;
  text: string;
}

const MAX_LINES_BEFORE_START = 20;
/** The lines of one event that an editor or `jq` has indented. A first line has one for each symbol. */
const MAX_INDENTED_LINES = 100_000;
/** A note that the user has added, or the code fence of a bug report. */
const COMMENT = /^(#|\/\/|```)/;
const NO_RECORDING = 'is not a recording: it lacks the "start" line that --record writes first';
/** These are not needed to decode, and they may have been redacted. */
const UNUSED_SETTINGS = ['url', 'restUrl', 'credentials'];

/**
 * Yields a recording's entries, of which the first is a `start`. Recordings that were joined with `cat` have one each.
 * Throws Invalid, with a message that follows the file's name, if the file is no recording that this version can read.
 */
export async function* readRecording(file: string): AsyncGenerator<Entry> {
  const aboveStart: Entry[] = [];
  let hasStarted = false;
  for await (const { line, text } of jsonTexts(readLines(file))) {
    const entry = entryOf(parse(text), line);
    if (hasStarted) yield entry;
    else if (entry.event === 'start') {
      hasStarted = true;
      yield* [entry, ...aboveStart];
    } else if (aboveStart.push({ event: 'damaged', line }) > MAX_LINES_BEFORE_START) break;
  }
  if (!hasStarted) throw new Invalid(aboveStart.length > 0 ? NO_RECORDING : 'is empty');
}

/** Skips blank lines and comments, and joins the lines of an indented object. */
async function* jsonTexts(lines: AsyncIterable<string>): AsyncGenerator<JsonText> {
  let line = 0;
  let indented: JsonText | undefined;
  for await (const raw of lines) {
    line++;
    // A byte-order mark counts as a space. A crash can leave zero bytes at the end, and an old editor a Ctrl-Z.
    const text = raw.replace(/\p{Cc}/gu, '').trim();
    if (COMMENT.test(text)) continue;
    if (indented && !text.startsWith('{') && line - indented.line < MAX_INDENTED_LINES) {
      indented.text += text;
      continue;
    }
    if (indented) yield indented;
    indented = text === '{' ? { line, text } : undefined;
    if (!indented && text !== '') yield { line, text };
  }
  if (indented) yield indented;
}

function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function entryOf(value: unknown, line: number): Entry {
  const damaged = { event: 'damaged', line } as const;
  if (!isObject(value)) return damaged;
  if (value.event === 'start') return { event: 'start', config: configOf(value, line) };
  if (!Value.Check(PlaceSchema, value) || !Object.hasOwn(EVENT_SCHEMAS, value.event)) return damaged;
  return Value.Check(EVENT_SCHEMAS[value.event as EventName], value) ? (value as RecordedEvent) : damaged;
}

/** The file may come from anyone, so its settings are validated as those of a configuration file are. */
function configOf(start: Record<string, unknown>, line: number): VenueConfig {
  if (Number(start.format) > FORMAT_VERSION)
    throw new Invalid('is from a later version of Tickwell; upgrade to replay it');
  if (!Value.Check(StartSchema, start)) throw new Invalid(`has a damaged "start" on line ${line}`);
  const { name, protocol, symbols } = start.venue;
  const schema = PROTOCOLS.find((each) => each.name === protocol)?.schema ?? {};
  const own = Object.entries(start.venue).filter(
    ([key]) => Object.hasOwn(schema, key) && !UNUSED_SETTINGS.includes(key),
  );
  try {
    return resolveVenue(
      {
        ...Object.fromEntries(own),
        name,
        protocol,
        symbols: symbols.length > 0 ? symbols : '*',
        url: 'ws://replay.invalid',
      },
      PROTOCOLS,
    );
  } catch (error) {
    throw error instanceof UsageError ? new Invalid(`has a wrong setting on line ${line}: ${error.message}`) : error;
  }
}
