// Turns bad rows and unreadable frames into dead letters, which keep enough to be decoded again and nothing secret.
// Each protocol says in its own privacy.ts what is private.
import { stringify } from 'lossless-json';
import { BadInput } from '../market/validation/bad-input.js';
import { describeError } from '../runtime/errors.js';
import type { Decoded, FrameContent, Item, Malformed, RowLabels } from './contract.js';
import { textOf } from './json.js';

/** Matches a signature, an encrypted password or an e-mail address. A wallet address is too short to match. */
const ECHOED_SECRETS = /[\w+/=]{48,}|[\w.+-]+@[\w.-]+/g;
const MAX_ERROR_LENGTH = 300;

/** Makes a venue's error text safe to log. Venues sometimes repeat the request in it, with its secrets. */
export function errorTextOf(value: unknown): string | undefined {
  const start = textOf(value)?.slice(0, 4 * MAX_ERROR_LENGTH);
  return start?.replace(ECHOED_SECRETS, '(withheld)').slice(0, MAX_ERROR_LENGTH);
}

/**
 * Decodes one row. If `decode` throws, only this row becomes a malformed item, and the rest of its frame is unaffected.
 * @param omittedKeys Matches the row's keys that a dead letter must not keep.
 */
export function decodeRow(row: unknown, labels: RowLabels, decode: () => Decoded, omittedKeys?: RegExp): Item {
  try {
    return decode();
  } catch (error) {
    return malformedRow(row, labels, error, omittedKeys);
  }
}

/** Returns a `decodeRow` that always omits these keys, for all of a protocol's decoders to use. */
export function decodeRowOmitting(omittedKeys: RegExp): typeof decodeRow {
  return (row, labels, decode) => decodeRow(row, labels, decode, omittedKeys);
}

export function malformedRow(row: unknown, labels: RowLabels, error: unknown, omittedKeys?: RegExp): Malformed {
  return { kind: 'malformed', ...labels, reason: reasonOf(error), payload: toJson(row, omittedKeys) };
}

/** Returns a dead letter's reason. Any error other than BadInput is a bug in Tickwell, and the reason says so. */
export function reasonOf(error: unknown): string {
  return error instanceof BadInput
    ? error.message
    : `Tickwell failed on it: ${errorTextOf(describeError(error)) ?? ''}`;
}

/** A broken frame cannot be parsed, so a protocol recognises its private frames by words in their text. */
export interface PrivateWords {
  /** Matches a frame that may hold an account's data. Such a frame stays off the public dead-letter topic. */
  readonly account: RegExp;
  /** Matches a frame that may answer a login. None of its text is kept, because it can hold a session token. */
  readonly login: RegExp;
  /** Matches, with the `g` flag, each personal value. Its first group captures the key, which is kept. */
  readonly personalValues?: RegExp;
}

/** Builds an adapter's `classifyFrame`. */
export function classifyByWords({ account, login, personalValues }: PrivateWords): (frame: string) => FrameContent {
  return (frame) => {
    const isPublic = !account.test(frame);
    if (login.test(frame)) return { isPublic, payload: '(withheld: it looks like the answer to a login)' };
    return { isPublic, payload: personalValues ? frame.replace(personalValues, '$1') : frame };
  };
}

/**
 * Turns an unreadable frame into a malformed item. Without `content`, the frame could be anything, even the answer to a
 * login, so it counts as private and only its length is kept.
 */
export function malformedFrame(frame: string, reason: string, content?: FrameContent): Malformed {
  const payload = content?.payload ?? `(withheld: ${frame.length} characters that may be private)`;
  // The feed selects the dead-letter topic.
  return { kind: 'malformed', feed: content?.isPublic ? 'ticks' : 'fills', reason, payload };
}

/** Decodes rows and skips the bad ones, with no dead letter. It is for candles, where a missing row loses no trade. */
export function readableRows<Row>(rows: readonly unknown[], decode: (row: unknown) => Row): Row[] {
  return rows.flatMap((row) => {
    try {
      return [decode(row)];
    } catch {
      return [];
    }
  });
}

function toJson(row: unknown, omittedKeys: RegExp | undefined): string {
  try {
    return stringify(row, (key, value) => (omittedKeys?.test(key) ? undefined : value)) ?? '';
  } catch {
    return '(a row that cannot be written out again)';
  }
}
