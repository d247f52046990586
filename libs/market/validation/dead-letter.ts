import { isUtf8 } from 'node:buffer';
import { createHash } from 'node:crypto';
import { MAX_ID_LENGTH, MAX_NAME_LENGTH } from '../records/fields.js';
import type { DeadLetter } from '../records/trades.js';
import { isLabel } from './tick.js';

const MIN_REASON_LENGTH = 40;
// A notice is a dead letter that reports a loss and holds no record to retry. It is recognised by the start of its
// reason, which is one of these.
export const SKIPPED_OFFSETS = 'Kafka removed offsets';
export const REPLACED_TOPIC = 'Kafka deleted the topic';
export const UNREADABLE_BATCH = 'Kafka holds an unreadable batch at offsets';
export const REMOVED_ROWS = 'QuestDB has lost rows of';
export const EXPIRED_MINUTE = 'QuestDB no longer keeps the ticks of';

const MAX_PAYLOAD_BYTES = 64 * 1024;
const MAX_REASON_LENGTH = 1000;

/** What a dead letter is made from. */
export interface DeadLetterInput {
  /** Where the input came from. The letter's id is a hash of this and the payload, so a repeat gets the same id. */
  readonly source: string;
  /** Is hashed in place of the payload, for input that can arrive in several forms. */
  readonly identity?: string;
  readonly feed: string;
  readonly stage: DeadLetter['stage'];
  readonly reason: string;
  readonly payload: Buffer | string;
  readonly atMs: number;
  /** What could be read from the input. A value that is not a valid name or id is left out of the letter. */
  readonly about: {
    readonly venue?: unknown;
    readonly symbol?: unknown;
    readonly account?: unknown;
    readonly tradeId?: unknown;
  };
}

export function isNotice({ reason }: DeadLetter): boolean {
  return [SKIPPED_OFFSETS, REPLACED_TOPIC, UNREADABLE_BATCH, REMOVED_ROWS, EXPIRED_MINUTE].some((start) =>
    reason.startsWith(start),
  );
}

export function deadLetter({
  source,
  identity,
  feed,
  stage,
  reason,
  payload,
  atMs,
  about,
}: DeadLetterInput): DeadLetter {
  const bytes = Buffer.from(payload);
  const truncated = bytes.length > MAX_PAYLOAD_BYTES;
  return {
    id: createHash('sha256')
      .update(`${source}\n`)
      .update(identity ?? bytes)
      .digest('hex')
      .slice(0, 32),
    venue: isLabel(about.venue, MAX_NAME_LENGTH) ? about.venue : undefined,
    symbol: isLabel(about.symbol, MAX_NAME_LENGTH) ? about.symbol : undefined,
    account: isLabel(about.account, MAX_ID_LENGTH) ? about.account : undefined,
    tradeId: isLabel(about.tradeId, MAX_ID_LENGTH) ? about.tradeId : undefined,
    feed,
    stage,
    reason: storableText(reason.slice(0, MAX_REASON_LENGTH)),
    payload: storableText(truncatedText(bytes)),
    truncated,
    setAsideAtMs: atMs,
  };
}

function truncatedText(bytes: Buffer): string {
  const head = bytes.subarray(0, MAX_PAYLOAD_BYTES);
  // With `stream`, the decoder omits a last character that the truncation has cut in two.
  if (isUtf8(bytes)) return new TextDecoder('utf-8', { ignoreBOM: true }).decode(head, { stream: true });
  return head.toString('latin1').replace(/[\x80-\xff]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16)}`);
}

/**
 * Escapes lone surrogates, and control characters other than tabs and line ends. QuestDB would return those as invalid
 * JSON.
 */
export function storableText(text: string): string {
  return text.replace(/[^\P{Cc}\t\n\r]|\p{Cs}/gu, escapeCharacter);
}

export function escapeCharacter(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

/** For a letter that is too large to send: halves its payload, or its reason once the payload is empty. */
export function shortenDeadLetter(letter: DeadLetter): DeadLetter | undefined {
  const firstHalf = (text: string): string => text.slice(0, text.length >> 1).replace(/\p{Cs}$/u, '');
  if (letter.payload !== '') return { ...letter, payload: firstHalf(letter.payload), truncated: true };
  return letter.reason.length > MIN_REASON_LENGTH ? { ...letter, reason: firstHalf(letter.reason) } : undefined;
}
