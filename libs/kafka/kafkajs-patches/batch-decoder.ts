import { createRequire } from 'node:module';

export interface Decoder {
  readonly buffer: Buffer;
  readonly offset: number;
  forward(bytes: number): void;
}

type DecodeBatch = (decoder: Decoder) => Promise<{ records: object[] }>;

/** What the records of one batch share. */
interface Batch {
  readonly bytes: Buffer;
  readonly firstOffset: number;
  readonly firstTimeMs: number;
  readonly inTransaction: false;
}

const require = createRequire(import.meta.url);
export const HEADER_BYTES = 61;
/** The longest varint that is read here. Four bytes hold 134 million, or a day and a half of milliseconds. */
const VARINT_BITS = 28;

export const generalDecode = require('kafkajs/src/protocol/recordBatch/v0/decoder') as DecodeBatch;

/** A record that makes its strings and buffers only when asked, so that they die young or are never made. */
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
 * The fast path of a fetched batch. kafkajs makes a dozen objects for each record, which all live until the whole fetch
 * has been handled. This takes whole batches without compression, transactions or headers, and leaves it the others.
 */
export function fastDecode(decoder: Decoder): ReturnType<DecodeBatch> {
  const { buffer: bytes, offset: start } = decoder;
  if (start + HEADER_BYTES > bytes.length) return generalDecode(decoder);
  const end = start + 12 + bytes.readInt32BE(start + 8);
  const [firstOffset, firstTimeMs] = [Number(bytes.readBigInt64BE(start)), Number(bytes.readBigInt64BE(start + 27))];
  const isExact = Math.max(firstOffset, Math.abs(firstTimeMs)) < 2 ** 52;
  if (end > bytes.length || bytes.readInt16BE(start + 21) !== 0 || !isExact) return generalDecode(decoder);

  let at = start + HEADER_BYTES;
  const readVarint = (): number => {
    for (let [value, shift] = [0, 0]; shift < VARINT_BITS; shift += 7) {
      const byte = bytes[at++] ?? 0;
      value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return (value >>> 1) ^ -(value & 1);
    }
    return NaN;
  };
  const batch: Batch = { bytes, firstOffset, firstTimeMs, inTransaction: false };
  const records: LazyRecord[] = [];
  for (let left = bytes.readInt32BE(start + 57); left > 0; left--) {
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
  return Promise.resolve({ records });
}
