import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';
import { FIELD, GZIP, HEADER_BYTES } from './batch-layout.js';
import { type Decoder, internals } from './internals.js';

/** What the records of one batch share. */
interface Batch {
  readonly bytes: Buffer;
  readonly firstOffset: number;
  readonly firstTimeMs: number;
  readonly inTransaction: false;
  /** How many times larger the records are than they were in the fetch. */
  readonly expansion: number;
}

/** Longer varints are left to kafkajs. Four bytes hold 134 million, or a day and a half of milliseconds. */
const VARINT_BITS = 28;
/** A batch of Tickwell's own is inflated in one step, and so costs one turn on the thread pool. */
const INFLATE_CHUNK_BYTES = 160 * 1024;

export function generalDecode(decoder: Decoder): Promise<{ records: object[] }> {
  return internals().decodeRecordBatch(decoder);
}

/** A record that creates its strings and buffers only when they are read, which spares the garbage collector. */
class LazyRecord {
  constructor(
    readonly batchContext: Batch,
    private readonly offsetDelta: number,
    private readonly timeDeltaMs: number,
    private readonly keyStart: number,
    private readonly keyBytes: number,
    private readonly valueStart: number,
    private readonly valueBytes: number,
  ) {}

  get offset(): string {
    return String(this.batchContext.firstOffset + this.offsetDelta);
  }

  get timestamp(): string {
    return String(this.batchContext.firstTimeMs + this.timeDeltaMs);
  }

  get key(): Buffer | null {
    return this.#slice(this.keyStart, this.keyBytes);
  }

  get value(): Buffer | null {
    return this.#slice(this.valueStart, this.valueBytes);
  }

  get headers(): object {
    return {};
  }

  #slice(start: number, length: number): Buffer | null {
    return length < 0 ? null : this.batchContext.bytes.subarray(start, start + length);
  }
}

/**
 * Decodes a record batch faster than kafkajs, which creates a dozen objects for each record and keeps them until the
 * whole fetch has been handled. A batch that is incomplete or transactional, or that has record headers or another
 * codec than gzip, is passed to kafkajs's decoder.
 */
export async function fastDecode(decoder: Decoder): Promise<{ records: object[] }> {
  const { buffer: fetched, offset: start } = decoder;
  if (start + HEADER_BYTES > fetched.length) return generalDecode(decoder);
  const end = start + FIELD.partitionLeaderEpoch + fetched.readInt32BE(start + FIELD.batchLength);
  const firstOffset = Number(fetched.readBigInt64BE(start + FIELD.baseOffset));
  const firstTimeMs = Number(fetched.readBigInt64BE(start + FIELD.baseTimestamp));
  const isExact = Math.max(firstOffset, Math.abs(firstTimeMs)) < 2 ** 52;
  const attributes = fetched.readUInt16BE(start + FIELD.attributes);
  if (end > fetched.length || attributes > GZIP || !isExact) return generalDecode(decoder);

  const body = fetched.subarray(start + HEADER_BYTES, end);
  const bytes = attributes === GZIP ? await promisify(gunzip)(body, { chunkSize: INFLATE_CHUNK_BYTES }) : body;
  let at = 0;
  const readVarint = (): number => {
    for (let [value, shift] = [0, 0]; shift < VARINT_BITS; shift += 7) {
      const byte = bytes[at++] ?? 0;
      value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return (value >>> 1) ^ -(value & 1);
    }
    return NaN;
  };
  const batch: Batch = { bytes, firstOffset, firstTimeMs, inTransaction: false, expansion: bytes.length / body.length };
  const records: LazyRecord[] = [];
  for (let left = fetched.readInt32BE(start + FIELD.recordCount); left > 0; left--) {
    // A record is its length, one byte of attributes, the fields below, and the number of its headers.
    const recordEnd = readVarint() + at++;
    const timeDeltaMs = readVarint();
    const offsetDelta = readVarint();
    const keyBytes = readVarint();
    const keyStart = at;
    at += Math.max(0, keyBytes);
    const valueBytes = readVarint();
    const valueStart = at;
    at += Math.max(0, valueBytes);
    if (readVarint() !== 0 || at !== recordEnd || Number.isNaN(timeDeltaMs + offsetDelta))
      return generalDecode(decoder);
    records.push(new LazyRecord(batch, offsetDelta, timeDeltaMs, keyStart, keyBytes, valueStart, valueBytes));
  }
  decoder.forward(end - start);
  return { records };
}
