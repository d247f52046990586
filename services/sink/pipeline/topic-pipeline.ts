import { setImmediate } from 'node:timers/promises';
import type { GroupReader, Receipt } from '../../../libs/kafka/consumer/group-reader.js';
import type { SetAside } from '../../../libs/market/dead-letter.js';
import type { Topic } from '../../../libs/market/topics.js';
import { untilApplied } from '../../../libs/questdb/queries/wal.js';
import { removeWhere } from '../../../libs/runtime/collections.js';
import { ignore } from '../../../libs/runtime/errors.js';
import { Notifier } from '../../../libs/runtime/wait.js';
import type { SinkContext } from '../context.js';
import type { LossWatch } from '../monitors/loss-watch.js';
import type { DeadLetters } from '../records/dead-letter-writer.js';
import { BatchWriter } from './batch-writer.js';
import { Committer } from './committer.js';
import { type Batch, Inbox } from './inbox.js';
import type { RecordWriter } from './record-writer.js';
import { RejectQueue } from './reject-queue.js';
import { WritePace } from './write-pace.js';

const MOST_PUT_OFF = 30_000;
const MOST_RECEIPTS = 2000;

/** Carries one topic from Kafka to QuestDB: it writes what has been gathered, flushes, and has the offsets committed. */
export class TopicPipeline<Row> {
  readonly inbox: Inbox<Row>;
  readonly #batches: BatchWriter<Row>;
  readonly #rejects: RejectQueue;
  readonly #pace = new WritePace();
  readonly #changed = new Notifier();
  readonly #unflushed: { readonly receipt: Receipt; writtenAtMs: number }[] = [];
  readonly #putOff: Row[] = [];
  /** What the last write left for the next, with the receipts that must wait for it. */
  #heldBack: Pick<Batch<Row>, 'records' | 'receipts'> = { records: [], receipts: [] };
  #flushWanted = false;
  #flushFailing = false;
  #closing = false;

