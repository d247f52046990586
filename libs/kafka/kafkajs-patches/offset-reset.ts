// When a fetch is out of range, kafkajs overwrites the committed offset and continues from the oldest message, and it
// emits no event. The moment before that reset is the last at which anyone knows how far the group had read.
import type { Cluster } from 'kafkajs';
import { internals } from './internals.js';

type ResetListener = (topic: string, partition: number, nextOffset: number) => Promise<void>;

const listeners = new WeakMap<Cluster, ResetListener>();

/** Makes the cluster's consumer wait for the listener before it resets a partition's offset. */
export function beforeOffsetReset(cluster: Cluster, listener: ResetListener): void {
  listeners.set(cluster, listener);
}

export function hookOffsetReset(): void {
  const { offsetManagerPrototype } = internals();
  const { setDefaultOffset } = offsetManagerPrototype;
  offsetManagerPrototype.setDefaultOffset = async function (target): Promise<void> {
    const { topic, partition } = target;
    await listeners.get(this.cluster)?.(topic, partition, this.nextOffset(topic, partition).toNumber());
    await setDefaultOffset.call(this, target);
  };
}
