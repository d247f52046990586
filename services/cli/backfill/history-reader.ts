import { toMessage } from '../../../libs/capture/items.js';
import { readClosedCandles } from '../../../libs/capture/recovery/candles.js';
import type { VenueConfig } from '../../../libs/config/types.js';
import { type AnchoredSpan, Backfill } from '../../../libs/gaps/backfill.js';
import { type Checkpoint, streamKey } from '../../../libs/gaps/checkpoint.js';
import type { Publisher } from '../../../libs/kafka/producer/publisher.js';
import { isoTime, type Span } from '../../../libs/market/time.js';
import type { Topic } from '../../../libs/market/topics.js';
import { groupBy } from '../../../libs/runtime/collections.js';
import { describeError } from '../../../libs/runtime/errors.js';
import { Backoff } from '../../../libs/runtime/retry.js';
import { sleep } from '../../../libs/runtime/wait.js';
import {
  type AccountFilter,
  type Feed,
  type Instrument,
  type Item,
  LoginRefused,
  type Session,
  Unavailable,
} from '../../../libs/venues/contract.js';
import { scrub } from '../secrets.js';
import { plural, Progress } from '../terminal.js';
import { matches } from './filter.js';

/** A venue's unfilled spans, and the means to learn what its subscribers are doing about them. */
export interface LedgerView {
  readonly spans: readonly AnchoredSpan[];
  checkpoints(): Promise<Checkpoint[]>;
}

/** What came of reading one feed of one symbol or account. */
export interface HistoryResult {
  readonly subject: string;
  readonly feed: Topic;
  records: number;
  setAside: number;
  gapsFilled: number;
  notOfferedUntilMs?: number;
  error?: string;
}

const EXPECTED_ROWS = 1000;
const MOST_ATTEMPTS = 3;
const [FIRST_PAUSE_MS, LONGEST_PAUSE_MS] = [1000, 10_000];

/** Publishes what a venue's history holds for one span, and keeps count. */
export class HistoryReader {
  readonly reads: HistoryResult[] = [];
  readonly progress = new Progress();

  constructor(
    private readonly venue: VenueConfig,
    private readonly session: Session,
    private readonly span: Span,
    private readonly ledger: LedgerView,
    private readonly publisher: (topic: Topic) => Publisher,
  ) {}

  readFeed(feed: Feed, name: string, subject: string, filter: AccountFilter = {}): Promise<void> {
    return this.#attempt(name, feed, async (read) => {
      // A read that leaves rows out proves nothing.
      const spans = (Object.keys(filter).length > 0 ? [] : this.ledger.spans).filter(
        ({ row }) => row.feed === feed && (row.account ?? row.symbol) === name,
      );
      const backfill = new Backfill(this.span, spans, this.venue.historyLagMs, Date.now());
      const query = { span: backfill.read.span, expectedRows: EXPECTED_ROWS, filter };
      const channel = this.session.feeds[feed];
      const unapplied = channel?.knowsUsers ? { ...filter, user: undefined } : filter;
      for await (const page of channel?.history?.(subject, query) ?? []) {
        const wanted = backfill.take(page).filter((item) => matches(item, unapplied));
        await this.#publish(read, wanted);
      }
      read.notOfferedUntilMs = backfill.notOfferedUntilMs;
      const lasting = spans.find(({ row }) => row.untilMs === undefined)?.row;
      const checkpoints = lasting ? await this.ledger.checkpoints() : [];
      const verdicts = backfill.verdicts(
        checkpoints.filter(({ stream }) => lasting && streamKey(stream) === streamKey(lasting)),
      );
      await this.publisher('gaps').publishRecords(verdicts);
      read.gapsFilled = verdicts.length;
    });
  }

  readCandles(instrument: Instrument): Promise<void> {
    return this.#attempt(instrument.symbol, 'venue-bars', async (read) => {
      const onUnread = (untilMs: number): void => void (read.notOfferedUntilMs = untilMs);
      for await (const candles of readClosedCandles(this.session, instrument, this.span, onUnread)) {
        await this.publisher('venue-bars').publishRecords(candles);
        read.records += candles.length;
        this.progress.show(`${read.subject}: ${plural(read.records, 'candle')}`);
      }
    });
  }

  readSummaries(): Promise<void> {
    const { fromMs, untilMs } = this.span;
    return this.#attempt('*', 'stats', async (read) => {
      const onUnread = (unreadMs: number): void => void (read.notOfferedUntilMs = unreadMs);
      const days = (await this.session.summaries?.(this.span, onUnread)) ?? [];
      await this.#publish(
        read,
        days.filter(({ timeMs = fromMs }) => timeMs >= fromMs && timeMs <= untilMs),
      );
    });
  }

  async #publish(read: HistoryResult, items: readonly Item[]): Promise<void> {
    const messages = items.map((item) => toMessage(this.venue.name, item, scrub));
    for (const [topic, own] of groupBy(messages, (message) => message.topic)) {
      await this.publisher(topic).publishRecords(own.map(({ record }) => record));
      read[topic === read.feed ? 'records' : 'setAside'] += own.length;
    }
    const atMs = items.at(-1)?.timeMs;
    this.progress.show(
      `${read.subject} ${read.feed}: ${plural(read.records, 'record')}${atMs ? `, at ${isoTime(atMs)}` : ''}`,
    );
  }

  /**
   * One read's failure does not stop the others, unless they would all fail in the same way. After a failure that will
   * pass, the read starts again, a few times at most.
   */
  async #attempt(subject: string, feed: Topic, work: (read: HistoryResult) => Promise<void>): Promise<void> {
    const retries = new Backoff(FIRST_PAUSE_MS, LONGEST_PAUSE_MS);
    for (let attempt = 1; ; attempt++) {
      const read = emptyRead(subject, feed);
      try {
        await work(read);
      } catch (error) {
        if (this.publisher(feed).failing || (error instanceof LoginRefused && error.account === undefined)) throw error;
        if (error instanceof Unavailable && attempt < MOST_ATTEMPTS) {
          await sleep(retries.nextMs());
          continue;
        }
        read.error = describeError(error);
      }
      this.reads.push(read);
      return;
    }
  }
}

export function emptyRead(subject: string, feed: Topic): HistoryResult {
  return { subject, feed, records: 0, setAside: 0, gapsFilled: 0 };
}
