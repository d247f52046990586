import { SocketConnection } from '../../libs/capture/transport/socket-connection.js';
import type { SubscriptionStatus, VenueCollector } from '../../libs/capture/venue-collector.js';
import { VenueCollectors } from '../../libs/capture/venue-collectors.js';
import type { VenueConfig } from '../../libs/config/types.js';
import { ensureAllTopics } from '../../libs/kafka/admin/topic-setup.js';
import { CheckpointReader } from '../../libs/kafka/consumer/checkpoint-topic.js';
import { isAboutTopic } from '../../libs/kafka/errors.js';
import type { AnyTopic } from '../../libs/kafka/topics.js';
import { childController } from '../../libs/runtime/abort.js';
import { systemClock } from '../../libs/runtime/clock.js';
import { ignore } from '../../libs/runtime/errors.js';
import { retryUntilSuccess } from '../../libs/runtime/retry.js';
import { finishesWithin, unlessAborted, untilAborted } from '../../libs/runtime/wait.js';
import { throttledWarning } from '../../libs/telemetry/logger.js';
import type { Service, ServiceOptions } from '../../libs/telemetry/service.js';
import { createAdapter } from '../../libs/venues/registry.js';
import { Checkpoints, KAFKA_HEAD_START_MS } from './checkpoints.js';
import { SubscriberMetrics } from './metrics.js';
import { FEEDS, Outbox } from './outbox.js';
import { Spool } from './spool.js';

/** What /status answers. */
export interface SubscriberStatus {
  readonly sources: readonly SubscriptionStatus[];
  readonly openGaps: number;
  readonly refusedLogins: Readonly<Record<string, string>>;
  readonly spool: { readonly messages: number; readonly bytes: number; readonly limitBytes: number };
}

const FINISH_STEP_MS = 5000;

/** Reads the venues and publishes to Kafka. */
export class Subscriber implements Service {
  readonly metrics: SubscriberMetrics;
  readonly #spool: Spool;
  readonly #life = childController();
  #stopping = false;
  #areCheckpointsUnreadable = false;
  #venues: readonly VenueConfig[];
  #started: { outbox: Outbox; checkpoints: Checkpoints; feeds: VenueCollectors } | undefined;

  constructor(private readonly options: ServiceOptions) {
    const { venues, subscriber } = options.config;
    this.#venues = venues;
    this.#spool = new Spool(subscriber.stateDir);
    this.metrics = new SubscriberMetrics({
      spool: this.#spool,
      spoolLimitBytes: subscriber.spoolLimitBytes,
      shard: subscriber.shard,
      feeds: () => this.#feeds,
      reachesKafka: () => this.#reachesKafka(),
      blockedTopics: () => this.#blockedTopics(),
    });
  }

