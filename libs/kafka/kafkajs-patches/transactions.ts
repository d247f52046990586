import type { Broker } from 'kafkajs';

interface FetchedRecord {
  readonly offset: string;
  readonly isControlRecord?: boolean;
  readonly batchContext?: { readonly inTransaction: boolean; readonly producerId?: string };
}

interface FetchedPartition {
  messages: FetchedRecord[];
  abortedTransactions?: { readonly producerId: string; readonly firstOffset: string }[];
}

/**
 * Takes the handling of transactions away from kafkajs, which has two faults. It assumes that aborted transactions are
 * listed in the order in which they began, but Kafka lists them as they ended. And it never shows a batch that it has
 * filtered to nothing, so the offsets of an aborted tail could not be committed.
 */
export function flagUncommitted(broker: Broker): void {
  const fetch = broker.fetch.bind(broker);
  broker.fetch = async (request) => {
    const answer = (await fetch(request)) as { responses: { partitions: FetchedPartition[] }[] };
    for (const partition of answer.responses.flatMap(({ partitions }) => partitions)) flagPartition(partition);
    return answer;
  };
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
  partition.abortedTransactions = [];
  partition.messages = partition.messages.map((record) => {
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
