import { createRequire } from 'node:module';
import type { Broker, Cluster, PartitionMetadata } from 'kafkajs';
import { hasErrorType, leaderlessError, type TopicError, topicErrorOf } from '../errors.js';
import { leaveErrorsInAnswers, sendCall } from './broker-hook.js';

/** What the cluster last said of a topic. */
export interface TopicState {
  readonly name: string;
  /** It changes when the topic is deleted and made again. Brokers older than Kafka 2.8 give none. */
  readonly id?: string;
  readonly partitions: readonly PartitionMetadata[];
  /** Why the topic cannot be used at all, as when it is missing or denied. */
  readonly error?: TopicError;
}

/** The answer to a Metadata request as kafkajs keeps it, with the topics' ids added. */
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

interface RawBroker {
  readonly versions: Record<number, { readonly minVersion: number; readonly maxVersion: number } | undefined>;
}

interface Encoder {
  writeInt8(value: number): Encoder;
  writeUVarInt(value: number): Encoder;
  writeBuffer(bytes: Buffer): Encoder;
}

interface Decoder {
  readonly offset: number;
  readUVarInt(): number;
  readInt16(): number;
  readInt32(): number;
  forward(bytes: number): void;
}

const require = createRequire(import.meta.url);
const KafkaEncoder = require('kafkajs/src/protocol/encoder') as new () => Encoder;
const KafkaDecoder = require('kafkajs/src/protocol/decoder') as new (bytes: Buffer) => Decoder;

/** The first version of the request that gives topic ids. kafkajs stops at version 6. */
const METADATA = { apiKey: 3, apiVersion: 10, apiName: 'Metadata' };
const UUID_BYTES = 16;
const NO_TAGS = 0;
const UNKNOWN_TOPIC_CODE = 3;

/**
 * Makes a broker's metadata carry topic ids, and keep each topic's error to that topic. kafkajs fails the whole answer
 * when any topic in it is missing, denied or without a leader.
 */
export function readingMetadataByTopic(broker: Broker): void {
  leaveErrorsInAnswers(broker, ['Metadata']);
  const readWithoutIds = broker.metadata.bind(broker);
  broker.metadata = (names) => {
    const { versions } = broker as unknown as RawBroker;
    const { minVersion = 0, maxVersion = 0 } = versions[METADATA.apiKey] ?? {};
    if (METADATA.apiVersion < minVersion || METADATA.apiVersion > maxVersion) return readWithoutIds(names);
    return sendCall(broker, {
      request: { ...METADATA, encode: () => encodeRequest(names) },
      response: { decode: decodeAnswer, parse: (answer) => answer },
    }) as ReturnType<Broker['metadata']>;
  };
}

/** From the metadata that the cluster holds. `refreshMetadata` brings that up to date. */
export function topicState(cluster: Cluster, name: string): TopicState {
  const { metadata } = (cluster as unknown as { brokerPool: { metadata: Metadata | null } }).brokerPool;
  if (!metadata) throw new Error('the connection has been closed');
  const found = metadata.topicMetadata.find(({ topic }) => topic === name);
  if (found?.topicErrorCode === 0) return { name, id: found.topicId, partitions: found.partitionMetadata };
  const code = found?.topicErrorCode ?? UNKNOWN_TOPIC_CODE;
  const reason = code === UNKNOWN_TOPIC_CODE ? 'it does not exist' : undefined;
  return { name, partitions: [], error: topicErrorOf(name, code, reason) };
}

export function isMissing({ error }: TopicState): boolean {
  return hasErrorType(error, 'UNKNOWN_TOPIC_OR_PARTITION');
}

export function hasLeader({ leader }: PartitionMetadata): boolean {
  return leader >= 0;
}

/** Why the topic, or some partition of it, cannot be used. */
export function obstacleOf({ name, partitions, error }: TopicState): TopicError | undefined {
  const leaderless = partitions.find((partition) => !hasLeader(partition));
  return error ?? (leaderless && leaderlessError(name, leaderless.partitionId));
}

// The layouts are at https://kafka.apache.org/protocol#The_Messages_Metadata. A length is sent as one more than it is.
function encodeRequest(names: readonly string[]): Encoder {
  // kafkajs writes the older request header, which lacks only its closing tags.
  const encoder = new KafkaEncoder().writeUVarInt(NO_TAGS).writeUVarInt(names.length + 1);
  for (const name of names.map((each) => Buffer.from(each))) {
    encoder.writeBuffer(Buffer.alloc(UUID_BYTES));
    encoder
      .writeUVarInt(name.length + 1)
      .writeBuffer(name)
      .writeUVarInt(NO_TAGS);
  }
  // No topic is to be created, and no rights are to be listed for the cluster or the topics.
  return encoder.writeInt8(0).writeInt8(0).writeInt8(0).writeUVarInt(NO_TAGS);
}

function decodeAnswer(answer: Buffer): Metadata {
  const decoder = new KafkaDecoder(answer);
  const readBytes = (length: number): Buffer => {
    decoder.forward(length);
    return answer.subarray(decoder.offset - length, decoder.offset);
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
    const place = { partitionErrorCode: decoder.readInt16(), partitionId: readInt32(), leader: readInt32() };
    decoder.forward(4); // The leader's epoch.
    return { ...place, replicas: readNodeIds(), isr: readNodeIds(), offlineReplicas: readNodeIds() };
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
    decoder.forward(4); // The rights on the topic.
    const topicId = id.some((byte) => byte !== 0) ? id.toString('base64url') : undefined;
    return { topicErrorCode, topic, topicId, partitionMetadata };
  });
  return { brokers, controllerId, topicMetadata };
}
