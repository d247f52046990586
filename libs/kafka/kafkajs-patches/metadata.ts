import type { Broker, Cluster, PartitionMetadata } from 'kafkajs';
import { keepErrorCodes, patchBrokers, sendRequest } from './cluster-hooks.js';
import { type Encoder, internals } from './internals.js';

/** A Metadata response in the shape that kafkajs caches, with the topics' ids added. */
interface Metadata {
  readonly brokers: readonly object[];
  readonly controllerId: number;
  readonly topicMetadata: readonly {
    readonly topicErrorCode: number;
    readonly topic: string;
    readonly topicId?: string;
    readonly partitionMetadata: PartitionMetadata[];
  }[];
}

interface PrivateBroker {
  readonly versions: Record<number, { readonly minVersion: number; readonly maxVersion: number } | undefined>;
}

/** The first version of the request that gives topic ids. kafkajs stops at version 6. */
const METADATA = { apiKey: 3, apiVersion: 10, apiName: 'Metadata' };
const UUID_BYTES = 16;
const NO_TAGS = 0;

/** Makes the cluster's metadata include topic ids, and record each topic's error instead of failing as a whole. */
export function patchMetadata(cluster: Cluster): void {
  keepErrorCodes(cluster, ['Metadata']);
  patchBrokers(cluster, (broker) => {
    const readWithoutIds = broker.metadata.bind(broker);
    broker.metadata = (names) => {
      const { versions } = broker as unknown as PrivateBroker;
      const { minVersion = 0, maxVersion = 0 } = versions[METADATA.apiKey] ?? {};
      if (METADATA.apiVersion < minVersion || METADATA.apiVersion > maxVersion) return readWithoutIds(names);
      return sendRequest(broker, {
        request: { ...METADATA, encode: () => encodeRequest(names) },
        response: { decode: decodeResponse, parse: (decoded) => decoded },
      }) as ReturnType<Broker['metadata']>;
    };
  });
}

export function cachedMetadata(cluster: Cluster): Metadata {
  const { metadata } = (cluster as unknown as { brokerPool: { metadata: Metadata | null } }).brokerPool;
  if (!metadata) throw new Error('the connection has been closed');
  return metadata;
}

// The layouts are at https://kafka.apache.org/protocol#The_Messages_Metadata. Strings and arrays are "compact": the
// number before each is its length plus one.
function encodeRequest(names: readonly string[]): Encoder {
  // kafkajs writes an older request header, which lacks only the tagged fields at its end, so those come first here.
  const encoder = new (internals().Encoder)().writeUVarInt(NO_TAGS).writeUVarInt(names.length + 1);
  for (const name of names.map((each) => Buffer.from(each))) {
    encoder.writeBuffer(Buffer.alloc(UUID_BYTES));
    encoder
      .writeUVarInt(name.length + 1)
      .writeBuffer(name)
      .writeUVarInt(NO_TAGS);
  }
  // The three flags turn off the creation of topics, and the lists of authorized operations for cluster and topics.
  return encoder.writeInt8(0).writeInt8(0).writeInt8(0).writeUVarInt(NO_TAGS);
}

function decodeResponse(response: Buffer): Metadata {
  const decoder = new (internals().Decoder)(response);
  const readBytes = (length: number): Buffer => {
    decoder.forward(length);
    return response.subarray(decoder.offset - length, decoder.offset);
  };
  const readLength = (): number => Math.max(0, decoder.readUVarInt() - 1);
  const readText = (): string => readBytes(readLength()).toString();
  const readInt32 = (): number => decoder.readInt32();
  const readNodeIds = (): number[] => Array.from({ length: readLength() }, readInt32);
  const skipTags = (): void => {
    for (let left = decoder.readUVarInt(); left > 0; left--) {
      decoder.readUVarInt();
      decoder.forward(decoder.readUVarInt());
    }
  };
  const readEach = <Item>(readFields: () => Item): Item[] =>
    Array.from({ length: readLength() }, () => {
      const item = readFields();
      skipTags();
      return item;
    });
  const readPartition = (): PartitionMetadata => {
    const fields = { partitionErrorCode: decoder.readInt16(), partitionId: readInt32(), leader: readInt32() };
    decoder.forward(4); // The leader's epoch.
    return { ...fields, replicas: readNodeIds(), isr: readNodeIds(), offlineReplicas: readNodeIds() };
  };

  skipTags();
  decoder.forward(4); // The throttle time.
  const brokers = readEach(() => ({
    nodeId: readInt32(),
    host: readText(),
    port: readInt32(),
    rack: readText() || null,
  }));
  readText(); // The cluster's id.
  const controllerId = readInt32();
  const topicMetadata = readEach(() => {
    const [topicErrorCode, topic, id] = [decoder.readInt16(), readText(), readBytes(UUID_BYTES)];
    decoder.forward(1); // Whether the topic is internal.
    const partitionMetadata = readEach(readPartition);
    decoder.forward(4); // The authorized operations.
    const topicId = id.some((byte) => byte !== 0) ? id.toString('base64url') : undefined;
    return { topicErrorCode, topic, topicId, partitionMetadata };
  });
  return { brokers, controllerId, topicMetadata };
}
