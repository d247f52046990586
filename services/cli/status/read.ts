import type { SubscriptionStatus } from '../../../libs/capture/venue-collector.js';
import type { Config } from '../../../libs/config/types.js';
import { lagOf, readProgress } from '../../../libs/kafka/admin/offsets.js';
import type { MinuteBar } from '../../../libs/market/bar.js';
import { DAY_MS, minuteOf, SECOND_MS } from '../../../libs/market/time.js';
import { type Market, marketKey, SINK_TOPICS } from '../../../libs/market/topics.js';
import type { Database } from '../../../libs/questdb/client/database.js';
import { asMs, during } from '../../../libs/questdb/client/sql.js';
import { inMinutes, readOutermostMinutes, selectMinutes } from '../../../libs/questdb/queries/stored-bars.js';
import { readEdgeMs } from '../../../libs/questdb/queries/stored-times.js';
import { ticksInMinutes } from '../../../libs/questdb/queries/tick-scans.js';
import { readWalStates } from '../../../libs/questdb/queries/wal.js';
import { BARS, DEAD_LETTERS, GAPS, TICKS } from '../../../libs/questdb/schema/tables.js';
import { getOrCreate } from '../../../libs/runtime/collections.js';
import { describeError } from '../../../libs/runtime/errors.js';
import type { SubscriberStatus } from '../../subscriber/subscriber.js';
import { quiet } from '../servers.js';

export interface MarketStatus extends Market {
  /** As a subscriber gives it; unknown if none that has the symbol answers. */
  state: SubscriptionStatus['state'] | 'unknown';
  refusal?: string;
  /** All that had happened by this time is stored or named in the ledger, according to the subscriber that is furthest. */
  verifiedUntilMs?: number;
  tradesPerSecond: number;
  lastPrice?: string;
  lastTradedAtMs?: number;
  bar?: MinuteBar;
  readonly gaps: { open: number; filled: number; lost: number };
}

export interface Status {
  readonly markets: MarketStatus[];
  readonly spool?: SubscriberStatus['spool'];
  readonly lag?: number;
  readonly deadLetters?: number;
  /** Refused logins and subscriptions, and whatever could not be asked. */
  readonly problems: string[];
  /** Whether Kafka and QuestDB answered. */
  readonly complete: boolean;
}

const RATE_WINDOW_MS = 10_000;
/** Without a limit, one symbol that was delisted years ago would have every call read all the bars since. */
const LOOK_BACK_MS = 7 * DAY_MS;

/**
 * Asks QuestDB, Kafka and the subscribers, and reports what any of them can tell.
 * @param sinceMs How far back to look for each symbol's last trade; by default, a week before the newest bar.
 */
