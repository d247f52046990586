// How many bytes a tick takes on each server's disk.
import assert from 'node:assert/strict';
import { open, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { poll } from './measure.js';
import { checkTicks, countOf } from './tables.js';

const CODECS = ['none', 'gzip'];
/** The low three bits of this byte of a record batch name its codec. */
const CODEC_BYTE = 22;

/** The size of the topic's log segments, without their indexes. Each segment must start with a batch in that codec. */
export async function logBytes({ kafka }, pipeline, compression = 'none') {
  const dir = join(kafka.dataDir, 'data');
  const partitions = (await readdir(dir)).filter((name) => name.startsWith(`${pipeline.topic('ticks')}-`));
  let bytes = 0;
  for (const partition of partitions) {
    for (const name of (await readdir(join(dir, partition))).filter((each) => each.endsWith('.log'))) {
      const segment = await open(join(dir, partition, name));
      const [{ size }, { buffer }] = await Promise.all([segment.stat(), segment.read()]).finally(() => segment.close());
      if (size > 0) assert.equal(CODECS[buffer[CODEC_BYTE] & 7], compression);
      bytes += size;
    }
  }
  return bytes;
}

/** Bytes for each tick in a filled table, before and after its partitions are converted to Parquet. */
export async function tableBytes(pipeline, expected) {
  const partitions = `table_partitions('${pipeline.settings.questdb.tablePrefix}ticks') WHERE NOT active`;
  const sizeOnce = async (condition) => {
    const sumOf = (column) => countOf(pipeline, `SELECT sum(${column}) n FROM ${partitions} AND ${condition}`);
    await poll(async () => (await sumOf('numRows')) === expected.count, 100);
    return (await sumOf('diskSize')) / expected.count;
  };
  // The active partition has room allotted for further rows, and cannot be converted. A later row ends it.
  await pipeline.sql(`INSERT INTO {ticks} (ts) VALUES (dateadd('d', 32, now()))`);
  const plain = await sizeOnce('NOT isParquet');
  await pipeline.sql(`ALTER TABLE {ticks} CONVERT PARTITION TO PARQUET WHERE ts < ${Date.now()}000`);
  const parquet = await sizeOnce('isParquet');
  await checkTicks(pipeline, expected, 'ts < now()');
  return { plain, parquet };
}
