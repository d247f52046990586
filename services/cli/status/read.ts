import type { SubscriptionStatus } from '../../../libs/capture/venue-status.js';
import type { Config } from '../../../libs/config/types.js';
import { lagOf, readGroupOffsets } from '../../../libs/kafka/admin/offsets.js';
import type { MinuteBar } from '../../../libs/market/bar.js';
import { SECOND_MS } from '../../../libs/market/time.js';
import { type Market, marketKey, SINK_TOPICS } from '../../../libs/market/topics.js';
import type { Database } from '../../../libs/questdb/client/database.js';
import { readWalStates } from '../../../libs/questdb/client/wal.js';
import { countGapsByMarket, countTicksByMarket } from '../../../libs/questdb/reports/counts.js';
import { countDeadLetters } from '../../../libs/questdb/reports/dead-letters.js';
import { LastTradeReader } from '../../../libs/questdb/reports/last-trades.js';
import { BARS, DEAD_LETTERS, GAPS, TICKS } from '../../../libs/questdb/schema/tables.js';
import { getOrCreate } from '../../../libs/runtime/collections.js';
import { describeError } from '../../../libs/runtime/errors.js';
import type { SubscriberStatus } from '../../subscriber/subscriber.js';
import { silentLog } from '../kafka.js';

export interface MarketStatus extends Market {
  /**
   * The state of the subscription to the market's trades. It is unknown if no subscriber that has the market answered.
   */
  state: SubscriptionStatus['state'] | 'unknown';
  refusal?: string;
  /**
   * Every trade before this time has been captured or is named in the ledger. It is the latest that any subscriber
   * reports.
   */
  verifiedUntilMs?: number;
  tradesPerSecond: number;
  lastPrice?: string;
  lastTradedAtMs?: number;
  bar?: MinuteBar;
  readonly gaps: { open: number; filled: number; lost: number };
}

/** The output of `status --json`. */
export interface Status {
  readonly markets: MarketStatus[];
  readonly spool?: SubscriberStatus['spool'];
  readonly lag?: number;
  readonly deadLetters?: number;
  /** Refused logins and subscriptions, suspended tables, and the servers and subscribers that did not answer. */
  readonly problems: string[];
  /** Whether Kafka and QuestDB answered. */
  readonly complete: boolean;
}

type Markets = Map<string, MarketStatus>;

const RATE_WINDOW_MS = 10_000;

/**
 * Gathers the status from QuestDB, Kafka and the subscribers. If one of them fails, it reports what the others know.
 */
export class StatusReader {
  readonly #lastTrades: LastTradeReader;

  /** @param sinceMs How far back to look for each market's last trade. By default there is no limit. */
  constructor(
    private readonly config: Config,
    private readonly database: Database,
    sinceMs?: number,
  ) {
    this.#lastTrades = new LastTradeReader(database, sinceMs);
  }

  async read(subscribers: readonly Promise<SubscriberStatus>[]): Promise<Status> {
    const problems: string[] = [];
    const tolerate = <Result>(work: Promise<Result>): Promise<Result | undefined> =>
      work.catch((error: unknown) => void problems.push(describeError(error)));
    const markets: Markets = new Map();
    const [deadLetters, progress, ...answers] = await Promise.all([
      tolerate(this.#readTables(markets, problems)),
      tolerate(readGroupOffsets(this.config.kafka, silentLog, SINK_TOPICS)),
      ...subscribers.map(tolerate),
    ]);
    const answered = answers.filter((answer) => answer !== undefined);
    for (const answer of answered) addSubscriptions(answer, markets, problems);
    if (subscribers.length === 0)
      problems.push('No subscriber was asked for its states and spool; name one with --subscriber.');
    const sum = (field: keyof SubscriberStatus['spool']): number =>
      answered.reduce((total, { spool }) => total + spool[field], 0);
    return {
      markets: [...markets].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, market]) => market),
      spool:
        answered.length > 0
          ? { messages: sum('messages'), bytes: sum('bytes'), limitBytes: sum('limitBytes') }
          : undefined,
      lag: progress?.reduce((total, partition) => total + lagOf(partition), 0),
      deadLetters,
      problems,
      complete: deadLetters !== undefined && progress !== undefined,
    };
  }

  /** Adds what QuestDB knows to the markets and the problems, and returns the number of unresolved dead letters. */
  async #readTables(markets: Markets, problems: string[]): Promise<number> {
    const { database } = this;
    for (const { table, suspended } of await readWalStates(database, [TICKS, BARS, GAPS, DEAD_LETTERS])) {
      const name = database.nameOf(table);
      if (suspended)
        problems.push(`The table ${name} is suspended, so it is out of date until ALTER TABLE ${name} RESUME WAL.`);
    }
    const nowMs = Date.now();
    for (const { bar, tradedAtMs } of await this.#lastTrades.read(nowMs)) {
      Object.assign(statusOf(markets, bar), { bar, lastPrice: bar.close, lastTradedAtMs: tradedAtMs });
    }
    for (const ticks of await countTicksByMarket(database, { fromMs: nowMs - RATE_WINDOW_MS, untilMs: nowMs })) {
      statusOf(markets, ticks).tradesPerSecond = (ticks.count * SECOND_MS) / RATE_WINDOW_MS;
    }
    for (const gaps of await countGapsByMarket(database)) statusOf(markets, gaps).gaps[gaps.status] = gaps.count;
    return countDeadLetters(database, {});
  }
}

function statusOf(markets: Markets, { venue, symbol }: Market): MarketStatus {
  return getOrCreate(markets, marketKey({ venue, symbol }), () => ({
    venue,
    symbol,
    state: 'unknown',
    tradesPerSecond: 0,
    gaps: { open: 0, filled: 0, lost: 0 },
  }));
}

/** Adds one subscriber's answer. Several subscribers may have the same market, which is live if any of them says so. */
function addSubscriptions({ sources, refusedLogins }: SubscriberStatus, markets: Markets, problems: string[]): void {
  for (const [venue, why] of Object.entries(refusedLogins)) problems.push(`${venue} refused the login: ${why}`);
  for (const { venue, symbol, feed, account, state, refusal, verifiedUntilMs } of sources) {
    if (state === 'refused') problems.push(`${venue} refused ${feed} of ${account ?? symbol}: ${refusal ?? ''}`);
    if (feed !== 'ticks') continue;
    const market = statusOf(markets, { venue, symbol });
    if (market.state !== 'live') Object.assign(market, { state, refusal });
    if ((verifiedUntilMs ?? 0) > (market.verifiedUntilMs ?? 0)) market.verifiedUntilMs = verifiedUntilMs;
  }
}
