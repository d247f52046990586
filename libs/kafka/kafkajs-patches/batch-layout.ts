import kafkajs from 'kafkajs';

/** Where each field of a record batch's header starts, in bytes: https://kafka.apache.org/documentation/#recordbatch */
export const FIELD = {
  baseOffset: 0,
  /** It counts the bytes from `partitionLeaderEpoch` to the end of the batch. */
  batchLength: 8,
  partitionLeaderEpoch: 12,
  magic: 16,
  /** It covers the bytes from `attributes` to the end of the batch. */
  crc: 17,
  attributes: 21,
  lastOffsetDelta: 23,
  baseTimestamp: 27,
  maxTimestamp: 35,
  producerId: 43,
  recordCount: 57,
} as const;

export const HEADER_BYTES = 61;
/** The `magic` of a record batch. Lower values mark the message sets of Kafka before 0.11. */
export const BATCH_MAGIC = 2;
/** The lowest three bits of `attributes` name the codec of the records. Without one they are zero. */
export const GZIP: number = kafkajs.CompressionTypes.GZIP;
