import { setImmediate } from 'node:timers/promises';
import type { GroupReader } from '../../../libs/kafka/consumer/group-reader.js';
import type { Topic } from '../../../libs/market/topics.js';
import type { DeadLetterInput } from '../../../libs/market/validation/dead-letter.js';
import { untilApplied } from '../../../libs/questdb/client/wal.js';
import { ignore } from '../../../libs/runtime/errors.js';
import { Notifier } from '../../../libs/runtime/wait.js';
import type { SinkContext } from '../context.js';
import type { LossMonitor } from '../losses/loss-monitor.js';
import type { DeadLetterWriter } from '../records/dead-letter-writer.js';
import { BatchBuilder } from './batch-builder.js';
import { BatchWriter } from './batch-writer.js';
import { Committer } from './committer.js';
import { DeferredRows } from './deferred-rows.js';
import { OffsetTracker } from './offset-tracker.js';
import type { RecordWriter } from './record-writer.js';
import { RejectQueue } from './reject-queue.js';
import { WriteSchedule } from './write-schedule.js';

const MAX_ROWS_DEFERRED_UNTIL_FLUSH = 30_000;

/**
 * The loop that carries one topic from Kafka to QuestDB. It alternates between two steps, which never overlap:
 *
 * - A write stores the batch that has been collected since the last write.
 * - A flush lets the writer store what it derives from the rows, and then passes the finished offsets to the Committer.
 *
 * Each topic has its own pipeline. One that cannot write pauses only its topic, and the sink stays in its consumer
 * group.
 */
export class TopicPipeline<Row> {
  readonly input: BatchBuilder<Row>;
  readonly #batchWriter: BatchWriter<Row>;
  readonly #rejects: RejectQueue;
  readonly #deferred = new DeferredRows<Row>();
  readonly #offsets = new OffsetTracker();
  readonly #schedule = new WriteSchedule();
  readonly #changed = new Notifier();
  #needsFlush = false;
  #isFlushFailing = false;
  #isClosing = false;

  constructor(
    readonly topic: Topic,
    private readonly writer: RecordWriter<Row>,
    deadLetters: DeadLetterWriter,
    private readonly context: SinkContext,
  ) {
    this.input = new BatchBuilder(topic, writer, this.#changed, context.signal);
    this.#batchWriter = new BatchWriter(topic, writer, context);
    this.#rejects = new RejectQueue(deadLetters, context, () => this.requestFlush());
  }

  /** The failure of QuestDB that keeps this topic's offsets from being committed, if there is one. */
  get problem(): string | undefined {
    if (this.#batchWriter.isFailing) return `cannot write ${this.topic} to QuestDB`;
    if (this.#isFlushFailing) return `cannot finish writing ${this.topic} to QuestDB`;
    return this.#rejects.isFailing ? `cannot write the dead letters of ${this.topic} to QuestDB` : undefined;
  }

  /** Schedules a flush even if no message arrives. */
  requestFlush(): void {
    this.#needsFlush = true;
    this.#changed.notify();
  }

  /** Makes `run` resolve once the messages that have been received are written and committed. */
  close(): void {
    this.#isClosing = true;
    this.#changed.notify();
  }

  async run(reader: GroupReader, losses: LossMonitor): Promise<void> {
    const { signal } = this.context;
    const committer = new Committer(this.writer.tables, reader, losses, this.context);
    for (;;) {
      signal.throwIfAborted();
      const nowMs = performance.now();
      const hasRows = !this.input.isEmpty || this.#deferred.count('write') > 0;
      const flushDueMs = this.#flushDueMs(hasRows);
      const writeDueMs = hasRows ? this.#writeDueMs() : Infinity;
      if (nowMs >= flushDueMs) {
        await this.#flush();
        this.#schedule.recordFlush(nowMs, !this.#isFlushFailing);
        // Offsets are committed only after a successful flush, so a crash before it replays the rows whose bars are
        // missing.
        if (!this.#isFlushFailing) this.#commitFinished(committer);
        // A full writer is flushed again at once. If those flushes did no I/O, this loop would block the event loop.
        if (this.writer.isFull) await setImmediate();
      } else if (nowMs >= writeDueMs) {
        await this.#writeBatch(nowMs);
      } else if (this.#isClosing && !hasRows && !this.#needsFlush && this.#rejects.pendingSinceMs === Infinity) {
        return committer.finish();
      } else {
        await this.#changed.wait(signal, Math.min(writeDueMs, flushDueMs) - nowMs);
      }
    }
  }

  get #mustFlushBeforeWriting(): boolean {
    return !!this.writer.isFull || this.#deferred.count('flush') >= MAX_ROWS_DEFERRED_UNTIL_FLUSH;
  }

  #flushDueMs(hasRows: boolean): number {
    if (!this.#needsFlush && !this.writer.isFull) return Infinity;
    const isUrgent = this.#mustFlushBeforeWriting || (this.#isClosing && !hasRows);
    return Math.max(this.#schedule.flushRetryMs, isUrgent ? 0 : this.#schedule.flushDueMs(hasRows));
  }

  #writeDueMs(): number {
    if (this.#mustFlushBeforeWriting || this.#rejects.isFull) return Infinity;
    return this.input.hasRoom && !this.#isClosing ? this.#schedule.writeDueMs : 0;
  }

  async #writeBatch(nowMs: number): Promise<void> {
    const isBatchFull = !this.input.hasRoom;
    const { rows, rejects, offsets } = this.input.takeBatch();
    this.#schedule.recordWrite(rows.length, isBatchFull, nowMs);
    const earlierRows = this.#deferred.take('write');
    const batch = this.#offsets.addBatch(offsets);
    this.#deferred.add(this.writer.defer?.(rows) ?? [], batch);
    await this.#write(earlierRows.concat(rows), rejects);
    this.#needsFlush = true;
  }

  async #write(rows: Row[], rejects: DeadLetterInput[]): Promise<void> {
    await this.#batchWriter.write(rows, rejects);
    this.#rejects.add(rejects);
    // An offset covers all earlier messages, so a deferred row blocks the offsets of its own batch and of every later
    // one.
    this.#offsets.markWrittenBefore(this.#deferred.oldestBatch, performance.now());
  }

  /** The writer's flush gets one attempt, so that a problem with the bars delays the commits but not the next ticks. */
  async #flush(): Promise<void> {
    const { database, tables, onQuestDbFailure } = this.context;
    this.#needsFlush = false;
    const deferredRows = this.#deferred.take('flush');
    if (deferredRows.length > 0) {
      await this.#write(deferredRows, []);
      // These rows are slow for QuestDB to apply. Waiting here makes the flush take longer, and so lengthens the pause
      // before the next one.
      await untilApplied(database, this.writer.tables).catch(ignore);
    }
    try {
      tables.assertUsable(this.writer.tables);
      await this.writer.flush?.();
      this.#isFlushFailing = false;
    } catch (error) {
      this.#isFlushFailing = this.#needsFlush = true;
      onQuestDbFailure(error);
    }
  }

  #commitFinished(committer: Committer): void {
    const { pendingSinceMs = Infinity } = this.writer;
    // Unfinished work needs another flush. A closing pipeline instead leaves those messages to be read again.
    if (pendingSinceMs < Infinity && !this.#isClosing) this.#needsFlush = true;
    committer.add(this.#offsets.takeCommittable(Math.min(pendingSinceMs, this.#rejects.pendingSinceMs)));
  }
}
