import { createRequire } from 'node:module';
import { crc32c } from '@node-rs/crc32';
import { UNREADABLE_BATCH } from '../../market/dead-letter.js';
import { describeError } from '../../runtime/errors.js';
import { type Decoder, fastDecode, HEADER_BYTES } from './batch-decoder.js';

interface FetchDecoder extends Decoder {
  readInt32(): number;
}

const require = createRequire(import.meta.url);
const RECORD_SET_MODULE = require.resolve('kafkajs/src/protocol/requests/fetch/v4/decodeMessages');
require(RECORD_SET_MODULE);
const KafkaDecoder = require('kafkajs/src/protocol/decoder') as new (bytes: Buffer) => Decoder;
const decodeOldFormat = require('kafkajs/src/protocol/messageSet/decoder') as (
  decoder: Decoder,
  size: number,
) => Promise<object[]>;

// Places in a batch: https://kafka.apache.org/documentation/#recordbatch
const [LENGTH_AT, COUNTED_FROM, FORMAT_AT, CHECKSUM_AT, CHECKED_FROM] = [8, 12, 16, 17, 21];
const [LAST_OFFSET_DELTA_AT, RECORD_COUNT_AT] = [23, 57];
const BATCH_FORMAT = 2;

/**
 * Reads one partition's records from the answer to a fetch. A batch that cannot be read becomes a single record, which
 * has the batch's bytes as its value and says in `damage` what is wrong.
 *
 * kafkajs fails the whole fetch on such a batch, for all topics and for ever, and also on a batch of very many records.
 * And it never compares checksums, so a digit that a disk has changed would be stored.
 */
export async function decodeRecordSet(decoder: FetchDecoder): Promise<object[]> {
  const size = Math.max(0, decoder.readInt32());
  const bytes = decoder.buffer.subarray(decoder.offset, decoder.offset + size);
  decoder.forward(size);
  const records: object[] = [];
  for (let start = 0; start + FORMAT_AT < bytes.length;) {
    const length = bytes.readInt32BE(start + LENGTH_AT);
    // Without a length that can be believed, no later batch can be found.
    const end = COUNTED_FROM + length > FORMAT_AT ? start + COUNTED_FROM + length : bytes.length;
    // A fetch may end in the middle of a batch. The next one begins with it.
    if (end > bytes.length) break;
    const batch = bytes.subarray(start, end);
    try {
      for (const record of await decodeBatch(batch)) records.push(record);
    } catch (error) {
      // A missing codec is a fault of this installation, and the batch can be read once that is mended.
      if ((error as Error).name === 'KafkaJSNotImplemented') throw error;
      records.push(damagedRecord(batch, error));
    }
    start = end;
  }
  return records;
}

/** It must come before the process's first fetch, at which kafkajs loads the module. */
export function useOwnDecoding(): void {
  (require.cache[RECORD_SET_MODULE] as { exports: unknown }).exports = decodeRecordSet;
}

async function decodeBatch(batch: Buffer): Promise<object[]> {
  const isIntact =
    batch.length >= HEADER_BYTES && batch.readUInt32BE(CHECKSUM_AT) === crc32c(batch.subarray(CHECKED_FROM));
  if (isIntact) return (await fastDecode(new KafkaDecoder(batch))).records;
  const isOldFormat = batch.readUInt8(FORMAT_AT) < BATCH_FORMAT;
  const records = isOldFormat ? await decodeOldFormat(new KafkaDecoder(batch), batch.length) : [];
  if (records.length === 0) throw new Error('its checksum is wrong');
  return records;
}

function damagedRecord(batch: Buffer, error: unknown): object {
  const firstOffset = batch.readBigInt64BE();
  // Either number may be what is damaged. Believing the smaller one cannot pass over a later batch.
  const [lastDelta, count] = [LAST_OFFSET_DELTA_AT, RECORD_COUNT_AT].map((at) =>
    batch.length >= HEADER_BYTES ? batch.readUInt32BE(at) : 0,
  ) as [number, number];
  const lastOffset = firstOffset + BigInt(Math.max(0, Math.min(lastDelta, count - 1)));
  return {
    offset: String(lastOffset),
    timestamp: String(Date.now()),
    key: null,
    value: batch,
    headers: {},
    damage: `${UNREADABLE_BATCH} ${firstOffset} to ${lastOffset}: ${describeError(error)}`,
  };
}
