// Ways to reach kafkajs's Cluster object, and to change the requests that its brokers send. Each consumer has a cluster
// of its own. A hook must be added before the cluster connects, and a later hook wraps the earlier ones.
import kafkajs, { type Broker, type Cluster, type Kafka, type KafkaMessage, type PartitionAssigner } from 'kafkajs';
import { internals } from './internals.js';

export type FetchRequest = Parameters<Broker['fetch']>[0];

export type FetchedRecord = KafkaMessage & {
  readonly isControlRecord?: boolean;
  readonly batchContext?: {
    readonly inTransaction: boolean;
    readonly producerId?: string;
    readonly expansion?: number;
  };
};

export interface FetchedPartition {
  readonly partition: number;
  readonly errorCode: number;
  readonly highWatermark: string;
  messages: FetchedRecord[];
  abortedTransactions?: { readonly producerId: string; readonly firstOffset: string }[];
}

export interface FetchResponse {
  readonly responses: { readonly topicName: string; partitions: FetchedPartition[] }[];
}

type Fetch = (request: FetchRequest) => Promise<FetchResponse>;
type FetchInterceptor = (request: FetchRequest, fetch: Fetch) => Promise<FetchResponse>;
type OffsetFetchResponse = Awaited<ReturnType<Broker['offsetFetch']>>;

/** A request, and the functions that read its response. kafkajs throws a response's errors from `parse`. */
interface ProtocolCall {
  readonly request: { readonly apiName: string; encode(): unknown };
  readonly response: { decode(bytes: Buffer): unknown; parse(decoded: unknown): unknown };
}

type PrivateBroker = Record<symbol, (call: ProtocolCall) => Promise<unknown>>;

/** Wraps an assigner so that `patch` gets the consumer's cluster. kafkajs passes a cluster only to assigners. */
export function patchingCluster(assigner: PartitionAssigner, patch: (cluster: Cluster) => void): PartitionAssigner {
  return (context) => {
    patch(context.cluster);
    return assigner(context);
  };
}

/** Returns an unconnected cluster. It is taken from a consumer that is never started. */
export function createCluster(client: Kafka): Cluster {
  let found: Cluster | undefined;
  const assigner = patchingCluster(kafkajs.PartitionAssigners.roundRobin, (cluster) => (found = cluster));
  client.consumer({ groupId: 'unused', allowAutoTopicCreation: false, partitionAssigners: [assigner] });
  if (!found) throw new Error('kafkajs did not reveal its cluster');
  return found;
}

/** Calls `patch` with each broker that the cluster creates from now on. */
export function patchBrokers(cluster: Cluster, patch: (broker: Broker) => void): void {
  const { brokerPool } = cluster as unknown as { brokerPool: { createBroker: (options: object) => Broker } };
  const { createBroker } = brokerPool;
  brokerPool.createBroker = (options) => {
    const broker = createBroker(options);
    patch(broker);
    return broker;
  };
}

/** Sends a request for which kafkajs has no method. */
export function sendRequest(broker: Broker, call: ProtocolCall): Promise<unknown> {
  return (broker as unknown as PrivateBroker)[internals().sendRequest]?.(call) as Promise<unknown>;
}

/** Makes the named requests return their responses with the error codes in them. The caller must check those codes. */
export function keepErrorCodes(cluster: Cluster, apiNames: readonly string[]): void {
  const key = internals().sendRequest;
  patchBrokers(cluster, (broker) => {
    const methods = broker as unknown as PrivateBroker;
    const send = methods[key]?.bind(broker) as PrivateBroker[symbol];
    methods[key] = (call) =>
      send(
        apiNames.includes(call.request.apiName)
          ? { ...call, response: { ...call.response, parse: (decoded) => decoded } }
          : call,
      );
  });
}

/** Passes every fetch through the interceptor, which may change the request and the response. */
export function interceptFetch(cluster: Cluster, interceptor: FetchInterceptor): void {
  patchBrokers(cluster, (broker) => {
    const fetch = broker.fetch.bind(broker) as Fetch;
    broker.fetch = (request) => interceptor(request, fetch);
  });
}

/** Like `interceptFetch`, but the interceptor also sees failed partitions. kafkajs throws for any that it leaves in. */
export function interceptFetchErrors(cluster: Cluster, interceptor: FetchInterceptor): void {
  keepErrorCodes(cluster, ['Fetch']);
  interceptFetch(cluster, async (request, fetch) => internals().checkFetchResponse(await interceptor(request, fetch)));
}

/** Lets `edit` change a group's committed offsets before the consumer sees them. */
export function interceptOffsetFetch(cluster: Cluster, edit: (response: OffsetFetchResponse) => Promise<void>): void {
  patchBrokers(cluster, (broker) => {
    const offsetFetch = broker.offsetFetch.bind(broker);
    broker.offsetFetch = async (request) => {
      const response = await offsetFetch(request);
      await edit(response);
      return response;
    };
  });
}
