import type { Cluster } from 'kafkajs';
import type { KafkaConfig } from '../../config/types.js';
import { getOrCreate } from '../../runtime/collections.js';
import { Mutex } from '../../runtime/mutex.js';
import type { Logger } from '../../telemetry/logger.js';
import { ensureTopic } from '../admin/topic-creation.js';
import { fetchFrom, listOffsets, withCluster } from '../cluster.js';
import { DENIED, hasErrorType } from '../errors.js';
import { topicOrLeaderError } from '../topic-state.js';

const FETCH_BYTES = 4 * 1024 * 1024;
/**
 * If the last read is older than this, the whole topic is read again. In the meantime the topic may have been
 * recreated, or compaction may have removed a tombstone.
 */
const MAX_CACHE_AGE_MS = 10 * 60_000;

/** The last value of each key in one partition, up to an offset. */
interface PartitionContent {
  readonly values: Map<string, string>;
  nextOffset: number;
}

/**
 * Reads the last value of every key in the checkpoints topic. After the first call it fetches only the new messages. It
 * fetches directly from the brokers, because a consumer would need a temporary group, an ACL for that group, and
 * several seconds to join it.
 */
export class CheckpointReader {
  readonly #mutex = new Mutex();
  readonly #contents = new Map<number, PartitionContent>();
  #topicId: string | undefined;
  #readAtMs = 0;

  constructor(
    private readonly config: KafkaConfig,
    private readonly log: Logger,
  ) {}

  read(): Promise<ReadonlyMap<string, string>> {
    const { config, log } = this;
    return this.#mutex.runExclusive(() =>
      withCluster(config, log, ['checkpoints'], (cluster) => this.#catchUp(cluster)),
    );
  }

  /** Returns undefined if access to the topic is denied. */
  readIfPermitted(): Promise<ReadonlyMap<string, string> | undefined> {
    return this.read().catch((error: unknown) => {
      if (hasErrorType(error, ...DENIED)) return undefined;
      throw error;
    });
  }

  async #catchUp(cluster: Cluster): Promise<ReadonlyMap<string, string>> {
    const state = await ensureTopic(cluster, this.config, 'checkpoints');
    const error = topicOrLeaderError(state);
    if (error) throw error;
    const partitions = state.partitions.map(({ partitionId }) => partitionId);
    const highs = await listOffsets(cluster, state.name, partitions, 'latest');
    const lows = await listOffsets(cluster, state.name, partitions, 'earliest');
    const hasShrunk = [...this.#contents].some(
      ([partition, { nextOffset }]) => (highs.get(partition) ?? 0) < nextOffset,
    );
    if (state.id !== this.#topicId || hasShrunk || performance.now() - this.#readAtMs > MAX_CACHE_AGE_MS) {
      this.#contents.clear();
      this.#topicId = state.id;
    }
    for (const [partition, high] of highs) {
      const content = getOrCreate(this.#contents, partition, () => ({ values: new Map(), nextOffset: 0 }));
      content.nextOffset = Math.max(content.nextOffset, lows.get(partition) ?? 0);
      while (content.nextOffset < high) {
        const from = { topic: state.name, partition, offset: content.nextOffset };
        const messages = await fetchFrom(cluster, from, FETCH_BYTES);
        // A damaged batch arrives as a record without a key. Skipping it is safe: an older checkpoint then applies, and
        // the subscriber only reads more history than it had to.
        for (const { key, value } of messages.filter((message) => message.key !== null)) {
          if (value === null) content.values.delete(String(key));
          else content.values.set(String(key), value.toString());
        }
        // A fetch returns nothing if compaction has removed the log's last records, so the offset always advances.
        content.nextOffset = Number(messages.at(-1)?.offset ?? content.nextOffset) + 1;
      }
    }
    this.#readAtMs = performance.now();
    // Partition 0 comes last so that its values win. Only earlier releases of Tickwell wrote to the other partitions.
    return new Map([...this.#contents].sort(([a], [b]) => b - a).flatMap(([, { values }]) => [...values]));
  }
}
