import { ensureAllTopics } from '../../libs/kafka/admin/topic-setup.js';
import { GroupReader } from '../../libs/kafka/consumer/group-reader.js';
import { reportBlockedTopics } from '../../libs/kafka/metrics.js';
import { Publishers } from '../../libs/kafka/producer/publishers.js';
import { SAME_TRADE_WITHIN_MS } from '../../libs/market/tick.js';
import { MINUTE_MS } from '../../libs/market/time.js';
import { SINK_TOPICS } from '../../libs/market/topics.js';
import { Database } from '../../libs/questdb/client/database.js';
import { QuestDbFailure, WrongTable } from '../../libs/questdb/client/failures.js';
import { type Minute, readNewestBars } from '../../libs/questdb/queries/stored-bars.js';
import { FILLS, ORDERS, QUOTES, STATS } from '../../libs/questdb/schema/record-tables.js';
import { childController } from '../../libs/runtime/abort.js';
import { getOrCreate } from '../../libs/runtime/collections.js';
import { ignore } from '../../libs/runtime/errors.js';
import { repeatEvery, retryUntilSuccess } from '../../libs/runtime/retry.js';
import { finishesWithin, unlessAborted, untilAborted } from '../../libs/runtime/wait.js';
import { throttledWarning } from '../../libs/telemetry/logger.js';
import type { Service, ServiceOptions } from '../../libs/telemetry/service.js';
import { BarAudit } from './bars/bar-audit.js';
import { BarFeed } from './bars/bar-feed.js';
import type { SinkContext } from './context.js';
import { SinkMetrics } from './metrics.js';
import { Compressor } from './monitors/compressor.js';
import { LossWatch } from './monitors/loss-watch.js';
import { MappingWatch } from './monitors/mapping-watch.js';
import { OffsetWatch } from './monitors/offset-watch.js';
import { ReplicaWatch } from './monitors/replica-watch.js';
import { TableWatch } from './monitors/table-watch.js';
import { WalWatch } from './monitors/wal-watch.js';
import { TopicPipeline } from './pipeline/topic-pipeline.js';
import { DeadLetters } from './records/dead-letter-writer.js';
import { GapLedger } from './records/gap-ledger.js';
import { MergingWriter, replacingWriter } from './records/row-writers.js';
import { VenueBarWriter } from './records/venue-bar-writer.js';
import { TickWriter } from './ticks/tick-writer.js';

const FINISH_TIMEOUT_MS = 15_000;
/** However long `sink.auditInterval` is, a table that has changed is noticed this soon. */
const LONGEST_TABLE_WATCH_MS = 5000;
const INHERITED_BARS_MS = 2 * MINUTE_MS;

/** Reads the topics into QuestDB, and publishes the bars. */
export class Sink implements Service {
  readonly metrics: SinkMetrics = new SinkMetrics(SINK_TOPICS);
  readonly #life = childController();
  readonly #context: SinkContext;
  readonly #lanes: readonly TopicPipeline<unknown>[];
  readonly #reader: GroupReader;
  readonly #ticks: TickWriter;
  readonly #barFeed: BarFeed;
  readonly #barAudit: BarAudit;
  readonly #gaps: GapLedger;
  readonly #venueBars: VenueBarWriter;
  readonly #wal: WalWatch;
  readonly #mappings: MappingWatch;
  readonly #offsets: OffsetWatch;
  readonly #replicas: ReplicaWatch;
  readonly #losses: LossWatch;
  readonly #onKafkaFailure: (error: unknown) => void;
  #migrated = false;
  #inheriting = false;

