import { createRequire } from 'node:module';
import type { Cluster, PartitionAssigner } from 'kafkajs';

interface Place {
  readonly topic: string;
  readonly partition: number;
}

interface OffsetManager {
  readonly cluster: Cluster;
  nextOffset(topic: string, partition: number): { toNumber(): number };
  setDefaultOffset: (this: OffsetManager, place: Place) => Promise<void>;
}

/** Kafka has removed the offsets from `from` up to, but not including, `to`. */
export type OnSkip = (place: Place, from: number, to: number) => Promise<void>;

const watchers = new WeakMap<Cluster, OnSkip>();

// When a fetch is out of range, kafkajs overwrites the committed offset and goes on from the oldest message without an
// event. This is the last moment at which anyone knows how far the group had read.
const offsetManager = createRequire(import.meta.url)('kafkajs/src/consumer/offsetManager') as {
  prototype: OffsetManager;
};
const { setDefaultOffset } = offsetManager.prototype;
offsetManager.prototype.setDefaultOffset = async function (this: OffsetManager, place: Place): Promise<void> {
  const onSkip = watchers.get(this.cluster);
  if (onSkip) {
    const { topic, partition } = place;
    await reportRemoved(this.cluster, topic, [partition], this.nextOffset(topic, partition).toNumber(), onSkip);
  }
  await setDefaultOffset.call(this, place);
};

/** Tells `onSkip` of each partition whose oldest message comes after the offset `from`. */
export async function reportRemoved(
  cluster: Cluster,
  topic: string,
  partitions: readonly number[],
  from: number,
  onSkip: OnSkip,
): Promise<void> {
  const asked = { topic, partitions: partitions.map((partition) => ({ partition })), fromBeginning: true };
  const [oldest] = await cluster.fetchTopicsOffset([asked]);
  for (const { partition, offset } of oldest?.partitions ?? []) {
    if (Number(offset) > from) await onSkip({ topic, partition }, from, Number(offset));
  }
}

/**
 * Makes the consumer that gets this assigner wait for `onSkip` before it moves past removed messages. An assigner is
 * the only thing to which kafkajs shows which consumer it belongs to.
 */
export function watchingSkips(assigner: PartitionAssigner, onSkip: OnSkip): PartitionAssigner {
  return (context) => {
    watchers.set(context.cluster, onSkip);
    return assigner(context);
  };
}
