// Reads single values out of a venue's JSON, without passing a price, a quantity or an id through a float.
/* eslint-disable @typescript-eslint/no-generated-empty-object-type -- It takes a generic mapped type for `{}`. */
import { LosslessNumber } from 'lossless-json';
import { type Decimal, parseDecimal } from '../market/decimal.js';
import { MAX_NAME_LENGTH } from '../market/records/fields.js';
import { BadInput, isObject, quote } from '../market/validation/bad-input.js';
import { isLabel } from '../market/validation/tick.js';
import { readJson } from './json-reader.js';
import { RecentShapes } from './json-shapes.js';

/**
 * A message as it arrived. It has the field names of its type, so a misspelt name does not compile, but any field may
 * be missing or hold any value until a decoder has checked it.
 */
export type Unchecked<Message> = { readonly [Field in keyof Message]?: unknown };

const shapes = new RecentShapes();

/** Parses JSON, and keeps every number as its source text. Throws BadInput, whose message names `subject`. */
export function parseExactly(text: string, subject: string = 'the text'): unknown {
  const known = shapes.read(text);
  if (known !== undefined) return known;
  const value = readJson(text, subject, (source) => new LosslessNumber(source));
  shapes.learn(text, value);
  return value;
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return isObject(value) && !(value instanceof LosslessNumber);
}

/** Views a parsed value as a message of the given type. A value that is not an object has no fields. */
export function fieldsOf<Message>(value: unknown): Unchecked<Message> {
  return isRecord(value) ? value : {};
}

/** Parses a frame that must be an object, and views it as a message of the given type. Throws BadInput. */
export function parseFrame<Message>(text: string): Unchecked<Message> {
  const value = parseExactly(text, 'the frame');
  if (!isRecord(value)) throw new BadInput('the frame is not an object');
  return value;
}

/** Views a parsed value as a list. Any other value has no members. */
export function membersOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

/** Returns a string, or the source text of a number. Venues send either for the same field. */
export function textOf(value: unknown): string | undefined {
  if (typeof value === 'string') return value;
  return value instanceof LosslessNumber ? value.value : undefined;
}

/** Like `textOf`, but returns any other value unchanged, so that validation can quote it in its error. */
export function asText(value: unknown): unknown {
  return value instanceof LosslessNumber ? value.value : value;
}

/** Returns whole milliseconds as a number. Any other value is left for validation to reject. */
export function asTimeMs(value: unknown): unknown {
  const text = textOf(value);
  return text !== undefined && /^\d{1,15}(\.0*)?$/.test(text) ? Number(text) : asText(value);
}

/** Returns the value in plain decimal notation. Throws BadInput, whose message names `field`. */
export function decimalOf(field: string, value: unknown): Decimal {
  const decimal = parseDecimal(textOf(value) ?? '');
  if (decimal === undefined) throw new BadInput(`${field} is ${quote(asText(value))}, not a decimal number`);
  return decimal;
}

/** Returns the value if it can be stored as a name, such as a symbol or a currency. */
export function nameOf(value: unknown): string | undefined {
  const text = textOf(value);
  return isLabel(text, MAX_NAME_LENGTH) ? text : undefined;
}
