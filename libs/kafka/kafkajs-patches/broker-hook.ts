import { createRequire } from 'node:module';
import type { Broker, Cluster, PartitionAssigner } from 'kafkajs';

/** Wraps some of a broker's calls. It is run once for each broker of a cluster. */
export type BrokerHook = (broker: Broker, cluster: Cluster) => void;

/** A request, and the means to read its answer. `parse` is where kafkajs throws the errors that an answer holds. */
interface Call {
  readonly request: { readonly apiName: string; encode(): unknown };
  readonly response: { decode(bytes: Buffer): unknown; parse(answer: unknown): unknown };
}

type Sender = Record<symbol, (call: Call) => Promise<unknown>>;

const { prototype } = createRequire(import.meta.url)('kafkajs/src/broker') as { prototype: object };
/** The private method through which a broker sends every request. */
const [SEND] = Object.getOwnPropertySymbols(prototype) as [symbol];

/** It must come before the cluster connects. */
export function hookBrokers(cluster: Cluster, hooks: readonly BrokerHook[]): void {
  const { brokerPool } = cluster as unknown as { brokerPool: { createBroker: (options: object) => Broker } };
  const { createBroker } = brokerPool;
  brokerPool.createBroker = (options) => {
    const broker = createBroker(options);
    for (const hook of hooks) hook(broker, cluster);
    return broker;
  };
}

/** Applies the hooks to the consumer that gets this assigner, as kafkajs shows its connections to nothing else. */
export function withBrokerHooks(assigner: PartitionAssigner, hooks: readonly BrokerHook[]): PartitionAssigner {
  return (context) => {
    hookBrokers(context.cluster, hooks);
    return assigner(context);
  };
}

export function sendCall(broker: Broker, call: Call): Promise<unknown> {
  return (broker as unknown as Sender)[SEND]?.(call) as Promise<unknown>;
}

/**
 * Makes these requests give their answers with the error codes in them, for the caller to check. kafkajs would throw
 * the first error, without its topic or the broker's reason.
 */
export function leaveErrorsInAnswers(broker: Broker, apiNames: readonly string[]): void {
  const sender = broker as unknown as Sender;
  const send = sender[SEND]?.bind(broker) as Sender[symbol];
  sender[SEND] = (call) =>
    send(
      apiNames.includes(call.request.apiName)
        ? { ...call, response: { ...call.response, parse: (answer) => answer } }
        : call,
    );
}