  constructor(
    readonly topic: Topic,
    private readonly writer: RecordWriter<Row>,
    deadLetters: DeadLetters,
    private readonly context: SinkContext,
  ) {
    this.inbox = new Inbox(topic, writer, this.#changed, context.signal);
    this.#batches = new BatchWriter(topic, writer, context);
    this.#rejects = new RejectQueue(deadLetters, context, () => this.requestFlush());
  }

  /** What keeps its offsets from being committed, if QuestDB has failed it. */
  get obstacle(): string | undefined {
    if (this.#batches.failing) return `cannot write ${this.topic} to QuestDB`;
    if (this.#flushFailing) return `cannot finish writing ${this.topic} to QuestDB`;
    return this.#rejects.failing ? `cannot write the dead letters of ${this.topic} to QuestDB` : undefined;
  }

  /** Has the writer flush soon, though no record has arrived. */
  requestFlush(): void {
    this.#flushWanted = true;
    this.#changed.notify();
  }

  /** Makes `run` resolve once all that was taken is written and committed. */
  close(): void {
    this.#closing = true;
    this.#changed.notify();
  }

  async run(reader: GroupReader, lossWatch: LossWatch): Promise<void> {
    const { signal } = this.context;
    const committer = new Committer(this.writer.tables, reader, lossWatch, this.context);
    for (;;) {
      signal.throwIfAborted();
      const nowMs = performance.now();
      const hasRecords = !this.inbox.isEmpty || this.#heldBack.receipts.length > 0;
      const flushDueMs = this.#flushDueMs(hasRecords);
      const writeDueMs = hasRecords ? this.#writeDueMs() : Infinity;
      if (nowMs >= flushDueMs) {
        await this.#flush();
        this.#pace.flushed(nowMs, !this.#flushFailing);
        if (!this.#flushFailing) committer.offer(this.#takeSettledReceipts());
        // A full writer is flushed again at once, and a flush that had nothing to send would never let go of the thread.
        if (this.writer.isFull) await setImmediate();
      } else if (nowMs >= writeDueMs) {
        await this.#writeGathered(nowMs);
      } else if (this.#closing && !hasRecords && !this.#flushWanted && this.#rejects.unsettledSinceMs === Infinity) {
        return committer.finish();
      } else {
        await this.#changed.wait(signal, Math.min(writeDueMs, flushDueMs) - nowMs);
      }
    }
  }

  #flushDueMs(hasRecords: boolean): number {
    if (!this.#flushWanted && !this.writer.isFull) return Infinity;
    const isUrgent = this.writer.isFull || this.#putOff.length >= MOST_PUT_OFF || (this.#closing && !hasRecords);
    return Math.max(this.#pace.flushRetryMs, isUrgent ? 0 : this.#pace.flushDueMs(hasRecords));
  }

  #writeDueMs(): number {
    if (this.writer.isFull || this.#rejects.isFull || this.#putOff.length >= MOST_PUT_OFF) return Infinity;
    return this.inbox.hasRoom && !this.#closing ? this.#pace.writeDueMs : 0;
  }

  /** It is tried once, so that trouble with the bars holds up the offsets, but not the ticks. */
  async #flush(): Promise<void> {
    const { database, tables, onQuestDbFailure } = this.context;
    this.#flushWanted = false;
    if (this.#putOff.length > 0) {
      await this.#write(this.#putOff.splice(0), []);
      for (const each of this.#unflushed) each.writtenAtMs = Math.min(each.writtenAtMs, performance.now());
      // Their cost lies in being applied, and must count towards the pause.
      await untilApplied(database, this.writer.tables).catch(ignore);
    }
    try {
      tables.assertUsable(this.writer.tables);
      await this.writer.flush?.();
      this.#flushFailing = false;
    } catch (error) {
      this.#flushFailing = this.#flushWanted = true;
      onQuestDbFailure(error);
    }
  }

  /** The writer's unsettled work asks for another flush. A lane that is closing leaves its messages to be read again. */
  #takeSettledReceipts(): Receipt[] {
    const { unsettledSinceMs = Infinity } = this.writer;
    if (unsettledSinceMs < Infinity && !this.#closing) this.#flushWanted = true;
    const sinceMs = Math.min(unsettledSinceMs, this.#rejects.unsettledSinceMs);
    return removeWhere(this.#unflushed, ({ writtenAtMs }) => writtenAtMs < sinceMs).map(({ receipt }) => receipt);
  }

  async #writeGathered(nowMs: number): Promise<void> {
    const { records, rejects, receipts } = this.inbox.takeBatch();
    this.#pace.writing(records.length, nowMs);
    for (const row of this.writer.putOff?.(records) ?? []) this.#putOff.push(row);
    const earlier = this.#heldBack;
    const held = this.writer.holdBack?.(records) ?? [];
    this.#heldBack = { records: held, receipts: held.length > 0 ? receipts.splice(0) : [] };
    await this.#write(earlier.records.concat(records), rejects);
    // A receipt also vouches for records that were put off, and those are written only by the next flush.
    const writtenAtMs = this.#putOff.length > 0 ? Infinity : performance.now();
    for (const receipt of [...earlier.receipts, ...receipts]) this.#keepReceipt(receipt, writtenAtMs);
    this.#flushWanted = true;
  }

  /** A partition's later receipt vouches for all that an earlier one does, so they need not pile up while commits wait. */
  #keepReceipt(receipt: Receipt, writtenAtMs: number): void {
    if (this.#unflushed.length >= MOST_RECEIPTS) {
      const last = this.#unflushed.findLastIndex((each) => each.receipt.partition === receipt.partition);
      if (last >= 0) this.#unflushed.splice(last, 1);
    }
    this.#unflushed.push({ receipt, writtenAtMs });
  }

  async #write(records: Row[], rejects: SetAside[]): Promise<void> {
    await this.#batches.write(records, rejects);
    this.#rejects.add(rejects);
  }
}
