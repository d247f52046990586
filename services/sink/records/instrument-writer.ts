import type { InstrumentRecord } from '../../../libs/market/records/instruments.js';
import type { Database } from '../../../libs/questdb/client/database.js';
import { RowRefused } from '../../../libs/questdb/client/failures.js';
import { findChanges } from '../../../libs/questdb/queries/instruments.js';
import { INSTRUMENTS } from '../../../libs/questdb/schema/tables.js';
import type { RecordWriter } from '../pipeline/record-writer.js';

/** Every subscriber repeats its instruments when it starts and from time to time. This stores only the changes. */
export function instrumentWriter(database: Database): RecordWriter<InstrumentRecord> {
  return {
    tables: [INSTRUMENTS],
    async write(records) {
      const changes = await findChanges(database, records);
      try {
        await database.append(INSTRUMENTS, [...changes.values()]);
      } catch (error) {
        if (!(error instanceof RowRefused)) throw error;
        throw new RowRefused(
          error.message,
          records.find((record) => changes.get(record) === error.row),
        );
      }
    },
  };
}
