import { crc32c } from '@node-rs/crc32';
import { UNREADABLE_BATCH } from '../../market/validation/dead-letter.js';
import { describeError } from '../../runtime/errors.js';
import { fastDecode } from './batch-decoder.js';
import { BATCH_MAGIC, FIELD, HEADER_BYTES } from './batch-layout.js';
import { type Decoder, internals, RECORD_SET_MODULE, replaceModule } from './internals.js';

/** This must run before the process's first fetch, when kafkajs loads the module and keeps what it exports. */
export function replaceFetchDecoder(): void {
  replaceModule(RECORD_SET_MODULE, decodeRecordSet);
}

/**
 * Decodes one partition's records from a Fetch response. A batch that cannot be read becomes a single record, whose
 * value is the batch's bytes and whose `damage` says what is wrong.
 *
 * kafkajs's decoder fails the whole fetch, for all topics and at every attempt, on such a batch and also on a batch of
 * very many records. It never checks checksums either, so a digit that a disk had changed would be stored.
 */
export async function decodeRecordSet(decoder: Decoder): Promise<object[]> {
  const size = Math.max(0, decoder.readInt32());
  const bytes = decoder.buffer.subarray(decoder.offset, decoder.offset + size);
  decoder.forward(size);
  const records: object[] = [];
  for (let start = 0; start + FIELD.magic < bytes.length;) {
    const batchBytes = FIELD.partitionLeaderEpoch + bytes.readInt32BE(start + FIELD.batchLength);
    // If the length is impossibly small, the next batch cannot be found, so all the rest counts as this batch.
    const end = batchBytes > FIELD.magic ? start + batchBytes : bytes.length;
    // A response may end in the middle of a batch. The next fetch starts with that batch.
    if (end > bytes.length) break;
    const batch = bytes.subarray(start, end);
    try {
      for (const record of await decodeBatch(batch)) records.push(record);
    } catch (error) {
      // A missing codec is a fault of the installation and not of the batch, so the batch must not be skipped.
      if ((error as Error).name === 'KafkaJSNotImplemented') throw error;
      records.push(damagedRecord(batch, error));
    }
    start = end;
  }
  return records;
}

async function decodeBatch(batch: Buffer): Promise<object[]> {
  const { Decoder, decodeMessageSet } = internals();
  const isIntact =
    batch.length >= HEADER_BYTES && batch.readUInt32BE(FIELD.crc) === crc32c(batch.subarray(FIELD.attributes));
  if (isIntact) return (await fastDecode(new Decoder(batch))).records;
  const isOldFormat = batch.readUInt8(FIELD.magic) < BATCH_MAGIC;
  const records = isOldFormat ? await decodeMessageSet(new Decoder(batch), batch.length) : [];
  if (records.length === 0) throw new Error('its checksum is wrong');
  return records;
}

function damagedRecord(batch: Buffer, error: unknown): object {
  const firstOffset = batch.readBigInt64BE();
  // Either of these fields may be the damaged one. Using the smaller ensures that no later batch is skipped.
  const [lastDelta, count] = [FIELD.lastOffsetDelta, FIELD.recordCount].map((at) =>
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
