import type { KafkaConfig } from '../../config/types.js';
import type { Topic } from '../../market/topics.js';
import { getOrCreate } from '../../runtime/collections.js';
import type { Logger } from '../../telemetry/logger.js';
import { ensureTopics, RECREATE_AFTER_MS } from '../admin/topic-creation.js';
import { ClusterConnection } from '../cluster.js';
import { isMissing, type TopicState, topicState } from '../topic-state.js';
import { topicName } from '../topics.js';

const RETRY_CREATION_AFTER_MS = 10_000;

/** Polls the metadata of one consumer's topics, and recreates any that has been deleted. */
export class TopicWatch {
  readonly #connection: ClusterConnection;
  readonly #states = new Map<Topic, TopicState>();
  readonly #createAtMs = new Map<Topic, number>();
  /** The topics that were usable at the first refresh, and have not been missing since. */
  #original: Map<Topic, TopicState> | undefined;

  constructor(
    private readonly config: KafkaConfig,
    log: Logger,
    private readonly topics: readonly Topic[],
    signal: AbortSignal,
  ) {
    this.#connection = new ClusterConnection(config, log, topics);
    if (signal.aborted) this.#connection.close();
    signal.addEventListener('abort', () => this.#connection.close(), { once: true });
  }

  /** The state of each topic at the last refresh. */
  get states(): ReadonlyMap<Topic, TopicState> {
    return this.#states;
  }

  /** A topic that is usable now, and that has been recreated since the first refresh or was missing or denied then. */
  get newTopic(): TopicState | undefined {
    return [...this.#states].find(([topic, { id, error }]) => {
      const original = this.#original?.get(topic);
      return !error && (!original || original.id !== id);
    })?.[1];
  }

  refresh(): Promise<void> {
    return this.#connection.use(async (cluster) => {
      await cluster.refreshMetadata();
      const nowMs = performance.now();
      const due: Topic[] = [];
      for (const topic of this.topics) {
        const state = topicState(cluster, topicName(this.config, topic));
        // While a topic cannot be created, its state keeps the reason for that, which says more than "it is missing".
        if (!isMissing(state) || !this.#createAtMs.has(topic)) this.#states.set(topic, state);
        if (isMissing(state)) {
          const delayMs = this.#original?.delete(topic) ? RECREATE_AFTER_MS : 0;
          if (getOrCreate(this.#createAtMs, topic, () => nowMs + delayMs) <= nowMs) due.push(topic);
        } else this.#createAtMs.delete(topic);
      }
      for (const topic of due) this.#createAtMs.set(topic, nowMs + RETRY_CREATION_AFTER_MS);
      for (const [topic, state] of await ensureTopics(cluster, this.config, due))
        this.#states.set(topic as Topic, state);
      this.#original ??= new Map([...this.#states].filter(([, { error }]) => !error));
    });
  }
}
