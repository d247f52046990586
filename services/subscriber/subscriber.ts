import { SocketConnection } from '../../libs/capture/transport/socket-connection.js';
import type { VenueCollector } from '../../libs/capture/venue-collector.js';
import { VenueCollectors } from '../../libs/capture/venue-collectors.js';
import type { SubscriptionStatus } from '../../libs/capture/venue-status.js';
import type { VenueConfig } from '../../libs/config/types.js';
import { ensureAllTopics } from '../../libs/kafka/admin/topic-setup.js';
import { CheckpointReader } from '../../libs/kafka/consumer/checkpoint-reader.js';
import { isAboutTopic } from '../../libs/kafka/errors.js';
import type { AnyTopic } from '../../libs/kafka/topics.js';
import { FEEDS } from '../../libs/market/topics.js';
import { childController } from '../../libs/runtime/abort.js';
import { systemClock } from '../../libs/runtime/clock.js';
import { ignore } from '../../libs/runtime/errors.js';
import { retryUntilSuccess } from '../../libs/runtime/retry.js';
import { finishesWithin, unlessAborted, untilAborted } from '../../libs/runtime/wait.js';
import { throttledWarning } from '../../libs/telemetry/logger.js';
import type { Service, ServiceOptions } from '../../libs/telemetry/service.js';
import { createAdapter } from '../../libs/venues/registry.js';
import { Checkpoints, MAX_KAFKA_WAIT_MS } from './checkpoints.js';
import { InstrumentPublisher } from './instrument-publisher.js';
import { SubscriberMetrics } from './metrics.js';
import { Outbox } from './outbox.js';
import { Spool } from './spool/spool.js';

/** What /status answers. */
export interface SubscriberStatus {
  readonly sources: readonly SubscriptionStatus[];
  readonly openGaps: number;
  readonly refusedLogins: Readonly<Record<string, string>>;
  readonly spool: { readonly messages: number; readonly bytes: number; readonly limitBytes: number };
}

const SHUTDOWN_STEP_MS = 5000;

/** The subscriber service. It runs a VenueCollector for each venue, and publishes their records through the Outbox. */
export class Subscriber implements Service {
  readonly metrics: SubscriberMetrics;
  readonly #spool: Spool;
  readonly #controller = childController();
  #stopping = false;
  #areCheckpointsUnreadable = false;
  #venues: readonly VenueConfig[];
  #started: { outbox: Outbox; checkpoints: Checkpoints; collectors: VenueCollectors } | undefined;

  constructor(private readonly options: ServiceOptions) {
    const { venues, subscriber } = options.config;
    this.#venues = venues;
    this.#spool = new Spool(subscriber.stateDir);
    this.metrics = new SubscriberMetrics({
      spool: this.#spool,
      spoolLimitBytes: subscriber.spoolLimitBytes,
      shard: subscriber.shard,
      collectors: () => this.#collectors,
      reachesKafka: () => this.#reachesKafka(),
      blockedTopics: () => this.#blockedTopics(),
    });
  }

