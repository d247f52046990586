import type { Cluster } from 'kafkajs';
import type { KafkaConfig } from '../../config/types.js';
import { ignore } from '../../runtime/errors.js';
import { repeatEvery } from '../../runtime/retry.js';
import type { Logger } from '../../telemetry/logger.js';
import { ensureTopic, RECREATE_AFTER_MS } from '../admin/topic-creation.js';
import { ClusterConnection } from '../cluster.js';
import { TopicError } from '../errors.js';
import { isMissing, type TopicState, topicState } from '../topic-state.js';
import { type AnyTopic, topicName } from '../topics.js';

/** `replaced` means that the topic was deleted and recreated, and `grown` that it was given more partitions. */
export type TopicChange = 'replaced' | 'grown';

const POLL_INTERVAL_MS = 3000;
/** Using added partitions moves keys. The publisher waits this long so that the sinks rebalance first. */
const USE_NEW_PARTITIONS_AFTER_MS = 2 * POLL_INTERVAL_MS;

/** A publisher's connection to its topic. It creates the topic if it is missing, and reports changes to it. */
export class TopicConnection {
  readonly name: string;
  readonly #connection: ClusterConnection;
  #known: TopicState | undefined;
  #missingSinceMs: number | undefined;
  #grownAtMs: number | undefined;

  constructor(
    private readonly topic: AnyTopic,
    private readonly options: { readonly config: KafkaConfig; readonly log: Logger; readonly signal: AbortSignal },
    private readonly onChange: (change: TopicChange) => void,
  ) {
    const { config, log, signal } = options;
    this.name = topicName(config, topic);
    this.#connection = new ClusterConnection(config, log, [topic], (cluster) => this.#checkTopic(cluster));
    signal.addEventListener('abort', () => this.#connection.close(), { once: true });
  }

  /** The number of partitions to publish to. It is 0 until the first connection has succeeded. */
  get partitions(): number {
    return this.#known?.partitions.length ?? 0;
  }

  use<Result>(work: (cluster: Cluster) => Promise<Result>): Promise<Result> {
    return this.#connection.use(work);
  }

  /** A failed poll is not reported. If the failure matters, the next send fails too and reports it. */
  async #pollMetadata(): Promise<void> {
    const poll = async (cluster: Cluster): Promise<void> => {
      await cluster.refreshMetadata();
      await this.#checkTopic(cluster);
    };
    await repeatEvery(POLL_INTERVAL_MS, this.options.signal, () => this.use(poll), ignore);
  }

  async #checkTopic(cluster: Cluster): Promise<void> {
    if (this.#known && isMissing(topicState(cluster, this.name))) {
      this.#missingSinceMs ??= performance.now();
      if (performance.now() < this.#missingSinceMs + RECREATE_AFTER_MS) {
        throw new TopicError(this.name, 'it has been deleted, and is made again in a few seconds');
      }
    }
    const state = await ensureTopic(cluster, this.options.config, this.topic);
    const known = this.#known;
    if (!known) {
      this.#known = state;
      void this.#pollMetadata();
    } else if (
      this.#missingSinceMs !== undefined ||
      state.id !== known.id ||
      state.partitions.length < this.partitions
    ) {
      this.#adopt(state, 'replaced');
    } else if (state.partitions.length > this.partitions) {
      this.#grownAtMs ??= performance.now();
      if (performance.now() >= this.#grownAtMs + USE_NEW_PARTITIONS_AFTER_MS) this.#adopt(state, 'grown');
    }
  }

  #adopt(state: TopicState, change: TopicChange): void {
    this.#known = state;
    this.#missingSinceMs = this.#grownAtMs = undefined;
    this.options.log.info({ topic: this.name, change, partitions: this.partitions }, 'a topic has changed');
    this.onChange(change);
  }
}
