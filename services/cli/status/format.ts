import { formatAge, formatTable, plural, sanitize } from '../terminal.js';
import type { MarketStatus, Status } from './read.js';

const HEADINGS = [
  'VENUE',
  'SYMBOL',
  'STATE',
  '>TRADES/S',
  '>LAST',
  '>AGE',
  '>VERIFIED',
  '>OPEN',
  '>HIGH',
  '>LOW',
  '>VOLUME',
  'GAPS',
];

/** Formats the status as a table with a row for each market, followed by the totals and the problems. */
export function formatStatus(status: Status, showsVerified: boolean = true): string {
  const rows = status.markets.map((market) => [
    market.venue,
    market.symbol,
    market.state,
    market.tradesPerSecond.toFixed(1),
    market.lastPrice,
    ageOf(market.lastTradedAtMs),
    ageOf(market.verifiedUntilMs),
    market.bar?.open,
    market.bar?.high,
    market.bar?.low,
    market.bar?.volume,
    formatGaps(market.gaps),
  ]);
  const shown = <Cell>(cells: Cell[]): Cell[] => cells.filter((_, at) => showsVerified || HEADINGS[at] !== '>VERIFIED');
  const table = rows.length > 0 ? formatTable(shown(HEADINGS), rows.map(shown)) : 'No symbol is known yet.';
  return [table, '', formatTotals(status), ...status.problems.map(sanitize)].join('\n');
}

function ageOf(timeMs: number | undefined): string | undefined {
  return timeMs === undefined ? undefined : formatAge(Date.now() - timeMs);
}

export function formatGaps(gaps: MarketStatus['gaps']): string {
  const counts = Object.entries(gaps).filter(([, rows]) => rows > 0);
  return counts.map(([status, rows]) => `${rows} ${status}`).join(', ') || 'none';
}

export function formatTotals({ spool, lag, deadLetters }: Status): string {
  const spooled =
    spool && `${plural(spool.messages, 'message')} (${Math.ceil((100 * spool.bytes) / spool.limitBytes)}% full)`;
  const behind = lag === undefined ? 'unknown' : plural(lag, 'message');
  return `Spool: ${spooled ?? 'unknown'}. Sink lag: ${behind}. Dead letters: ${deadLetters ?? 'unknown'}.`;
}
