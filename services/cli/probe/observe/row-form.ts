// Describes the JSON of a pushed trade without knowing its protocol. It gives names and types, and never a value.
import { LosslessNumber } from 'lossless-json';
import { groupBy } from '../../../../libs/runtime/collections.js';
import { isRecord, parseExactly, textOf } from '../../../../libs/venues/json.js';

const MAX_FIELDS = 24;

type Row = unknown[] | Record<string, unknown>;

/** Describes the innermost list or object of the frame that holds the trade's id. */
export function describeRow(frame: string, tradeId: string): string | undefined {
  const row = findRow(frame, tradeId);
  if (!row) return undefined;
  const fields = Object.entries(row).slice(0, MAX_FIELDS);
  const kinds = [...groupBy(fields, ([, value]) => kindOf(value))].map(
    ([kind, group]) =>
      `${kind} ${group.length === fields.length ? 'only' : `at ${group.map(([name]) => name).join(', ')}`}`,
  );
  const size = Object.keys(row).length;
  return `${Array.isArray(row) ? `a list of ${size} values` : `an object of ${size} fields`}, with ${kinds.join('; ')}`;
}

function findRow(value: unknown, tradeId: string): Row | undefined {
  const parsed = typeof value === 'string' ? parseIfJson(value) : value;
  if (!Array.isArray(parsed) && !isRecord(parsed)) return undefined;
  const members = Object.values<unknown>(parsed as Row);
  for (const member of members) {
    const row = findRow(member, tradeId);
    if (row) return row;
  }
  return members.some((member) => textOf(member) === tradeId) ? parsed : undefined;
}

/** Some protocols send their payload as JSON inside a string. */
function parseIfJson(text: string): unknown {
  try {
    return /^\s*[[{]/.test(text) ? parseExactly(text) : undefined;
  } catch {
    return undefined;
  }
}

function kindOf(value: unknown): string {
  if (value instanceof LosslessNumber) return 'numbers';
  if (typeof value === 'string') return 'text';
  return typeof value === 'boolean' ? 'flags' : 'other values';
}
