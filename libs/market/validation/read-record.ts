import { isUtf8 } from 'node:buffer';
import type { TSchema } from '@sinclair/typebox';
import { type TypeCheck, TypeCompiler } from '@sinclair/typebox/compiler';
import { type RecordOf, schemas, type Topic } from '../topics.js';
import { BadInput, quote } from './bad-input.js';
import { readTick } from './tick.js';

const checkers = new Map<Topic, TypeCheck<TSchema>>();

/** Validates a record against its topic's schema and limits, or throws BadInput. */
export function readRecord<Name extends Topic>(topic: Name, input: unknown, nowMs: number): RecordOf<Name> {
  if (topic === 'ticks') return readTick(input, nowMs);
  const checker = checkers.get(topic) ?? TypeCompiler.Compile(schemas[topic]);
  checkers.set(topic, checker);
  const error = checker.Check(input) ? undefined : checker.Errors(input).First();
  if (error === undefined) return requireValidUnicode(input as RecordOf<Name>);
  const field = error.path.slice(1) || 'the record';
  throw new BadInput(
    error.value === undefined ? `${field} is missing` : `${field} is ${quote(error.value)}: ${error.message}`,
  );
}

function requireValidUnicode<Row extends object>(record: Row): Row {
  const broken = Object.entries(record).find(([, value]) => typeof value === 'string' && /\p{Cs}/u.test(value));
  if (broken) throw new BadInput(`${broken[0]} holds half of a surrogate pair`);
  return record;
}

/** Parses the value of a Kafka message as JSON, or throws BadInput. */
export function parseMessage(bytes: Buffer): unknown {
  if (bytes.length === 0) throw new BadInput('the message is empty');
  const text = bytes.toString();
  if (text.includes('\uFFFD') && !isUtf8(bytes)) throw new BadInput('the message is not UTF-8');
  try {
    return JSON.parse(text);
  } catch {
    throw new BadInput('the message is not JSON');
  }
}
