import type { KafkaConfig } from '../../config/types.js';
import type { Topic } from '../../market/topics.js';
import { systemClock } from '../../runtime/clock.js';
import { ignore } from '../../runtime/errors.js';
import type { Logger } from '../../telemetry/logger.js';
import { readGroupOffsets } from '../admin/offsets.js';
import { DENIED, explain, hasErrorType, type TopicError } from '../errors.js';
import { topicOrLeaderError } from '../topic-state.js';
import { isOptional } from '../topics.js';
import { FetchErrors } from './fetch-errors.js';
import { ResizedTopics } from './resized-topics.js';
import { TopicWatch } from './topic-watch.js';

/** The id of each topic, by its full name, as read just before the current consumer started. */
export interface TopicIds {
  readonly ids: ReadonlyMap<string, string>;
  readonly readAtMs: number;
}

export const TOPIC_CHECK_MS = 3000;

/**
 * What a sink knows about the topics that it reads: which are readable, which have been recreated, and which must have
 * a single consumer. It outlives the sink's consumers, whereas each consumer gets a new `TopicWatch`.
 */
export class GroupTopics {
  readonly fetchErrors: FetchErrors = new FetchErrors();
  ids: TopicIds = { ids: new Map(), readAtMs: 0 };
  readonly #resized = new ResizedTopics(systemClock);
  /** The topics that this sink, as the group's leader, has given to a single member. */
  readonly #givenToOneMember = new Set<Topic>();
  readonly #loggedErrors = new Map<Topic, string | undefined>();
  #watch: TopicWatch | undefined;

  constructor(
    private readonly config: KafkaConfig,
    private readonly log: Logger,
    private readonly topics: readonly Topic[],
  ) {}

  /** The topics that cannot be read. An optional topic does not count if it is missing or access to it is denied. */
  get blocked(): Topic[] {
    return this.topics.filter((topic) => {
      const error = this.#errorOf(topic);
      const isUnavailable = this.countPartitions(topic) === 0 || hasErrorType(error, ...DENIED);
      return error && !(isOptional(topic) && isUnavailable);
    });
  }

  countPartitions(topic: Topic): number {
    return this.#watch?.states.get(topic)?.partitions.length ?? 0;
  }

  /**
   * Starts to watch the topics for a new consumer. Returns the names of the readable ones, and throws if there are
   * none.
   */
  async open(signal: AbortSignal): Promise<string[]> {
    const { config, log, topics } = this;
    if (this.ids.readAtMs === 0) this.#resized.observeStart(await readGroupOffsets(config, log, topics, ignore));
    const readAtMs = Date.now();
    const watch = new TopicWatch(config, log, topics, signal);
    await watch.refresh();
    signal.throwIfAborted();
    this.#watch = watch;
    const states = [...watch.states.values()];
    const readable = states.filter(({ error }) => !error);
    if (readable.length === 0) throw explain(states[0]?.error, config);
    this.ids = { ids: new Map(readable.flatMap(({ name, id }) => (id ? [[name, id]] : []))), readAtMs };
    this.#givenToOneMember.clear();
    this.#noteCountsAndErrors();
    return readable.map(({ name }) => name);
  }

  /**
   * Refreshes the metadata. Returns the name of a topic that has been recreated or has become readable since `open`.
   */
  async findNewTopic(): Promise<string | undefined> {
    const watch = this.#watch;
    await watch?.refresh();
    this.#noteCountsAndErrors();
    return watch?.newTopic?.name;
  }

  needsSingleConsumer(topic: Topic, partitions: number): boolean {
    this.#resized.observeCount(topic, partitions);
    if (this.#resized.has(topic)) this.#givenToOneMember.add(topic);
    return this.#resized.has(topic);
  }

  /** Whether a topic that was given to a single member may now be shared among all members again. */
  async canShareAgain(): Promise<boolean> {
    const { awaited } = this.#resized;
    if (awaited.length > 0)
      this.#resized.observeProgress(await readGroupOffsets(this.config, this.log, awaited, ignore));
    return [...this.#givenToOneMember].some((topic) => !this.#resized.has(topic));
  }

  #errorOf(topic: Topic): TopicError | undefined {
    const state = this.#watch?.states.get(topic);
    return state && (topicOrLeaderError(state) ?? this.fetchErrors.of(state.name));
  }

  #noteCountsAndErrors(): void {
    for (const topic of this.topics) {
      this.#resized.observeCount(topic, this.countPartitions(topic));
      const error = this.#errorOf(topic);
      if (error && error.message !== this.#loggedErrors.get(topic)) {
        this.log.warn({ error: explain(error, this.config) }, 'cannot read a topic; the others are still read');
      }
      this.#loggedErrors.set(topic, error?.message);
    }
  }
}
