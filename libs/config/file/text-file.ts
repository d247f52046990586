import { closeSync, openSync, readSync } from 'node:fs';
import { Invalid } from '../problems.js';

const MAX_FILE_BYTES = 1024 * 1024;

/** What the decoder leaves in place of bytes that are not text in the file's encoding. */
export const UNDECODABLE = '\uFFFD';

const READ_FAILURES: Readonly<Record<string, string>> = {
  ENOENT: 'does not exist',
  ENOTDIR: 'does not exist',
  EISDIR: 'is a directory, not a file',
  EACCES: 'may not be read by this user',
};

/** Reads a small file in UTF-8 or UTF-16, with any line ends. The message of an `Invalid` follows the file's name. */
export function readTextFile(path: string): string {
  const bytes = readAtMost(path, MAX_FILE_BYTES + 1);
  if (bytes.length > MAX_FILE_BYTES) throw new Invalid('is larger than the limit of 1 MiB');
  const text = new TextDecoder(encodingOf(bytes)).decode(bytes);
  if (text.includes('\0')) throw new Invalid('is not text in UTF-8 or UTF-16; save it as plain text in UTF-8');
  // The decoder removes one byte-order mark, but some tools add a second to a file that already has one.
  return text.replace(/^\uFEFF+/, '').replace(/\r\n?/g, '\n');
}

/** Says why a file cannot be read, in words that follow its name. */
export function describeReadFailure(error: unknown): string {
  const { code = 'unknown error' } = error as NodeJS.ErrnoException;
  return READ_FAILURES[code] ?? `cannot be read (${code})`;
}

/** Counts the bytes as it reads them, because the path may be a pipe, whose size is not known beforehand. */
function readAtMost(path: string, limitBytes: number): Buffer {
  const buffer = Buffer.allocUnsafe(limitBytes);
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, 'r');
    let length = 0;
    for (let read = -1; read !== 0 && length < limitBytes; length += read) {
      read = readSync(descriptor, buffer, length, limitBytes - length, null);
    }
    return buffer.subarray(0, length);
  } catch (error) {
    throw new Invalid(describeReadFailure(error));
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

/** As YAML specifies, UTF-16 shows in a byte-order mark, or else in the zero byte of the first ASCII character. */
export function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  return 'utf-8';
}
