import type { Cluster } from 'kafkajs';
import { type FetchedPartition, type FetchedRecord, interceptFetch } from './cluster-hooks.js';

/**
 * Makes the consumer deliver aborted records and transaction markers with a flag, for `isCommitted` to filter out.
 *
 * kafkajs's own filter has two faults. It assumes that aborted transactions are listed in the order in which they
 * began, but Kafka lists them in the order in which they ended. It also never delivers a batch from which it has
 * removed every record, so the offsets of an aborted transaction at the end of a partition could not be committed.
 */
export function flagAbortedRecords(cluster: Cluster): void {
  interceptFetch(cluster, async (request, fetch) => {
    const response = await fetch(request);
    for (const partition of response.responses.flatMap(({ partitions }) => partitions)) flagPartition(partition);
    return response;
  });
}

/** Whether a fetched record is data, and neither part of an aborted transaction nor the marker that ends one. */
export function isCommitted(record: object): boolean {
  return !('isUncommitted' in record);
}

function flagPartition(partition: FetchedPartition): void {
  const latestFirst = (partition.abortedTransactions ?? []).toSorted(
    (a, b) => Number(b.firstOffset) - Number(a.firstOffset),
  );
  const abortingProducers = new Set<string | undefined>();
  // kafkajs filters nothing once this list is empty and no record is marked as a control record.
  partition.abortedTransactions = [];
  partition.messages = partition.messages.map((record: FetchedRecord) => {
    if (!record.batchContext?.inTransaction) return record;
    while (Number(latestFirst.at(-1)?.firstOffset ?? Infinity) <= Number(record.offset)) {
      abortingProducers.add(latestFirst.pop()?.producerId);
    }
    const { producerId } = record.batchContext;
    if (record.isControlRecord) abortingProducers.delete(producerId);
    else if (!abortingProducers.has(producerId)) return record;
    return { ...record, isControlRecord: false, isUncommitted: true };
  });
}
