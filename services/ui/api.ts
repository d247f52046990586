import { marketKey } from '../../libs/market/topics.js';
import { Database } from '../../libs/questdb/client/database.js';
import { QuestDbRefusal } from '../../libs/questdb/client/failures.js';
import { childController } from '../../libs/runtime/abort.js';
import { describeError } from '../../libs/runtime/errors.js';
import { finishesWithin } from '../../libs/runtime/wait.js';
import { throttledWarning } from '../../libs/telemetry/logger.js';
import type { ServiceOptions } from '../../libs/telemetry/service.js';
import type { SubscriberStatus } from '../subscriber/subscriber.js';
import { type Body, jsonBody } from './body.js';
import { RequestFailure } from './failure.js';
import { readCandlePage, readMarketDetail } from './market.js';
import { OverviewBuilder } from './overview.js';
import type { Overview } from './page/api.js';
import { beforeOf, intervalOf, marketOf } from './parameters.js';
import { SharedReads } from './shared-reads.js';
import { requireTables, StoredMarketReader, type StoredMarkets } from './stored-markets.js';

export interface ApiOptions extends ServiceOptions {
  /** Asks each subscriber for its status. */
  readonly askSubscribers: () => Promise<SubscriberStatus>[];
  readonly isSimulated: boolean;
}

/** A frozen QuestDB fails a query only after `questdb.requestTimeout`. The page is told much sooner. */
const OVERVIEW_DEADLINE_MS = 5000;
const WARN_EVERY_MS = 60_000;

/** Answers the page's requests for data. It reads nothing while no page is open. */
export class Api {
  readonly #closed = childController();
  // The overview has connections of its own, so that it never queues behind the reads of old candles.
  readonly #overviewDatabase: Database;
  readonly #marketDatabase: Database;
  readonly #storedMarkets: StoredMarketReader;
  readonly #overviewBuilder = new OverviewBuilder();
  readonly #overviews = new SharedReads<Body>();
  readonly #marketReads = new SharedReads<Body>();
  readonly #warnOfQuestDb: ReturnType<typeof throttledWarning>;
  readonly #warnOfSubscriber: ReturnType<typeof throttledWarning>;
  #lastStored: StoredMarkets | undefined;

  constructor(private readonly options: ApiOptions) {
    const { config, log } = options;
    this.#overviewDatabase = new Database(config.questdb, this.#closed.signal);
    this.#marketDatabase = new Database(config.questdb, this.#closed.signal);
    this.#warnOfQuestDb = throttledWarning(log, 'cannot read QuestDB for the page', WARN_EVERY_MS);
    this.#warnOfSubscriber = throttledWarning(log, 'a subscriber does not answer the page', WARN_EVERY_MS);
    this.#storedMarkets = new StoredMarketReader(this.#overviewDatabase, (error) => this.#warnOfQuestDb({ error }));
  }

  /** Returns undefined for a path that is not the API's. It throws nothing but a RequestFailure. */
  async answer(path: string, parameters: URLSearchParams): Promise<Body | undefined> {
    try {
      if (path === '/api/markets') return await this.#overview();
      if (path === '/api/market') return await this.#marketDetail(parameters);
      if (path === '/api/candles') return await this.#candlePage(parameters);
      return undefined;
    } catch (error) {
      if (error instanceof RequestFailure) throw error;
      if (!this.#closed.signal.aborted) this.#warnOfQuestDb({ error });
      throw new RequestFailure('questdb-away', this.options.scrub(describeError(error)));
    }
  }

  close(): void {
    this.#closed.abort();
    this.#overviewDatabase.disconnect();
    this.#marketDatabase.disconnect();
  }

  async #overview(): Promise<Body> {
    const read = this.#overviews.get('', async () => jsonBody(await this.#readOverview()));
    if (await finishesWithin(Promise.allSettled([read]), OVERVIEW_DEADLINE_MS)) return read;
    throw new RequestFailure('questdb-away', `QuestDB has not answered within ${OVERVIEW_DEADLINE_MS / 1000} s.`);
  }

  async #readOverview(): Promise<Overview> {
    const { askSubscribers, isSimulated } = this.options;
    const answers = askSubscribers().map((answer) =>
      answer.catch((error: unknown) => {
        this.#warnOfSubscriber({ error });
        return undefined;
      }),
    );
    this.#lastStored = await this.#storedMarkets.read();
    return this.#overviewBuilder.build(this.#lastStored, await Promise.all(answers), isSimulated);
  }

  async #marketDetail(parameters: URLSearchParams): Promise<Body> {
    const market = marketOf(parameters);
    if (!this.#lastStored) await this.#overview();
    const lastBarMs = this.#lastStored?.byMarket.get(marketKey(market))?.last?.bar.startMs;
    return this.#share(['market', market], (database) => readMarketDetail(database, market, lastBarMs));
  }

  #candlePage(parameters: URLSearchParams): Promise<Body> {
    const request = [marketOf(parameters), intervalOf(parameters), beforeOf(parameters)] as const;
    return this.#share(['candles', ...request], (database) => readCandlePage(database, ...request));
  }

  #share(key: readonly unknown[], read: (database: Database) => Promise<object>): Promise<Body> {
    return this.#marketReads.get(JSON.stringify(key), async () => {
      try {
        return jsonBody(await read(this.#marketDatabase));
      } catch (error) {
        if (error instanceof QuestDbRefusal) await requireTables(this.#marketDatabase);
        throw error;
      }
    });
  }
}