  get #feeds(): ReadonlyMap<string, VenueCollector> {
    return this.#started?.feeds.byName ?? new Map();
  }

  /** Whether every venue is connected and subscribed to. */
  get isFlowing(): boolean {
    return this.#started !== undefined && [...this.#feeds.values()].every((feed) => feed.isFlowing);
  }

  /** One venue that is down does not make the worker unready: a rollout would stall on it. */
  obstacles(): string[] {
    if (!this.#started) return ['starting'];
    const feeds = [...this.#feeds.values()];
    return [
      ...(this.#reachesKafka() ? [] : ['waiting for Kafka']),
      ...(feeds.length === 0 || feeds.some((feed) => feed.isFlowing) ? [] : ['no venue is subscribed to']),
    ];
  }

  status(): SubscriberStatus {
    const { messages, bytes } = this.#spool;
    const refusals = [...this.#feeds].flatMap(([name, { login }]) => (login.refusal ? [[name, login.refusal]] : []));
    return {
      sources: [...this.#feeds.values()].flatMap((feed) => feed.status()),
      openGaps: [...this.#feeds.values()].reduce((sum, feed) => sum + feed.openGaps, 0),
      refusedLogins: Object.fromEntries(refusals) as Record<string, string>,
      spool: { messages, bytes, limitBytes: this.options.config.subscriber.spoolLimitBytes },
    };
  }

  setVenues(venues: readonly VenueConfig[]): void {
    this.#venues = venues;
    // A stream that is wanted from now on may have been another worker's until now.
    void this.#started?.checkpoints.refresh().then(() => this.#applyVenues());
  }

  async run(stop: AbortSignal): Promise<void> {
    const { config, log, scrub } = this.options;
    const { signal } = this.#life;
    const spool = this.#spool;
    const warnOfDisk = throttledWarning(log, 'cannot save checkpoints');
    const saving = childController(signal);
    try {
      if (!(await spool.open())) log.error('the disk is full; running without a spool');
      const outbox = new Outbox(config, spool, log, this.metrics, signal);
      const reader = new CheckpointReader(config.kafka, log);
      const checkpoints = new Checkpoints(systemClock, spool, outbox, () => reader.read());
      if (spool.damaged) {
        log.error('the spool is damaged; what it lost is fetched again or becomes a gap');
        await checkpoints.recordDamage();
      }
      const working = Promise.all([outbox.run(), checkpoints.run(saving.signal, (error) => warnOfDisk({ error }))]);
      const stopped = Promise.race([untilAborted(stop), working]);
      await Promise.race([stopped, finishesWithin(this.#meetKafka(checkpoints), KAFKA_HEAD_START_MS)]);
      const feeds = new VenueCollectors({
        output: outbox,
        log,
        scrub,
        metrics: this.metrics.feeds,
        connect: (...what) => new SocketConnection(...what),
        clock: systemClock,
        shard: config.subscriber.shard,
        streams: checkpoints,
        createAdapter,
      });
      this.#started = { outbox, checkpoints, feeds };
      if (!stop.aborted) this.#applyVenues();
      await stopped;

      this.#stopFeeds();
      saving.abort();
      await finishesWithin(outbox.until('acknowledged'), outbox.failing ? 0 : FINISH_STEP_MS);
      outbox.hurry();
      const [isOnDisk, isInKafka] = await Promise.all([
        finishesWithin(Promise.all(FEEDS.map((feed) => checkpoints.saveToDisk(feed))), FINISH_STEP_MS),
        finishesWithin(
          Promise.all(FEEDS.map((feed) => checkpoints.saveToKafka(feed))),
          this.#reachesKafka() ? FINISH_STEP_MS : 0,
        ),
      ]);
      if (!isOnDisk && !isInKafka) log.warn('stopping with records unsaved; the next start opens a gap for them');
    } finally {
      this.#stopFeeds();
      this.#life.abort();
      await spool.close();
    }
  }

  #applyVenues(): void {
    if (!this.#stopping) this.#started?.feeds.set(this.#venues);
  }

  #stopFeeds(): void {
    this.#started?.feeds.stop();
    this.#stopping = true;
  }

  #reachesKafka(): boolean {
    return this.#started !== undefined && this.#started.checkpoints.hasReadKafka && !this.#started.outbox.failing;
  }

  #blockedTopics(): AnyTopic[] {
    const unread: AnyTopic[] = this.#areCheckpointsUnreadable ? ['checkpoints'] : [];
    return [...unread, ...(this.#started?.outbox.blockedTopics ?? [])];
  }

  async #meetKafka(checkpoints: Checkpoints): Promise<void> {
    const { config, log } = this.options;
    const { signal } = this.#life;
    const warn = throttledWarning(log, 'waiting for Kafka');
    const read = async (): Promise<void> => {
      await ensureAllTopics(config.kafka, log);
      await checkpoints.load();
      if (this.#feeds.size > 0) this.#started?.feeds.retireUnwanted();
    };
    await retryUntilSuccess(
      () => unlessAborted(read(), signal),
      signal,
      (error) => {
        this.#areCheckpointsUnreadable = isAboutTopic(error);
        warn({ error });
      },
    ).catch(ignore);
    this.#areCheckpointsUnreadable = false;
  }
}
