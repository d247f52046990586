// A hole is a range of trade ids that lies between stored ids but is not stored itself. It is a fault only if the
// ledger does not name it as a gap, which ledger.ts decides.
import type { IdRangeGap } from '../../../libs/gaps/ledger/rows.js';
import type { TimeRange } from '../../../libs/market/time.js';
import type { Market } from '../../../libs/market/topics.js';
import type { Database } from '../../../libs/questdb/client/database.js';
import { readEdgeMs } from '../../../libs/questdb/queries/oldest-and-newest.js';
import { readVenuesWithIdGaps } from '../../../libs/questdb/reports/trade-ids.js';
import { BARS } from '../../../libs/questdb/schema/tables.js';
import { groupBy } from '../../../libs/runtime/collections.js';
import { plural } from '../terminal.js';
import { classifyConfigured, classifyUnconfigured, type MarketIds } from './consecutive-ids.js';
import { findHoles, type Hole, type Run } from './id-runs.js';
import { type IdSearch, LOOKAROUND_DAYS, lookaroundOf } from './id-scanner.js';

const MAX_MARKETS_NAMED = 3;

/**
 * Gives the holes that overlap the span, as the `lost` rows that would name them, and warns of what it could not check.
 */
export async function findHolesInSpan(
  database: Database,
  search: IdSearch,
  scanned: readonly MarketIds[],
): Promise<{ holes: IdRangeGap[]; warnings: string[] }> {
  const overlapsSpan = ({ fromMs, untilMs }: TimeRange): boolean =>
    fromMs <= search.span.untilMs && untilMs >= search.span.fromMs;
  const venuesWithIdGaps = await readVenuesWithIdGaps(database);
  const holes: IdRangeGap[] = [];
  const warnings: string[] = [];
  const checked: MarketIds[] = [];
  for (const [venue, ofVenue] of groupBy(scanned, (market) => market.venue)) {
    const markets = ofVenue.map((market) => ({ ...market, ...findHoles(market.runs) }));
    const isConfigured = search.consecutiveIds.has(venue);
    const numberings = isConfigured
      ? classifyConfigured(markets)
      : classifyUnconfigured(markets, venuesWithIdGaps.has(venue));
    for (const market of markets.filter((_, index) => numberings[index] === 'consecutive')) {
      checked.push(market);
      for (const hole of market.holes.filter(overlapsSpan)) holes.push(toLostGap(market, hole));
      const outlier = market.outliers.find(overlapsSpan);
      if (outlier)
        warnings.push(`${venue} ${market.symbol}: the id ${outlier.first} is out of sequence, and was left out.`);
    }
    const contradicting = numberings.filter((numbering) => isConfigured && numbering === 'not-consecutive');
    if (contradicting.length > 0) {
      warnings.push(
        `${venue}: the ids of ${plural(contradicting.length, 'symbol')} do not rise by one, so they were not checked for holes. ` +
          'If its symbols share their ids, or its ids repeat, set consecutiveIds: false.',
      );
    }
    const unknown = markets.filter(
      (market, index) => numberings[index] === 'unknown' && market.holes.some(overlapsSpan),
    );
    if (unknown.length > 0) {
      warnings.push(
        `${listMarkets(unknown)}: the ids skip, and nothing stored shows whether they should rise by one, ` +
          'so they were not checked for holes. With the venue in the configuration, its settings decide.',
      );
    }
  }
  return { holes, warnings: [...(await warnOfUncheckedEdges(database, search, checked)), ...warnings] };
}

/** A market that has no trade in the week beside the span may have one further away, with a hole in between. */
async function warnOfUncheckedEdges(
  database: Database,
  search: IdSearch,
  markets: readonly MarketIds[],
): Promise<string[]> {
  const { span, expiryMs } = search;
  const lookaround = lookaroundOf(search);
  const sides = [
    {
      side: 'before',
      unread: { fromMs: expiryMs, untilMs: lookaround.fromMs - 1 },
      crossesEdge: (run: Run): boolean => run.fromMs < span.fromMs,
    },
    {
      side: 'after',
      unread: { fromMs: lookaround.untilMs + 1, untilMs: Date.now() },
      crossesEdge: (run: Run): boolean => run.untilMs > span.untilMs,
    },
  ];
  const warnings: string[] = [];
  for (const { side, unread, crossesEdge } of sides) {
    const idle = markets.filter(({ runs }) => !runs.some(crossesEdge));
    if (idle.length === 0 || unread.fromMs > unread.untilMs) continue;
    if ((await readEdgeMs(database, BARS, 'oldest', unread)) === undefined) continue;
    warnings.push(
      `${listMarkets(idle)}: no trade is stored in the ${LOOKAROUND_DAYS} days ${side} the span, ` +
        'so a hole that reaches further was not looked for. A longer span would show one.',
    );
  }
  return warnings;
}

function listMarkets(markets: readonly Market[]): string {
  const names = markets.slice(0, MAX_MARKETS_NAMED).map(({ venue, symbol }) => `${venue} ${symbol}`);
  return names.join(', ') + (markets.length > names.length ? ` and ${markets.length - names.length} more` : '');
}

function toLostGap({ venue, symbol }: Market, { first, last, fromMs, untilMs }: Hole): IdRangeGap {
  const ids = { firstId: String(first), lastId: String(last) };
  return { venue, symbol, ...ids, feed: 'ticks', fromMs, untilMs, status: 'lost', reason: 'verify' };
}
