import { ensureAllTopics } from '../../libs/kafka/admin/topic-setup.js';
import { GroupReader } from '../../libs/kafka/consumer/group-reader.js';
import { reportBlockedTopics } from '../../libs/kafka/metrics.js';
import type { Topic } from '../../libs/market/topics.js';
import { SAME_TRADE_WITHIN_MS } from '../../libs/market/validation/tick.js';
import { WrongTable } from '../../libs/questdb/client/failures.js';
import { ALL_TABLES } from '../../libs/questdb/schema/migrations.js';
import { FILLS, ORDERS, QUOTES, STATS } from '../../libs/questdb/schema/quote-and-account-tables.js';
import { INSTRUMENTS } from '../../libs/questdb/schema/tables.js';
import { childController } from '../../libs/runtime/abort.js';
import { repeatEvery, retryUntilSuccess } from '../../libs/runtime/retry.js';
import { finishesWithin, unlessAborted, untilAborted } from '../../libs/runtime/wait.js';
import type { Service, ServiceOptions } from '../../libs/telemetry/service.js';
import { BarWriter } from './bars/bar-writer.js';
import { createContext, type SinkContext } from './context.js';
import { LossMonitor } from './losses/loss-monitor.js';
import type { SinkMetrics } from './metrics.js';
import { MappingMonitor } from './monitors/mapping-monitor.js';
import { OffsetMonitor } from './monitors/offset-monitor.js';
import { TopicMonitor } from './monitors/topic-monitor.js';
import { WalMonitor } from './monitors/wal-monitor.js';
import type { RecordWriter } from './pipeline/record-writer.js';
import { TopicPipeline } from './pipeline/topic-pipeline.js';
import { DeadLetterWriter } from './records/dead-letter-writer.js';
import { GapLedger } from './records/gap-ledger.js';
import { instrumentWriter } from './records/instrument-writer.js';
import { MergingWriter, replacingWriter } from './records/row-writers.js';
import { VenueBarWriter } from './records/venue-bar-writer.js';
import { Compressor } from './tables/compressor.js';
import { SchemaUpdater } from './tables/schema-updater.js';
import { MarketCache } from './ticks/market-cache.js';
import { TickWriter } from './ticks/tick-writer.js';

const SHUTDOWN_TIMEOUT_MS = 15_000;
/** The tables are checked at least this often, however long `sink.auditInterval` is. */
const MAX_TABLE_CHECK_INTERVAL_MS = 5000;
/** The user of an earlier release may have a table of their own named `instruments`, which must not stall an upgrade. */
const TABLES_FOR_READINESS = ALL_TABLES.filter((table) => table !== INSTRUMENTS);

/**
 * Reads the topics into QuestDB and publishes the bars. This class only connects the parts, and starts and stops them.
 * To follow a tick, read pipeline/topic-pipeline.ts, then ticks/tick-writer.ts, then bars/bar-writer.ts.
 */
export class Sink implements Service {
  readonly metrics: SinkMetrics;
  readonly #shutdown = childController();
  readonly #context: SinkContext;
  readonly #pipelines: readonly TopicPipeline<unknown>[];
  readonly #reader: GroupReader;
  readonly #bars: BarWriter;
  readonly #schema: SchemaUpdater;
  readonly #wal: WalMonitor;
  readonly #losses: LossMonitor;
  readonly #backgroundTasks: readonly { run(): Promise<void> }[];
  readonly #kafkaMonitors: readonly { run(): Promise<void> }[];
  #hasTables = false;

