import { readInstruments } from '../../../libs/capture/subscriptions/instruments.js';
import { isSelected, unlistedSymbols } from '../../../libs/capture/subscriptions/selection.js';
import { withSession } from '../../../libs/capture/transport/with-session.js';
import { type Config, UsageError, type VenueConfig } from '../../../libs/config/index.js';
import { printable } from '../../../libs/config/problems.js';
import { parseCheckpoints } from '../../../libs/gaps/checkpoints/checkpoint.js';
import { CheckpointReader } from '../../../libs/kafka/consumer/checkpoint-reader.js';
import { DAY_MS, type TimeRange } from '../../../libs/market/time.js';
import type { Topic } from '../../../libs/market/topics.js';
import { EARLIEST_TRADE_MS } from '../../../libs/market/validation/tick.js';
import { Database } from '../../../libs/questdb/client/database.js';
import { readAnchoredSpans } from '../../../libs/questdb/queries/gaps.js';
import { describeError } from '../../../libs/runtime/errors.js';
import type { AccountFilter } from '../../../libs/venues/contract.js';
import { createAdapter } from '../../../libs/venues/registry.js';
import { commandPublishers, silentLog } from '../kafka.js';
import { sanitize } from '../terminal.js';
import { parseAccount } from '../venue/accounts.js';
import { feedsMatching } from './filter.js';
import { HistoryReader, type LedgerView } from './history-reader.js';
import { emptyResult, type HistoryResult } from './result.js';

export interface BackfillScope {
  readonly filter: AccountFilter;
  readonly account?: string;
  readonly feeds?: readonly Topic[];
}

/** Publishes the venue's history in the span for every symbol, account and feed that the scope selects. */
export async function backfill(
  config: Config,
  venue: VenueConfig,
  asked: TimeRange,
  scope: BackfillScope,
): Promise<HistoryResult[]> {
  const span = {
    fromMs: Math.max(asked.fromMs, EARLIEST_TRADE_MS),
    untilMs: Math.min(asked.untilMs, Date.now() + DAY_MS),
  };
  const { symbol, ...accountOnly } = scope.filter;
  const isForAccounts = scope.account !== undefined || Object.keys(accountOnly).length > 0;
  const isWanted = (feed: Topic): boolean => scope.feeds?.includes(feed) ?? true;
  const accounts = scope.account === undefined ? venue.accounts : [parseAccount(venue, scope.account)];
  const accountFeeds = feedsMatching(scope.filter, createAdapter(venue).accountFeeds).filter(isWanted);
  if (isForAccounts && (!venue.credentials || accounts.length === 0)) {
    throw new UsageError(`those filters are for account data, and ${venue.name} has no credentials or no accounts`);
  }
  if (isForAccounts && accountFeeds.length === 0)
    throw new UsageError(`no feed of ${venue.name} has all the fields that those filters need`);

  const ledger = await readLedger(config, venue, span);
  return withSession(venue, async (session) => {
    const wanted = symbol === undefined ? venue : { symbols: [symbol] };
    const { instruments: listed } = await readInstruments(session, wanted);
    const instruments = listed.filter((each) => isSelected(wanted, each, true));
    if (symbol !== undefined && instruments.length === 0)
      throw new UsageError(`${venue.name} does not list "${printable(symbol)}"`);
    const reader = new HistoryReader(venue, session, span, ledger, commandPublishers(config.kafka));
    for (const instrument of isForAccounts ? [] : instruments) {
      if (isWanted('ticks')) await reader.readFeed('ticks', instrument.symbol, instrument.handle);
      if (isWanted('venue-bars')) await reader.readCandles(instrument);
    }
    if (!isForAccounts && symbol === undefined && isWanted('stats') && session.summaries) await reader.readSummaries();
    const filter = symbol === undefined ? accountOnly : { ...accountOnly, symbol: instruments[0]?.symbol };
    for (const account of accounts)
      for (const feed of accountFeeds) await reader.readFeed(feed, account, account, filter);
    reader.progress.clear();
    const missing = isForAccounts ? [] : unlistedSymbols(wanted, listed);
    return [
      ...reader.results,
      ...missing.map((name) => ({ ...emptyResult(name, 'ticks'), error: 'the venue does not list it' })),
    ];
  });
}

async function readLedger(config: Config, venue: VenueConfig, span: TimeRange): Promise<LedgerView> {
  const reader = new CheckpointReader(config.kafka, silentLog);
  const spans = await readAnchoredSpans(new Database(config.questdb), venue.name, span).catch((error: unknown) => {
    console.error(
      sanitize(`The ledger cannot be read, so gaps in time will not be marked as filled. ${describeError(error)}`),
    );
    return [];
  });
  return {
    spans,
    checkpoints: async () => parseCheckpoints((await reader.readIfPermitted())?.values() ?? []),
  };
}
