// The bytes of the spool's values. Each starts with a checksum of the rest.
import { crc32 } from 'node:zlib';
import type { Message } from '../../libs/kafka/producer/publisher.js';

const CHECKSUM_BYTES = 4;
const LINE_BREAK = 0x0a;

export function sealText(text: string): Buffer {
  const sealed = Buffer.allocUnsafe(CHECKSUM_BYTES + Buffer.byteLength(text));
  sealed.write(text, CHECKSUM_BYTES);
  return withChecksum(sealed);
}

/** Keys and values take turns, a line each. Neither can hold a line break. */
export function sealMessages(messages: readonly Message[]): Buffer {
  const mostBytes = messages.reduce((sum, { key, value }) => sum + 3 * key.length + (value?.length ?? 0) + 2, 0);
  const sealed = Buffer.allocUnsafe(CHECKSUM_BYTES + mostBytes);
  let at = CHECKSUM_BYTES;
  for (const { key, value } of messages) {
    if (at > CHECKSUM_BYTES) sealed[at++] = LINE_BREAK;
    at += sealed.write(key, at);
    sealed[at++] = LINE_BREAK;
    at += value?.copy(sealed, at) ?? 0;
  }
  return withChecksum(sealed.subarray(0, at));
}

/** The content, or nothing if it is damaged. */
export function unseal(sealed: Buffer): Buffer | undefined {
  const content = sealed.subarray(CHECKSUM_BYTES);
  return sealed.length >= CHECKSUM_BYTES && sealed.readUInt32BE() === crc32(content) ? content : undefined;
}

export function toMessages(content: Buffer): Message[] {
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

function withChecksum(sealed: Buffer): Buffer {
  sealed.writeUInt32BE(crc32(sealed.subarray(CHECKSUM_BYTES)));
  return sealed;
}