  constructor({ config, log, scrub }: ServiceOptions) {
    const { signal } = this.#life;
    const { metrics } = this;
    const warnOfKafka = throttledWarning(log, 'Kafka failed; trying again');
    const onFailure = (this.#onKafkaFailure = (error: unknown): void => warnOfKafka({ error }));
    const warnOfRecord = throttledWarning(log, 'Kafka refused a record; it is set aside');
    const publishers = new Publishers({
      config: config.kafka,
      log,
      signal,
      onFailure,
      onSetAside: ({ feed, reason }) => warnOfRecord({ topic: feed, reason }),
    });
    const database = new Database(config.questdb, signal);
    // Each table has a warning of its own, so that a lasting fault of one does not hide another's.
    const warnings = new Map<string, ReturnType<typeof throttledWarning>>();
    const onQuestDbFailure = (error: unknown): void => {
      if (signal.aborted) return;
      metrics.questDbFailures.inc();
      const tables = error instanceof QuestDbFailure ? error.tables.join() : '';
      getOrCreate(warnings, tables, () => throttledWarning(log, 'QuestDB failed; trying again'))({ error });
    };
    const tables = new TableWatch({ database, log, metrics }, (reason) => this.#reader.restart(reason));
    const context: SinkContext = (this.#context = {
      config,
      log,
      metrics,
      signal,
      database,
      tables,
      publisher: (topic) => publishers.of(topic),
      onQuestDbFailure,
    });
    database.beforeWrite = (table) => tables.require(table);
    database.onWritten = (table, rows) => metrics.rowsWritten.inc({ table: table.name }, rows);

    const deadLetters = new DeadLetters(context, scrub);
    this.#ticks = new TickWriter(context, deadLetters, async (bars) => {
      await Promise.all([this.#barFeed.publish(bars), this.#barAudit.watch(bars)]);
    });
    const tickLane = new TopicPipeline('ticks', this.#ticks, deadLetters, context);
    const refold = (minute: Minute): void => {
      this.#ticks.markDirty(minute);
      tickLane.requestFlush();
    };
    this.#barFeed = new BarFeed(context, refold);
    this.#barAudit = new BarAudit(context, refold);
    this.#venueBars = new VenueBarWriter(context);
    this.#gaps = new GapLedger(context, () => Promise.resolve((key) => this.#reader.ownsKey('gaps', key)));
    this.#wal = new WalWatch(context);
    this.#mappings = new MappingWatch(context);
    this.#offsets = new OffsetWatch(context, SINK_TOPICS, deadLetters);
    this.#replicas = new ReplicaWatch(context);
    this.#lanes = [
      tickLane,
      new TopicPipeline('gaps', this.#gaps, deadLetters, context),
      new TopicPipeline('venue-bars', this.#venueBars, deadLetters, context),
      new TopicPipeline('quotes', replacingWriter(database, QUOTES), deadLetters, context),
      new TopicPipeline('stats', replacingWriter(database, STATS), deadLetters, context),
      new TopicPipeline('fills', new MergingWriter(database, FILLS, SAME_TRADE_WITHIN_MS), deadLetters, context),
      new TopicPipeline('orders', new MergingWriter(database, ORDERS, 0), deadLetters, context),
      new TopicPipeline('dead-letters', deadLetters, deadLetters, context),
      new TopicPipeline('account-dead-letters', deadLetters, deadLetters, context),
    ] as TopicPipeline<unknown>[];
    this.#reader = new GroupReader(config.kafka, log, new Map(this.#lanes.map((lane) => [lane.topic, lane.inbox])), {
      prepare: async () => {
        await ensureAllTopics(config.kafka, log);
        await this.#offsets.reportExpired();
      },
      joined: () => {
        log.info('joined the consumer group');
        this.#ticks.forget();
        this.#barFeed.rejoined();
        this.#inheritBars(refold);
      },
      skipped: (...skip) => this.#offsets.reportSkipped(...skip),
      failed: (error) => {
        metrics.consumerRestarts.inc();
        onFailure(error);
      },
    });
    this.#losses = new LossWatch(context, deadLetters, this.#reader);
    reportBlockedTopics(metrics, () => [...this.#reader.blockedTopics, ...publishers.blockedTopics]);
    metrics.gauge('sink_in_group', 'Whether the sink is a member of its consumer group.', [], (gauge) =>
      gauge.set(Number(this.#reader.joined)),
    );
    metrics.gauge('questdb_up', 'Whether QuestDB answers and takes the writes.', [], (gauge) =>
      gauge.set(Number(this.#migrated && this.#wal.answers && !this.#lanes.some((lane) => lane.obstacle))),
    );
  }

  obstacles(): string[] {
    if (!this.#migrated) return ['waiting for QuestDB'];
    return [
      ...(this.#reader.joined ? [] : ['not in the Kafka consumer group']),
      ...this.#reader.blockedTopics.map((topic) => `cannot read ${topic} from Kafka`),
      ...this.#context.tables.obstacles,
      ...this.#wal.obstacles,
      ...this.#lanes.flatMap((lane) => lane.obstacle ?? []),
    ];
  }

  async run(stop: AbortSignal): Promise<void> {
    const { config, database, tables, log, signal, onQuestDbFailure } = this.#context;
    try {
      await this.#migrate(stop);
      const lanes = Promise.all(this.#lanes.map((lane) => lane.run(this.#reader, this.#losses)));
      const reading = this.#reader.run(signal);
      const { auditIntervalMs } = config.sink;
      const watchMs = Math.min(auditIntervalMs, LONGEST_TABLE_WATCH_MS);
      const chores = [
        this.#barFeed.run(),
        this.#gaps.run(),
        this.#mappings.run(),
        new Compressor(this.#context).run(),
        repeatEvery(watchMs, signal, () => tables.look(), onQuestDbFailure),
        repeatEvery(watchMs, signal, () => this.#wal.check(), onQuestDbFailure),
        repeatEvery(watchMs, signal, () => this.#losses.look(), onQuestDbFailure),
        repeatEvery(auditIntervalMs, signal, () => this.#barAudit.check(), onQuestDbFailure),
        repeatEvery(auditIntervalMs, signal, () => this.#venueBars.compare(), onQuestDbFailure),
        repeatEvery(auditIntervalMs, signal, () => this.#offsets.look(), this.#onKafkaFailure),
        repeatEvery(auditIntervalMs, signal, () => this.#replicas.look(), this.#onKafkaFailure),
      ];
      await Promise.race([untilAborted(stop), lanes, Promise.all(chores)]);

      this.#reader.stopTaking();
      for (const lane of this.#lanes) lane.close();
      const finishing = lanes.then(() => this.#barFeed.finish());
      if (!(await finishesWithin(finishing, FINISH_TIMEOUT_MS))) {
        log.warn('stopping with offsets uncommitted; their messages will be read again');
      }
      this.#life.abort();
      await reading;
    } catch (error) {
      if (!stop.aborted) throw error;
    } finally {
      this.#life.abort();
      database.disconnect();
    }
  }

  async #migrate(stop: AbortSignal): Promise<void> {
    const { tables, onQuestDbFailure } = this.#context;
    await retryUntilSuccess(
      // Once new ticks are written, a table that was emptied can look as if its old ticks had merely expired.
      () =>
        unlessAborted(
          tables.start().then(() => this.#losses.look()),
          stop,
        ),
      stop,
      (error) => {
        if (error instanceof WrongTable) throw error;
        onQuestDbFailure(error);
      },
    );
    this.#migrated = true;
  }

  /** The sink that had these partitions may have left bars stale, unpublished or not yet closed. */
  #inheritBars(refold: (minute: Minute) => void): void {
    if (this.#inheriting) return;
    this.#inheriting = true;
    const { database, signal, onQuestDbFailure } = this.#context;
    const retryIfPassing = (error: unknown): void => {
      onQuestDbFailure(error);
      if (!(error instanceof QuestDbFailure)) throw error;
    };
    retryUntilSuccess(() => readNewestBars(database, INHERITED_BARS_MS), signal, retryIfPassing)
      .then((bars) => bars.forEach(refold), ignore)
      .finally(() => (this.#inheriting = false));
  }
}
