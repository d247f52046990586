import { toMessage } from '../../../libs/capture/items.js';
import { readClosedCandles } from '../../../libs/capture/recovery/candles.js';
import type { VenueConfig } from '../../../libs/config/types.js';
import { type AnchoredSpan, Backfill } from '../../../libs/gaps/backfill.js';
import { type Checkpoint, streamKey } from '../../../libs/gaps/checkpoints/checkpoint.js';
import type { Publisher } from '../../../libs/kafka/producer/publisher.js';
import { isoTime, type TimeRange } from '../../../libs/market/time.js';
import type { Topic } from '../../../libs/market/topics.js';
import { groupBy } from '../../../libs/runtime/collections.js';
import type {
  AccountFilter,
  Feed,
  FeedCalls,
  HistoryPage,
  HistoryQuery,
  Instrument,
  Item,
  Session,
} from '../../../libs/venues/contract.js';
import { scrub } from '../secrets.js';
import { plural, Progress } from '../terminal.js';
import { matches } from './filter.js';
import { type HistoryResult, readWithRetries } from './result.js';
import { resumedHistory } from './resumed-history.js';

/**
 * What a backfill needs to mark gaps as filled: the venue's unfilled spans of time, and the subscribers' checkpoints.
 */
export interface LedgerView {
  readonly spans: readonly AnchoredSpan[];
  checkpoints(): Promise<Checkpoint[]>;
}

const EXPECTED_ROWS = 1000;

/** Reads a venue's history for one span and publishes it. Each `read` method adds one result to `results`. */
export class HistoryReader {
  readonly results: HistoryResult[] = [];
  readonly progress = new Progress();

  constructor(
    private readonly venue: VenueConfig,
    private readonly session: Session,
    private readonly span: TimeRange,
    private readonly ledger: LedgerView,
    private readonly publisher: (topic: Topic) => Publisher,
  ) {}

  /** `name` is the symbol or account as the tables have it, and `handle` is what the venue's requests call it. */
  readFeed(feed: Feed, name: string, handle: string, filter: AccountFilter = {}): Promise<void> {
    return this.#read(name, feed, async (result) => {
      // A filtered read leaves rows out, so it cannot show that a gap is filled.
      const spans = (Object.keys(filter).length > 0 ? [] : this.ledger.spans).filter(
        ({ row }) => row.feed === feed && (row.account ?? row.symbol) === name,
      );
      const backfill = new Backfill(this.span, spans, this.venue.historyLagMs, Date.now());
      const query = { span: backfill.read.range, expectedRows: EXPECTED_ROWS, filter };
      const calls = this.session.feeds[feed];
      const localFilter = calls?.filtersByUser ? { ...filter, user: undefined } : filter;
      for await (const page of this.#history(calls, handle, query, name)) {
        const wanted = backfill.take(page).filter((item) => matches(item, localFilter));
        await this.#publish(result, wanted);
        const atMs = wanted.at(-1)?.timeMs;
        if (atMs === undefined) continue;
        if (calls?.readsById) result.resumeFromMs = atMs;
        this.#showProgress(result, atMs);
      }
      result.resumeFromMs = undefined;
      result.notOfferedUntilMs = backfill.notOfferedUntilMs;
      // If a gap has no end yet, only the stream's checkpoints can show that its outage is over.
      const endless = spans.find(({ row }) => row.untilMs === undefined)?.row;
      const checkpoints = endless ? await this.ledger.checkpoints() : [];
      const filled = backfill.filledRows(
        checkpoints.filter(({ stream }) => endless && streamKey(stream) === streamKey(endless)),
      );
      await this.publisher('gaps').publishRecords(filled);
      result.gapsFilled = filled.length;
    });
  }

  readCandles(instrument: Instrument): Promise<void> {
    return this.#read(instrument.symbol, 'venue-bars', async (result) => {
      const onUnread = (untilMs: number): void => void (result.notOfferedUntilMs = untilMs);
      for await (const candles of readClosedCandles(this.session, instrument, this.span, onUnread)) {
        await this.publisher('venue-bars').publishRecords(candles);
        result.records += candles.length;
        this.progress.show(`${result.subject}: ${plural(result.records, 'candle')}`);
      }
    });
  }

  readSummaries(): Promise<void> {
    const { fromMs, untilMs } = this.span;
    return this.#read('*', 'stats', async (result) => {
      const onUnread = (unreadMs: number): void => void (result.notOfferedUntilMs = unreadMs);
      const days = (await this.session.summaries?.(this.span, onUnread)) ?? [];
      await this.#publish(
        result,
        days.filter(({ timeMs = fromMs }) => timeMs >= fromMs && timeMs <= untilMs),
      );
    });
  }

  async *#history(
    calls: FeedCalls | undefined,
    handle: string,
    query: HistoryQuery,
    name: string,
  ): AsyncGenerator<HistoryPage> {
    const read = calls?.history?.bind(calls, handle);
    if (!read) return;
    const onWait = (notice: string): void => this.progress.note(`${name}: ${notice}`);
    yield* calls?.readsById ? resumedHistory(read, query, onWait) : read(query);
  }

  async #publish(result: HistoryResult, items: readonly Item[]): Promise<void> {
    const messages = items.map((item) => toMessage(this.venue.name, item, scrub));
    for (const [topic, ofTopic] of groupBy(messages, (message) => message.topic)) {
      await this.publisher(topic).publishRecords(ofTopic.map(({ record }) => record));
      result[topic === result.feed ? 'records' : 'setAside'] += ofTopic.length;
    }
  }

  /** Only a read that goes forward in time can tell how much of the span it has covered. */
  #showProgress({ subject, feed, records, resumeFromMs }: HistoryResult, atMs: number): void {
    const { fromMs, untilMs } = this.span;
    const share = (atMs - fromMs) / Math.max(1, Math.min(untilMs, Date.now()) - fromMs);
    const percent = resumeFromMs === undefined ? '' : ` (${Math.min(99, Math.max(0, Math.floor(100 * share)))}%)`;
    this.progress.show(`${subject} ${feed}: ${plural(records, 'record')}, at ${isoTime(atMs)}${percent}`);
  }

  async #read(subject: string, feed: Topic, work: (result: HistoryResult) => Promise<void>): Promise<void> {
    this.results.push(await readWithRetries(subject, feed, work, () => this.publisher(feed).failing));
  }
}