  get #collectors(): ReadonlyMap<string, VenueCollector> {
    return this.#started?.collectors.byName ?? new Map();
  }

  /** Whether every venue is connected and subscribed to. */
  get isSubscribed(): boolean {
    return this.#started !== undefined && [...this.#collectors.values()].every(({ status }) => status.isSubscribed);
  }

  /** Why the subscriber is not ready. One working venue is enough, or a rollout would stall on a venue's outage. */
  readinessProblems(): string[] {
    if (!this.#started) return ['starting'];
    const collectors = [...this.#collectors.values()];
    return [
      ...(this.#reachesKafka() ? [] : ['waiting for Kafka']),
      ...(collectors.length === 0 || collectors.some(({ status }) => status.isSubscribed)
        ? []
        : ['no venue is subscribed to']),
    ];
  }

  status(): SubscriberStatus {
    const { messages, bytes } = this.#spool;
    const refusals = [...this.#collectors].flatMap(([name, { login }]) =>
      login.refusal ? [[name, login.refusal]] : [],
    );
    return {
      sources: [...this.#collectors.values()].flatMap(({ status }) => status.listSubscriptions()),
      openGaps: [...this.#collectors.values()].reduce((sum, { status }) => sum + status.openGaps, 0),
      refusedLogins: Object.fromEntries(refusals) as Record<string, string>,
      spool: { messages, bytes, limitBytes: this.options.config.subscriber.spoolLimitBytes },
    };
  }

  setVenues(venues: readonly VenueConfig[]): void {
    this.#venues = venues;
    // Another subscriber may have captured a newly added stream until now, so its checkpoints are read first.
    void this.#started?.checkpoints.refresh().then(() => this.#applyVenues());
  }

  async run(stop: AbortSignal): Promise<void> {
    const { config, log, scrub } = this.options;
    const { signal } = this.#controller;
    const spool = this.#spool;
    const warnOfDisk = throttledWarning(log, 'cannot save checkpoints');
    const periodicSaves = childController(signal);
    try {
      if (!(await spool.open())) log.error('the disk is full; running without a spool');
      const outbox = new Outbox(config, spool, log, this.metrics, signal);
      const reader = new CheckpointReader(config.kafka, log);
      const checkpoints = new Checkpoints(systemClock, spool, outbox, () => reader.read());
      if (spool.damaged) {
        log.error('the spool is damaged; what it lost is fetched again or becomes a gap');
        await checkpoints.recordDamage();
      }
      const instruments = new InstrumentPublisher(config, checkpoints, log, this.metrics);
      const loops = [
        outbox.run(),
        instruments.run(signal),
        checkpoints.run(periodicSaves.signal, (error) => warnOfDisk({ error })),
      ];
      const stopped = Promise.race([untilAborted(stop), Promise.all(loops)]);
      await Promise.race([stopped, finishesWithin(this.#loadFromKafka(checkpoints), MAX_KAFKA_WAIT_MS)]);
      const collectors = new VenueCollectors({
        output: outbox,
        onList: (venue, listed) => instruments.onList(venue, listed),
        log,
        scrub,
        metrics: this.metrics.capture,
        connect: (...args) => new SocketConnection(...args),
        clock: systemClock,
        shard: config.subscriber.shard,
        checkpoints,
        createAdapter,
      });
      this.#started = { outbox, checkpoints, collectors };
      if (!stop.aborted) this.#applyVenues();
      await stopped;

      this.#stopCollectors();
      periodicSaves.abort();
      await this.#flush(outbox, checkpoints);
    } finally {
      this.#stopCollectors();
      this.#controller.abort();
      await spool.close();
    }
  }

  /** At shutdown, gives Kafka a few seconds to take the queued messages, spools the rest, and saves the checkpoints. */
  async #flush(outbox: Outbox, checkpoints: Checkpoints): Promise<void> {
    const { log } = this.options;
    await finishesWithin(outbox.until('acknowledged'), outbox.failing ? 0 : SHUTDOWN_STEP_MS);
    outbox.spoolAtOnce();
    const toDisk = Promise.all(FEEDS.map((feed) => checkpoints.saveToDisk(feed)));
    const toKafka = Promise.all(FEEDS.map((feed) => checkpoints.saveToKafka(feed)));
    const [isOnDisk, isInKafka] = await Promise.all([
      finishesWithin(toDisk, SHUTDOWN_STEP_MS),
      finishesWithin(toKafka, this.#reachesKafka() ? SHUTDOWN_STEP_MS : 0),
    ]);
    if (!isOnDisk && !isInKafka) log.warn('stopping with records unsaved; the next start opens a gap for them');
  }

  #applyVenues(): void {
    if (!this.#stopping) this.#started?.collectors.set(this.#venues);
  }

  #stopCollectors(): void {
    this.#started?.collectors.stop();
    this.#stopping = true;
  }

  #reachesKafka(): boolean {
    return this.#started !== undefined && this.#started.checkpoints.hasReadKafka && !this.#started.outbox.failing;
  }

  #blockedTopics(): AnyTopic[] {
    const unread: AnyTopic[] = this.#areCheckpointsUnreadable ? ['checkpoints'] : [];
    return [...unread, ...(this.#started?.outbox.blockedTopics ?? [])];
  }

  /** Creates the topics and reads the checkpoints, retrying until Kafka answers or the subscriber stops. */
  async #loadFromKafka(checkpoints: Checkpoints): Promise<void> {
    const { config, log } = this.options;
    const { signal } = this.#controller;
    const warn = throttledWarning(log, 'waiting for Kafka');
    const read = async (): Promise<void> => {
      await ensureAllTopics(config.kafka, log);
      await checkpoints.load();
      if (this.#collectors.size > 0) this.#started?.collectors.retireUnwanted();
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
