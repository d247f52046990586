import type { Cluster, KafkaMessage } from 'kafkajs';
import type { KafkaConfig } from '../../config/types.js';
import { getOrCreate } from '../../runtime/collections.js';
import { Mutex } from '../../runtime/mutex.js';
import type { Logger } from '../../telemetry/logger.js';
import { ensureTopic } from '../admin/topic-creation.js';
import { leaderOf, withCluster } from '../cluster.js';
import { DENIED, hasErrorType, topicErrorOf } from '../errors.js';
import { obstacleOf } from '../kafkajs-patches/metadata.js';
import { useOwnDecoding } from '../kafkajs-patches/record-set-decoder.js';
import { topicName } from '../topics.js';

const FETCH_BYTES = 4 * 1024 * 1024;
/** After this long, the topic may have been made again, or a removal compacted away, so all of it is read. */
const TRUST_OFFSETS_MS = 10 * 60_000;

interface FetchAnswer {
  responses: { partitions: { errorCode: number; messages: KafkaMessage[] }[] }[];
}

/** The last value of each key in one partition, up to an offset. */
interface PartitionContent {
  readonly values: Map<string, string>;
  nextOffset: number;
}

useOwnDecoding();

/**
 * Reads the last value of every key in the checkpoints topic, and after the first call only what is new. It fetches
 * directly: a consumer would need a throwaway group, with its own ACL and seconds of joining.
 */
export class CheckpointReader {
  readonly #turns = new Mutex();
  readonly #contents = new Map<number, PartitionContent>();
  #topicId: string | undefined;
  #readAtMs = 0;

  constructor(
    private readonly config: KafkaConfig,
    private readonly log: Logger,
  ) {}

  read(): Promise<ReadonlyMap<string, string>> {
    const { config, log } = this;
    const name = topicName(config, 'checkpoints');
    return this.#turns.runExclusive(() => withCluster(config, log, [name], (cluster) => this.#catchUp(cluster)));
  }

  /** Gives nothing if this user may not read the topic. */
  readIfPermitted(): Promise<ReadonlyMap<string, string> | undefined> {
    return this.read().catch((error: unknown) => {
      if (hasErrorType(error, ...DENIED)) return undefined;
      throw error;
    });
  }

  async #catchUp(cluster: Cluster): Promise<ReadonlyMap<string, string>> {
    const state = await ensureTopic(cluster, this.config, 'checkpoints');
    const obstacle = obstacleOf(state);
    if (obstacle) throw obstacle;
    const partitions = state.partitions.map(({ partitionId }) => ({ partition: partitionId }));
    const readEnds = async (fromBeginning: boolean): Promise<Map<number, number>> => {
      const [ends] = await cluster.fetchTopicsOffset([{ topic: state.name, partitions, fromBeginning }]);
      return new Map(ends?.partitions.map(({ partition, offset }) => [partition, Number(offset)]));
    };
    const [highs, lows] = [await readEnds(false), await readEnds(true)];
    const hasShrunk = [...this.#contents].some(
      ([partition, { nextOffset }]) => (highs.get(partition) ?? 0) < nextOffset,
    );
    if (state.id !== this.#topicId || hasShrunk || performance.now() - this.#readAtMs > TRUST_OFFSETS_MS) {
      this.#contents.clear();
      this.#topicId = state.id;
    }
    for (const [partition, high] of highs) {
      const content = getOrCreate(this.#contents, partition, () => ({ values: new Map(), nextOffset: 0 }));
      content.nextOffset = Math.max(content.nextOffset, lows.get(partition) ?? 0);
      while (content.nextOffset < high) {
        const messages = await fetchFrom(cluster, state.name, partition, content.nextOffset);
        // A damaged batch has no key. Passing over it leaves older checkpoints, which only claim less.
        for (const { key, value } of messages.filter((message) => message.key !== null)) {
          if (value === null) content.values.delete(String(key));
          else content.values.set(String(key), value.toString());
        }
        // A stretch can be empty, where compaction has removed the last records of the log.
        content.nextOffset = Number(messages.at(-1)?.offset ?? content.nextOffset) + 1;
      }
    }
    this.#readAtMs = performance.now();
    // Checkpoints are written to the first partition. A value in another one is an earlier release's, and older.
    return new Map([...this.#contents].sort(([a], [b]) => b - a).flatMap(([, { values }]) => [...values]));
  }
}

async function fetchFrom(cluster: Cluster, topic: string, partition: number, offset: number): Promise<KafkaMessage[]> {
  const broker = await leaderOf(cluster, topic, partition);
  const { responses } = (await broker.fetch({
    maxWaitTime: 100,
    maxBytes: FETCH_BYTES,
    topics: [{ topic, partitions: [{ partition, fetchOffset: String(offset), maxBytes: FETCH_BYTES }] }],
  })) as FetchAnswer;
  const { errorCode = 0, messages = [] } = responses[0]?.partitions[0] ?? {};
  if (errorCode !== 0) throw topicErrorOf(topic, errorCode);
  return messages.filter((message) => Number(message.offset) >= offset);
}
