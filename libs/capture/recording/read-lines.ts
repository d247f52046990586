// Reads the lines of a recording as it may arrive: gzipped, cut short, or saved by an editor. It also reads a pipe.
import { createReadStream } from 'node:fs';
import { pipeline } from 'node:stream';
import { constants, createGunzip } from 'node:zlib';
import { describeReadFailure, encodingOf } from '../../config/file/text-file.js';
import { Invalid } from '../../config/problems.js';

const HEAD_BYTES = 4;
const GZIP_MAGIC = '1f8b';
/** The first bytes of zip, bzip2, xz, Zstandard and 7z. */
const OTHER_ARCHIVE = /^(504b0304|425a68|fd377a58|28b52ffd|377abcaf)/;
const UTF_32 = /^(fffe0000|0000feff|7b000000|0000007b)/;
/** The largest HTTP answer is 64 MiB, and its quotes are escaped in a line. */
const MAX_LINE_LENGTH = 128 * 2 ** 20;

/** Throws Invalid, with a message that follows the file's name. */
export async function* readLines(file: string): AsyncGenerator<string> {
  try {
    yield* splitLines(decode(unpack(createReadStream(file))));
  } catch (error) {
    if (error instanceof Invalid) throw error;
    const isGzipError = (error as NodeJS.ErrnoException).code?.startsWith('Z_');
    throw new Invalid(isGzipError ? 'is a damaged gzip file' : describeReadFailure(error));
  }
}

/** Detects gzip by its first bytes and not by its name, because a browser may unpack a download and keep the name. */
async function* unpack(file: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const { head, bytes } = await peek(file);
  if (OTHER_ARCHIVE.test(head.toString('hex'))) throw new Invalid('is packed, but not with gzip; unpack it first');
  // With this flush, a file that was cut short gives all that it has. The callback is empty because an error in the
  // pipeline also ends the iteration.
  yield* head.toString('hex').startsWith(GZIP_MAGIC)
    ? pipeline(bytes, createGunzip({ finishFlush: constants.Z_SYNC_FLUSH }), () => undefined)
    : bytes;
}

async function* decode(unpacked: AsyncIterable<Buffer>): AsyncGenerator<string> {
  const { head, bytes } = await peek(unpacked);
  if (UTF_32.test(head.toString('hex'))) throw new Invalid('is in UTF-32; save it in UTF-8');
  const decoder = new TextDecoder(encodingOf(head));
  for await (const chunk of bytes) yield decoder.decode(chunk, { stream: true });
}

async function* splitLines(texts: AsyncIterable<string>): AsyncGenerator<string> {
  let [line, endedInReturn] = ['', false];
  for await (const text of texts) {
    const [first = '', ...others] = (endedInReturn ? text.replace(/^\n/, '') : text).split(/\r\n?|\n/);
    endedInReturn = text.endsWith('\r');
    line += first;
    if (line.length > MAX_LINE_LENGTH) throw new Invalid('has a line of over 128 MiB, which no recording has');
    for (const next of others) {
      yield line;
      line = next;
    }
  }
  yield line;
}

/** Returns a stream's first bytes, and the whole stream. A pipe may give its bytes one by one. */
async function peek(stream: AsyncIterable<Buffer>): Promise<{ head: Buffer; bytes: AsyncIterable<Buffer> }> {
  const chunks = stream[Symbol.asyncIterator]();
  let first = Buffer.alloc(0);
  while (first.length < HEAD_BYTES) {
    const next = await chunks.next();
    if (next.done) break;
    first = Buffer.concat([first, next.value]);
  }
  async function* bytes(): AsyncGenerator<Buffer> {
    yield first;
    yield* { [Symbol.asyncIterator]: () => chunks };
  }
  return { head: first.subarray(0, HEAD_BYTES), bytes: bytes() };
}
