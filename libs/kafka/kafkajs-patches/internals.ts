// The private modules of kafkajs that the patches use, with types for the members that they use.
import { createRequire } from 'node:module';
import type { Cluster } from 'kafkajs';

export interface Encoder {
  writeInt8(value: number): Encoder;
  writeInt16(value: number): Encoder;
  writeInt32(value: number): Encoder;
  writeUVarInt(value: number): Encoder;
  writeString(value: string | null): Encoder;
  /** Writes the length and then the bytes. */
  writeBytes(bytes: Buffer): Encoder;
  /** Writes the bytes alone. */
  writeBuffer(bytes: Buffer): Encoder;
}

export interface Decoder {
  readonly buffer: Buffer;
  readonly offset: number;
  readInt16(): number;
  readInt32(): number;
  readUVarInt(): number;
  forward(bytes: number): void;
}

interface RequestQueue {
  readonly pending: unknown[];
  scheduleCheckPendingRequests: (this: RequestQueue) => void;
}

interface OffsetManager {
  readonly cluster: Cluster;
  nextOffset(topic: string, partition: number): { toNumber(): number };
  setDefaultOffset: (this: OffsetManager, target: { topic: string; partition: number }) => Promise<void>;
}

interface Internals {
  readonly Encoder: new (initialBytes?: number) => Encoder;
  readonly Decoder: new (bytes: Buffer) => Decoder;
  readonly requestQueuePrototype: RequestQueue;
  readonly offsetManagerPrototype: OffsetManager;
  /** The key of the private method through which a broker sends every request. */
  readonly sendRequest: symbol;
  readonly createErrorFromCode: (code: number) => { type: string; message: string };
  /** kafkajs's own encoder, also after `replaceProduceEncoder`. */
  readonly produceRequest: (args: object) => { encode: () => Promise<Encoder> };
  readonly decodeRecordBatch: (decoder: Decoder) => Promise<{ records: object[] }>;
  /** Decodes the message format of Kafka before 0.11. */
  readonly decodeMessageSet: (decoder: Decoder, size: number) => Promise<object[]>;
  /** Returns a Fetch response unchanged, or throws the error of the first partition that has one. */
  readonly checkFetchResponse: <Response>(response: Response) => Promise<Response>;
}

export const PRODUCE_REQUEST_MODULE = 'kafkajs/src/protocol/requests/produce/v7/request';
export const RECORD_SET_MODULE = 'kafkajs/src/protocol/requests/fetch/v4/decodeMessages';

const require = createRequire(import.meta.url);
let loaded: Internals | undefined;

export function installedVersion(): string {
  return (require('kafkajs/package.json') as { version: string }).version;
}

/** Loads the modules at the first call, so that a wrong version is reported as such and not as a missing file. */
export function internals(): Internals {
  return (loaded ??= load());
}

/** Makes every later `require` of the module return the replacement. */
export function replaceModule(path: string, replacement: unknown): void {
  require(path);
  (require.cache[require.resolve(path)] as { exports: unknown }).exports = replacement;
}

/** kafkajs's name and text for an error code of the Kafka protocol. */
export function describeErrorCode(code: number): { type: string; message: string } {
  return internals().createErrorFromCode(code);
}

function load(): Internals {
  const membersOf = (path: string): Record<string, unknown> => require(path) as Record<string, unknown>;
  const modules: Record<keyof Internals, unknown> = {
    Encoder: require('kafkajs/src/protocol/encoder'),
    Decoder: require('kafkajs/src/protocol/decoder'),
    requestQueuePrototype: membersOf('kafkajs/src/network/requestQueue').prototype,
    offsetManagerPrototype: membersOf('kafkajs/src/consumer/offsetManager').prototype,
    sendRequest: Object.getOwnPropertySymbols(membersOf('kafkajs/src/broker').prototype)[0],
    createErrorFromCode: membersOf('kafkajs/src/protocol/error').createErrorFromCode,
    produceRequest: require(PRODUCE_REQUEST_MODULE),
    decodeRecordBatch: require('kafkajs/src/protocol/recordBatch/v0/decoder'),
    decodeMessageSet: require('kafkajs/src/protocol/messageSet/decoder'),
    checkFetchResponse: membersOf('kafkajs/src/protocol/requests/fetch/v0/response').parse,
  };
  return modules as Internals;
}
