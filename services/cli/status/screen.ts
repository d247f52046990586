import { formatTable, sanitize } from '../terminal.js';
import { formatGaps, formatStatus, formatTotals } from './format.js';
import type { Status } from './read.js';

// The terminal's width alone chooses the columns. If the values' lengths did, the table would jump between redraws.
const MIN_WIDTH_FOR_FULL_TABLE = 120;
const MIN_WIDTH_FOR_VERIFIED = 130;
const NARROW_HEADINGS = ['VENUE', 'SYMBOL', '>RATE', '>LAST', '>HIGH', '>LOW', 'STATE, GAPS'];
/**
 * One line each for the heading, the totals, the notice, the count of hidden symbols and the cursor, and two blank
 * lines.
 */
const FIXED_LINES = 7;

/**
 * Formats the status to fit the terminal, because wrapped lines are hard to read and scrolled lines cannot be redrawn.
 */
export function drawScreen(
  status: Status,
  notice: string = '',
  columns: number = process.stdout.columns || 80,
  rows: number = process.stdout.rows || 24,
): string {
  const markets = status.markets.slice(0, Math.max(1, rows - FIXED_LINES - status.problems.length));
  const hidden = status.markets.length - markets.length;
  const problems = [
    ...(hidden > 0 ? [`${hidden} more are not shown; tickwell status lists all.`] : []),
    ...status.problems,
  ];
  const shown = { ...status, markets, problems };
  const isNarrow = columns < MIN_WIDTH_FOR_FULL_TABLE && markets.length > 0;
  return `\n${isNarrow ? formatNarrowly(shown) : formatStatus(shown, columns >= MIN_WIDTH_FOR_VERIFIED)}\n${notice}`
    .split('\n')
    .slice(0, rows - 1)
    .map((line) => (line.length > columns ? `${line.slice(0, columns - 1)}…` : line))
    .join('\n');
}

function formatNarrowly(status: Status): string {
  const rows = status.markets.map(({ venue, symbol, tradesPerSecond, lastPrice, bar, state, gaps }) => [
    venue,
    symbol,
    `${tradesPerSecond.toFixed(0)}/s`,
    lastPrice,
    bar?.high,
    bar?.low,
    `${state}, ${formatGaps(gaps)}`,
  ]);
  return [formatTable(NARROW_HEADINGS, rows), '', formatTotals(status), ...status.problems.map(sanitize)].join('\n');
}
