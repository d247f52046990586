// The kinds of field that records are made of, as JSON Schema. The descriptions are published in dist/schemas.
import {
  type TBoolean,
  type TInteger,
  type TLiteral,
  type TObject,
  type TOptional,
  type TSchema,
  type TString,
  type TUnion,
  Type,
} from '@sinclair/typebox';

export const MAX_ID_LENGTH = 64;
export const MAX_NAME_LENGTH = 128;

// Control characters are refused, because QuestDB leaves them unescaped in its JSON responses and ends a line of line
// protocol at a NUL.
const PRINTABLE = '^[^\\u0000-\\u001f\\u007f]*$';
const PLAIN_DECIMAL = '^-?(0|[1-9][0-9]*)(\\.[0-9]*[1-9])?$';
/** The start of the year 2200. Not long after it, a time in nanoseconds overflows 64 bits. */
const LATEST_TIME_MS = 7_258_118_400_000;
/** This is below 2^53, so a JavaScript number holds every time in microseconds exactly. */
const LATEST_TIME_US = LATEST_TIME_MS * 1000;

export function optional<Field extends TSchema>(field: Field): TOptional<Field> {
  return Type.Optional(field) as TOptional<Field>;
}

export function name(description: string, maxLength: number = MAX_NAME_LENGTH): TString {
  return Type.String({ description, minLength: 1, maxLength, pattern: PRINTABLE });
}

export function id(description: string): TString {
  return Type.String({ description, minLength: 1, maxLength: MAX_ID_LENGTH, pattern: PRINTABLE });
}

export function decimal(description: string): TString {
  return Type.String({ description, pattern: PLAIN_DECIMAL });
}

export function timeMs(description: string): TInteger {
  return Type.Integer({ description: `${description}, in Unix milliseconds`, minimum: 0, maximum: LATEST_TIME_MS });
}

export function timeUs(description: string): TInteger {
  return Type.Integer({ description: `${description}, in Unix microseconds`, minimum: 0, maximum: LATEST_TIME_US });
}

export function flag(description: string): TBoolean {
  return Type.Boolean({ description });
}

export function count(description: string): TInteger {
  return Type.Integer({ description, minimum: 0, maximum: Number.MAX_SAFE_INTEGER });
}

export function oneOf<const Value extends string>(values: Value[], description: string): TUnion<TLiteral<Value>[]> {
  return Type.Union(
    values.map((value) => Type.Literal(value)),
    { description },
  );
}

export const venue: TString = name("The venue's name in the configuration");
export const symbol: TString = name('The instrument, as the venue spells it');

/** What a schema says about one field, for code that validates or stores a record field by field. */
export interface FieldInfo {
  readonly name: string;
  readonly kind: 'name' | 'id' | 'decimal' | 'time' | 'timeUs' | 'flag' | 'oneOf';
  readonly isRequired: boolean;
  /** The most characters that a name or an id may have. */
  readonly maxLength: number;
  /** The values that a flag or a `oneOf` may have. It is empty for the other kinds. */
  readonly values: readonly (string | boolean)[];
}

/** Lists a record's fields in the order of its schema. */
export function describeFields({ properties, required }: TObject): FieldInfo[] {
  return Object.entries(properties).map(([name, schema]) => {
    const { maxLength = Infinity, anyOf = [] } = schema as { maxLength?: number; anyOf?: TLiteral<string>[] };
    const kind = kindOf(schema);
    const values = kind === 'flag' ? [true, false] : anyOf.map((literal) => literal.const);
    return { name, kind, isRequired: required?.includes(name) === true, maxLength, values };
  });
}

function kindOf(schema: TSchema): FieldInfo['kind'] {
  if (schema.pattern === PRINTABLE) return schema.maxLength === MAX_ID_LENGTH ? 'id' : 'name';
  if (schema.pattern === PLAIN_DECIMAL) return 'decimal';
  if (schema.maximum === LATEST_TIME_MS) return 'time';
  if (schema.maximum === LATEST_TIME_US) return 'timeUs';
  if (schema.type === 'boolean') return 'flag';
  if (schema.anyOf) return 'oneOf';
  throw new Error(`describeFields does not know this kind of field: ${JSON.stringify(schema)}`);
}
