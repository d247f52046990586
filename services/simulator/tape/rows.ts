import { createReadStream } from 'node:fs';
import { open } from 'node:fs/promises';
import { pipeline, type Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { CsvError, parse } from 'csv-parse';
import { printable } from '../../../libs/config/problems.js';
import { UsageError } from '../../../libs/config/usage-error.js';

const MAX_ROW_BYTES = 64 * 1024;
const DELIMITERS = [',', ';', '\t', '|'];
const GZIP_MAGIC = 0x1f8b;
const ZIP_MAGIC = 0x504b0304;

const READ_FAILURES: Readonly<Record<string, string>> = {
  ENOENT: 'does not exist',
  ENOTDIR: 'does not exist',
  EISDIR: 'is a directory, not a file',
  EACCES: 'may not be read by this user',
  ESPIPE: 'is a pipe; a tape is read more than once, so save it to a file',
  Z_BUF_ERROR: 'is a gzip file that was cut short',
  Z_DATA_ERROR: 'is a damaged gzip file',
};

export interface Row {
  readonly line: number;
  readonly cells: readonly string[];
}

export function badTape(file: string, problem: string, line?: number): UsageError {
  return new UsageError(printable(`tape ${file}${line === undefined ? '' : `, line ${line}:`} ${problem}`));
}

/** Yields the non-empty rows of a CSV file, in any of the encodings and delimiters that spreadsheets save. */
export async function* readRows(file: string): AsyncGenerator<Row> {
  try {
    const text = decode(await openBytes(file));
    const { value: start = '' } = (await text.next()) as IteratorResult<string, undefined>;
    const parser = parse({
      delimiter: delimiterOf(start),
      record_delimiter: ['\r\n', '\n', '\r'],
      info: true,
      trim: true,
      relax_column_count: true,
      relax_quotes: true,
      max_record_size: MAX_ROW_BYTES,
    });
    parser.write(start);
    // The callback is empty because an error in any stage also makes the loop below throw.
    pipeline(text, parser, () => undefined);
    for await (const { record, info } of parser as AsyncIterable<{ record: string[]; info: { lines: number } }>) {
      const cells = record.map((cell) => cell.replace(/\p{Cf}/gu, '').trim());
      if (cells.some((cell) => cell !== '')) yield { line: info.lines, cells };
    }
  } catch (error) {
    if (error instanceof UsageError) throw error;
    if (error instanceof CsvError) throw badTape(file, `is not CSV (${error.message.slice(0, 160)})`);
    const { code = 'unknown error' } = error as NodeJS.ErrnoException;
    throw badTape(file, READ_FAILURES[code] ?? `cannot be read (${code})`);
  }
}

/** Detects gzip by its first bytes and not by its name, because a browser may unpack a download and keep the name. */
async function openBytes(file: string): Promise<Readable> {
  const magic = Buffer.alloc(4);
  const handle = await open(file);
  await handle.read(magic, 0, magic.length, 0).finally(() => handle.close());
  if (magic.readUInt32BE() === ZIP_MAGIC) throw badTape(file, 'is a workbook or a zip archive; save it as CSV');
  const bytes = createReadStream(file);
  return magic.readUInt16BE() === GZIP_MAGIC ? pipeline(bytes, createGunzip(), () => undefined) : bytes;
}

/** Tells UTF-16 from UTF-8. A legacy code page can be read as UTF-8, because every value that matters is ASCII. */
async function* decode(bytes: AsyncIterable<Buffer>): AsyncGenerator<string> {
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  for await (const chunk of bytes) {
    const littleEndian = chunk[0] === 0xff || chunk[1] === 0;
    const bigEndian = chunk[0] === 0xfe || chunk[0] === 0;
    decoder ??= new TextDecoder(littleEndian ? 'utf-16le' : bigEndian ? 'utf-16be' : 'utf-8');
    yield decoder.decode(chunk, { stream: true });
  }
}

/** Picks the delimiter that is commonest in the header, which is the first line to name a price and a quantity. */
function delimiterOf(start: string): string {
  const header = start.split(/[\r\n]/).find((line) => /price/i.test(line) && /quantity/i.test(line)) ?? start;
  return DELIMITERS.reduce((best, next) => (header.split(next).length > header.split(best).length ? next : best));
}
