// What is kept of a venue's bad rows, broken frames and errors: enough to read them again, and nothing private.
import { stringify } from 'lossless-json';
import { BadInput } from '../market/bad-input.js';
import { describeError } from '../runtime/errors.js';
import type { Decoded, FrameContent, Item, Malformed, Place } from './contract.js';
import { textOf } from './json.js';

const SIGNS_OF_LOGIN = /Authenticate|SessionToken|"login"|"pass"|"attr"|2fa"/i;
/** FI writes a frame's type last, so one that is cut short is known only by its fields. */
const SIGNS_OF_ACCOUNT = new RegExp(
  [
    'Order(Trade|State)Event|OrderId|TransactionEvent|Account|GetTradesHistory',
    'refno|"(sale|order|position|querytrade|query\\w*orders?|getreportfile|getavailablereports)"',
    '"(userid|filename|curpos|liveqty|updtime|trdtime)"',
  ].join('|'),
  'i',
);
/** AlphaPoint's rows name their user, often by e-mail address. FI's count of rows would make each read a new letter. */
const KEYS_LEFT_OUT = /^(UserName|AccountName|Email|rec_no)$/i;
const PERSONAL_VALUES = /((?:UserName|AccountName|Email)\\?"\s*:\s*\\?")[^"]*/gi;
/** A signature, an encrypted password, or an e-mail address. A wallet's address is shorter. */
const ECHOED_SECRETS = /[\w+/=]{48,}|[\w.+-]+@[\w.-]+/g;
const LONGEST_ERROR_TEXT = 300;

/** A venue's words for a failure, fit for a message: they can repeat the request. */
export function errorTextOf(value: unknown): string | undefined {
  const start = textOf(value)?.slice(0, 4 * LONGEST_ERROR_TEXT);
  return start?.replace(ECHOED_SECRETS, '(withheld)').slice(0, LONGEST_ERROR_TEXT);
}

/** Decodes one row. If that throws, the row becomes a malformed item, and its neighbours are unharmed. */
export function decodeRow(row: unknown, place: Place, decode: () => Decoded): Item {
  try {
    return decode();
  } catch (error) {
    return malformedRow(row, place, error);
  }
}

export function malformedRow(row: unknown, place: Place, error: unknown): Malformed {
  return { kind: 'malformed', ...place, reason: reasonOf(error), payload: sourceOf(row) };
}

/** A dead letter's reason. Any error but BadInput is a fault of our own, which still costs only the one row or frame. */
export function reasonOf(error: unknown): string {
  return error instanceof BadInput
    ? error.message
    : `Tickwell failed on it: ${errorTextOf(describeError(error)) ?? ''}`;
}

/** What a broken frame held can only be guessed. Any sign of an account keeps it off the public topics. */
export function classifyByWords(frame: string): FrameContent {
  return SIGNS_OF_ACCOUNT.test(frame) ? 'account' : 'public';
}

export function malformedFrame(frame: string, reason: string, content: FrameContent = 'account'): Malformed {
  const payload = SIGNS_OF_LOGIN.test(frame)
    ? '(withheld: it looks like the answer to a login)'
    : frame.replace(PERSONAL_VALUES, '$1');
  return { kind: 'malformed', feed: content === 'public' ? 'ticks' : 'fills', reason, payload };
}

/** Leaves out the rows that `decode` finds bad. For lists of which a missing row is no loss of data. */
export function readableRows<Row>(rows: readonly unknown[], decode: (row: unknown) => Row): Row[] {
  return rows.flatMap((row) => {
    try {
      return [decode(row)];
    } catch {
      return [];
    }
  });
}

function sourceOf(row: unknown): string {
  try {
    return stringify(row, (key, value) => (KEYS_LEFT_OUT.test(key) ? undefined : value)) ?? '';
  } catch {
    return '(a row that cannot be written out again)';
  }
}
