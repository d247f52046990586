import { isSafeNumber, parse } from 'lossless-json';

export type JsonObject = Readonly<Record<string, unknown>>;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Returns undefined unless the text is a JSON object. A number that a float would change is kept as a string. */
export function parseObject(text: string): JsonObject | undefined {
  try {
    const value = parse(text, null, (digits) => (isSafeNumber(digits) ? Number(digits) : digits));
    return isObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

export function asText(value: unknown): string | undefined {
  if (typeof value === 'string') return value;
  return typeof value === 'number' ? String(value) : undefined;
}

/** Reads a whole number from 0 up, whether it was sent as a number or as a string. */
export function asCount(value: unknown): number | undefined {
  const text = asText(value);
  return text !== undefined && /^\d{1,15}$/.test(text) ? Number(text) : undefined;
}