export async function readStatus(
  config: Config,
  database: Database,
  subscribers: readonly Promise<SubscriberStatus>[],
  sinceMs?: number,
): Promise<Status> {
  const problems: string[] = [];
  const tolerate = <Result>(work: Promise<Result>): Promise<Result | undefined> =>
    work.catch((error: unknown) => void problems.push(describeError(error)));
  const markets = new Map<string, MarketStatus>();
  const statusOf = ({ venue, symbol }: Market): MarketStatus =>
    getOrCreate(markets, marketKey({ venue, symbol }), () => ({
      venue,
      symbol,
      state: 'unknown',
      tradesPerSecond: 0,
      gaps: { open: 0, filled: 0, lost: 0 },
    }));
  const [deadLetters, progress, ...answers] = await Promise.all([
    tolerate(readTables(database, statusOf, problems, sinceMs)),
    tolerate(readProgress(config.kafka, quiet, SINK_TOPICS)),
    ...subscribers.map(tolerate),
  ]);
  const answered = answers.filter((answer) => answer !== undefined);
  for (const { sources, refusedLogins } of answered) {
    for (const [venue, why] of Object.entries(refusedLogins)) problems.push(`${venue} refused the login: ${why}`);
    for (const { venue, symbol, feed, account, state, refusal, verifiedUntilMs } of sources) {
      if (state === 'refused') problems.push(`${venue} refused ${feed} of ${account ?? symbol}: ${refusal ?? ''}`);
      if (feed !== 'ticks') continue;
      const market = statusOf({ venue, symbol });
      if (market.state !== 'live') Object.assign(market, { state, refusal });
      if ((verifiedUntilMs ?? 0) > (market.verifiedUntilMs ?? 0)) market.verifiedUntilMs = verifiedUntilMs;
    }
  }
  if (subscribers.length === 0)
    problems.push('No subscriber was asked for its states and spool; name one with --subscriber.');
  const sum = (figure: keyof SubscriberStatus['spool']): number =>
    answered.reduce((total, { spool }) => total + spool[figure], 0);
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

/** Fills in the markets and the problems, and gives the number of unresolved dead letters. */
async function readTables(
  database: Database,
  statusOf: (market: Market) => MarketStatus,
  problems: string[],
  sinceMs: number | undefined,
): Promise<number> {
  for (const { table, suspended } of await readWalStates(database, [TICKS, BARS, GAPS, DEAD_LETTERS])) {
    const name = database.nameOf(table);
    if (suspended)
      problems.push(`The table ${name} is suspended, so it is out of date until ALTER TABLE ${name} RESUME WAL.`);
  }
  const nowMs = Date.now();
  const newestMs = (await readEdgeMs(database, BARS, 'newest', { fromMs: 0, untilMs: nowMs })) ?? nowMs;
  const fromMs = minuteOf(sinceMs ?? newestMs - LOOK_BACK_MS);
  const lastMinutes = await readOutermostMinutes(database, 'max', { fromMs, untilMs: nowMs });
  for (const bar of await selectMinutes(database, BARS, lastMinutes)) {
    Object.assign(statusOf(bar), { bar, lastPrice: bar.close });
  }
  const summarise = (figure: string, where: string): Promise<[string, string, number][]> =>
    database.query(`SELECT venue, symbol, ${figure} FROM ${database.sqlName(TICKS)} WHERE ${where}`);
  const lastTicks = await inMinutes(lastMinutes, async (page) => {
    const rows = await summarise(asMs('max(ts)'), await ticksInMinutes(database, page));
    return rows.map(([venue, symbol, timeMs]) => ({ venue, symbol, startMs: minuteOf(timeMs), timeMs }));
  });
  for (const tick of lastTicks) statusOf(tick).lastTradedAtMs = tick.timeMs;
  for (const [venue, symbol, trades] of await summarise(
    'count()',
    during({ fromMs: nowMs - RATE_WINDOW_MS, untilMs: nowMs }),
  )) {
    statusOf({ venue, symbol }).tradesPerSecond = (trades * SECOND_MS) / RATE_WINDOW_MS;
  }
  const gaps = await database.query<[string, string, keyof MarketStatus['gaps'], number]>(
    `SELECT venue, symbol, status, count() FROM ${database.sqlName(GAPS)} WHERE feed = 'ticks'`,
  );
  for (const [venue, symbol, status, rows] of gaps) statusOf({ venue, symbol }).gaps[status] = rows;
  const [[deadLetters] = [0]] = await database.query<[number]>(
    `SELECT count() FROM ${database.sqlName(DEAD_LETTERS)} WHERE resolved_at IS NULL`,
  );
  return deadLetters;
}

export async function askSubscriber(url: string): Promise<SubscriberStatus> {
  try {
    const response = await fetch(new URL('/status', url), { signal: AbortSignal.timeout(3000) });
    if (!response.ok) throw new Error(`HTTP ${response.status}`);
    return (await response.json()) as SubscriberStatus;
  } catch (error) {
    throw new Error(`No subscriber answers at ${url} (${describeError(error)}), so its states and spool are unknown.`);
  }
}