  constructor(options: ServiceOptions) {
    const context = createContext(options, this.#shutdown.signal, (reason) => this.#reader.restart(reason));
    const { config, log, metrics, database, publishers } = context;
    this.#context = context;
    this.metrics = metrics;

    const deadLetters = new DeadLetterWriter(context, options.scrub);
    const pipeline = (topic: Topic, writer: RecordWriter<unknown>): TopicPipeline<unknown> =>
      new TopicPipeline(topic, writer, deadLetters, context);
    const markets = new MarketCache(database);
    this.#bars = new BarWriter(context, markets, deadLetters, () => ticks.requestFlush());
    const ticks = pipeline('ticks', new TickWriter(context, markets, this.#bars));
    const gaps = new GapLedger(context, (key) => this.#reader.ownsKey('gaps', key));
    const venueBars = new VenueBarWriter(context);
    this.#pipelines = [
      ticks,
      pipeline('gaps', gaps),
      pipeline('venue-bars', venueBars),
      pipeline('quotes', replacingWriter(database, QUOTES)),
      pipeline('stats', replacingWriter(database, STATS)),
      pipeline('fills', new MergingWriter(database, FILLS, SAME_TRADE_WITHIN_MS)),
      pipeline('orders', new MergingWriter(database, ORDERS, 0)),
      pipeline('dead-letters', deadLetters),
      pipeline('account-dead-letters', deadLetters),
      pipeline('instruments', instrumentWriter(database)),
    ];

    const offsets = new OffsetMonitor(context, deadLetters);
    this.#reader = new GroupReader(
      config.kafka,
      log,
      new Map(this.#pipelines.map((each) => [each.topic, each.input])),
      {
        prepare: async () => {
          await ensureAllTopics(config.kafka, log);
          await offsets.reportExpired();
        },
        joined: () => {
          log.info('joined the consumer group');
          // Another sink may have written these markets since this sink last read their partitions.
          markets.clear();
          this.#bars.onRebalance();
        },
        skipped: (...skip) => offsets.reportSkipped(...skip),
        failed: (error) => {
          metrics.consumerRestarts.inc();
          context.onKafkaFailure(error);
        },
      },
    );

    this.#schema = new SchemaUpdater(context);
    this.#wal = new WalMonitor(context);
    this.#losses = new LossMonitor(context, deadLetters, this.#reader);
    this.#kafkaMonitors = [offsets, new TopicMonitor(context)];
    this.#backgroundTasks = [this.#bars, gaps, venueBars, new Compressor(context), new MappingMonitor(context)];

    reportBlockedTopics(metrics, () => [...this.#reader.blockedTopics, ...publishers.blockedTopics]);
    metrics.gauge('sink_in_group', 'Whether the sink is a member of its consumer group.', [], (gauge) =>
      gauge.set(Number(this.#reader.joined)),
    );
    metrics.gauge('questdb_up', 'Whether QuestDB answers and takes the writes.', [], (gauge) =>
      gauge.set(Number(this.#hasTables && this.#wal.isReachable && this.#writeProblems().length === 0)),
    );
  }

  readinessProblems(): string[] {
    if (!this.#hasTables) return ['waiting for QuestDB'];
    return [
      ...(this.#reader.joined ? [] : ['not in the Kafka consumer group']),
      ...this.#reader.blockedTopics.map((topic) => `cannot read ${topic} from Kafka`),
      ...this.#context.tables.problemsOf(TABLES_FOR_READINESS),
      ...this.#wal.problems,
      ...this.#writeProblems(),
    ];
  }

  async run(stop: AbortSignal): Promise<void> {
    const { config, database, log, signal, onQuestDbFailure } = this.#context;
    try {
      // These do not wait for QuestDB, because the backlog matters most while QuestDB is away.
      const monitoring = this.#kafkaMonitors.map((monitor) => monitor.run());
      await this.#prepareTables(stop);
      const writing = Promise.all(this.#pipelines.map((pipeline) => pipeline.run(this.#reader, this.#losses)));
      const reading = this.#reader.run(signal);
      const tableCheckMs = Math.min(config.sink.auditIntervalMs, MAX_TABLE_CHECK_INTERVAL_MS);
      const background = Promise.all([
        ...monitoring,
        ...this.#backgroundTasks.map((task) => task.run()),
        repeatEvery(tableCheckMs, signal, () => this.#schema.update(), onQuestDbFailure),
        repeatEvery(tableCheckMs, signal, () => this.#wal.check(), onQuestDbFailure),
        repeatEvery(tableCheckMs, signal, () => this.#losses.checkChanged(), onQuestDbFailure),
      ]);
      await Promise.race([untilAborted(stop), writing, background]);

      // The sink leaves the consumer group last, because only a member can commit the offsets of the final writes.
      this.#reader.stopDelivering();
      for (const pipeline of this.#pipelines) pipeline.close();
      const finishing = writing.then(() => this.#bars.finish());
      if (!(await finishesWithin(finishing, SHUTDOWN_TIMEOUT_MS))) {
        log.warn('stopping with offsets uncommitted; their messages will be read again');
      }
      this.#shutdown.abort();
      await reading;
    } catch (error) {
      if (!stop.aborted) throw error;
    } finally {
      this.#shutdown.abort();
      database.disconnect();
    }
  }

  #writeProblems(): string[] {
    return this.#pipelines.flatMap(({ topic, problem }) => (topic === 'instruments' ? [] : (problem ?? [])));
  }

  async #prepareTables(stop: AbortSignal): Promise<void> {
    const prepare = async (): Promise<void> => {
      await this.#schema.start();
      // This must precede the first write. New ticks can make an emptied table look as if its TTL had removed the rows.
      await this.#losses.checkChanged();
    };
    await retryUntilSuccess(
      () => unlessAborted(prepare(), stop),
      stop,
      (error) => {
        if (error instanceof WrongTable) throw error;
        this.#context.onQuestDbFailure(error);
      },
    );
    this.#hasTables = true;
  }
}
