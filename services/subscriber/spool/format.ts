// The spool's keys and values in LevelDB. Every value starts with a CRC-32 of its content.
//
//   manifest                 a Manifest, as JSON
//   chunk!<queue>!<number>   a batch of Kafka messages
//   checkpoint!<stream>      a checkpoint, as JSON
import { crc32 } from 'node:zlib';
import type { Message } from '../../../libs/kafka/producer/publisher.js';

/** Lists the chunks that must exist, so that a start can tell whether any is missing. */
export interface Manifest {
  readonly format: number;
  readonly worker: string;
  readonly backlogs: Record<string, { readonly head: number; readonly tail: number }>;
}

export const FORMAT = 1;
export const MANIFEST_KEY = 'manifest';
export const CHUNK_PREFIX = 'chunk!';
export const CHECKPOINT_PREFIX = 'checkpoint!';
const CHECKSUM_BYTES = 4;
const LINE_BREAK = 0x0a;

export function chunkKey(queue: string, number: number): string {
  return `${CHUNK_PREFIX}${queue}!${String(number).padStart(16, '0')}`;
}

export function encodeText(text: string): Buffer {
  const stored = Buffer.allocUnsafe(CHECKSUM_BYTES + Buffer.byteLength(text));
  stored.write(text, CHECKSUM_BYTES);
  return withChecksum(stored);
}

/** Writes each message as two lines, its key and its value. Neither can contain a line break. */
export function encodeMessages(messages: readonly Message[]): Buffer {
  const maxBytes = messages.reduce((sum, { key, value }) => sum + 3 * key.length + (value?.length ?? 0) + 2, 0);
  const stored = Buffer.allocUnsafe(CHECKSUM_BYTES + maxBytes);
  let at = CHECKSUM_BYTES;
  for (const { key, value } of messages) {
    if (at > CHECKSUM_BYTES) stored[at++] = LINE_BREAK;
    at += stored.write(key, at);
    stored[at++] = LINE_BREAK;
    at += value?.copy(stored, at) ?? 0;
  }
  return withChecksum(stored.subarray(0, at));
}

/** Returns the content of a stored value, or undefined if the value is missing or fails its checksum. */
export function verifiedContent(stored: Buffer | undefined): Buffer | undefined {
  if (!stored || stored.length < CHECKSUM_BYTES) return undefined;
  const content = stored.subarray(CHECKSUM_BYTES);
  return stored.readUInt32BE() === crc32(content) ? content : undefined;
}

export function decodeMessages(content: Buffer): Message[] {
  const messages: Message[] = [];
  for (let at = 0; at < content.length;) {
    const keyEnd = content.indexOf(LINE_BREAK, at);
    const found = content.indexOf(LINE_BREAK, keyEnd + 1);
    const valueEnd = found < 0 ? content.length : found;
    messages.push({ key: content.toString('utf8', at, keyEnd), value: content.subarray(keyEnd + 1, valueEnd) });
    at = valueEnd + 1;
  }
  return messages;
}

function withChecksum(stored: Buffer): Buffer {
  stored.writeUInt32BE(crc32(stored.subarray(CHECKSUM_BYTES)));
  return stored;
}
