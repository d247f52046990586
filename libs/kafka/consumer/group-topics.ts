import type { KafkaConfig } from '../../config/types.js';
import type { Topic } from '../../market/topics.js';
import { systemClock } from '../../runtime/clock.js';
import { ignore } from '../../runtime/errors.js';
import type { Logger } from '../../telemetry/logger.js';
import { readProgress } from '../admin/offsets.js';
import { DENIED, explain, hasErrorType, type TopicError } from '../errors.js';
import { FetchErrors } from '../kafkajs-patches/fetch-errors.js';
import { obstacleOf } from '../kafkajs-patches/metadata.js';
import { holdsAccountData } from '../topics.js';
import { ResizedTopics } from './resized-topics.js';
import { TopicWatch } from './topic-watch.js';

/** Kafka's id of each topic, by its full name, as a consumer found them before it began to read. */
export interface TopicIds {
  readonly ids: ReadonlyMap<string, string>;
  readonly readAtMs: number;
}

/** What a sink knows of the topics that it reads: which are readable, which have changed, and which must not be divided. */
export class GroupTopics {
  readonly fetchErrors: FetchErrors = new FetchErrors();
  ids: TopicIds = { ids: new Map(), readAtMs: 0 };
  readonly #resized = new ResizedTopics(systemClock);
  /** The topics that this sink, as the group's leader, has given to a single member. */
  readonly #keptTogether = new Set<Topic>();
  readonly #loggedObstacles = new Map<Topic, string | undefined>();
  #watch: TopicWatch | undefined;

  constructor(
    private readonly config: KafkaConfig,
    private readonly log: Logger,
    private readonly topics: readonly Topic[],
  ) {}

  /** It is no fault if a topic of account data is denied, or does not exist. */
  get blocked(): Topic[] {
    return this.topics.filter((topic) => {
      const obstacle = this.#obstacleOf(topic);
      const isUnavailable = this.countPartitions(topic) === 0 || hasErrorType(obstacle, ...DENIED);
      return obstacle && !(holdsAccountData(topic) && isUnavailable);
    });
  }

  countPartitions(topic: Topic): number {
    return this.#watch?.states.get(topic)?.partitions.length ?? 0;
  }

  /** Begins the life of a consumer, and gives the names of the topics that it can read. Throws if there are none. */
  async open(signal: AbortSignal): Promise<string[]> {
    const { config, log, topics } = this;
    if (this.ids.readAtMs === 0) this.#resized.observeStart(await readProgress(config, log, topics, ignore));
    const readAtMs = Date.now();
    const watch = new TopicWatch(config, log, topics, signal);
    await watch.look();
    signal.throwIfAborted();
    this.#watch = watch;
    const states = [...watch.states.values()];
    const readable = states.filter(({ error }) => !error);
    if (readable.length === 0) throw explain(states[0]?.error, config);
    this.ids = { ids: new Map(readable.flatMap(({ name, id }) => (id ? [[name, id]] : []))), readAtMs };
    this.#keptTogether.clear();
    this.#takeNote();
    return readable.map(({ name }) => name);
  }

  /** Looks at the topics again, and names one that only a new consumer can read from the right place. */
  async findNewcomer(): Promise<string | undefined> {
    const watch = this.#watch;
    await watch?.look();
    this.#takeNote();
    return watch?.newcomer?.name;
  }

  keepsTogether(topic: Topic, partitions: number): boolean {
    this.#resized.observeCount(topic, partitions);
    if (this.#resized.has(topic)) this.#keptTogether.add(topic);
    return this.#resized.has(topic);
  }

  /** Says whether a topic that was kept together may now be divided again. */
  async releaseResized(): Promise<boolean> {
    const { awaited } = this.#resized;
    if (awaited.length > 0) this.#resized.observeProgress(await readProgress(this.config, this.log, awaited, ignore));
    return [...this.#keptTogether].some((topic) => !this.#resized.has(topic));
  }

  #obstacleOf(topic: Topic): TopicError | undefined {
    const state = this.#watch?.states.get(topic);
    return state && (obstacleOf(state) ?? this.fetchErrors.of(state.name));
  }

  #takeNote(): void {
    for (const topic of this.topics) {
      this.#resized.observeCount(topic, this.countPartitions(topic));
      const obstacle = this.#obstacleOf(topic);
      if (obstacle && obstacle.message !== this.#loggedObstacles.get(topic)) {
        this.log.warn({ error: explain(obstacle, this.config) }, 'cannot read a topic; the others are still read');
      }
      this.#loggedObstacles.set(topic, obstacle?.message);
    }
  }
}
