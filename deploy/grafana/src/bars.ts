// The SQL that the dashboards over minute bars share.
import { IN_RANGE, OVERLAPS_RANGE, rounded } from './queries.js';

/** The bars in the range. The casts come first: QuestDB's first() and last() can pick the wrong row of a DECIMAL. */
export function barsWhere(condition: string): string {
  return `(
    SELECT ts, venue, symbol, open::double open, high::double high, low::double low, close::double close,
      volume::double volume, volume exact_volume, quote_volume::double quote_volume, buy_volume::double buy_volume, trades
    FROM {{bars_1m}} WHERE ${IN_RANGE} AND ${condition})`;
}

export const VOLUME = 'sum(exact_volume)::double';
/** A bar whose quote volume did not fit its column counts in neither sum. */
export const VWAP = 'sum(quote_volume) / sum(CASE WHEN quote_volume IS NOT NULL THEN volume END)';
export const CHANGE_IN_RANGE = 'last(close) / first(open) - 1';

export function unfilledGapsWhere(condition: string): string {
  return `{{gaps}} WHERE ${OVERLAPS_RANGE} AND ${condition} AND feed = 'ticks' AND status != 'filled'`;
}

/** Each market's base and quote asset, as the venue last named them. */
export const PAIRS = `(
  SELECT venue, symbol, concat(last(base), '/', last(quote)) pair
  FROM {{instruments}} WHERE base IS NOT NULL AND quote IS NOT NULL)`;

/** A row of figures for each market that has bars or unfilled gaps in the range. */
export function marketsWhere(condition: string): string {
  return `(
    SELECT k.venue, k.symbol, pair, last_minute, last_price, change, high, low, volume, ${rounded('b.worth')} worth,
      ${rounded('b.vwap')} vwap, coalesce(b.trades, 0L) trades, coalesce(g.gaps, 0L) gaps
    FROM (
      SELECT DISTINCT venue::string venue, symbol::string symbol FROM {{bars_1m}} WHERE ${IN_RANGE} AND ${condition}
      UNION SELECT venue::string, symbol::string FROM ${unfilledGapsWhere(condition)}) k
    LEFT JOIN (
      SELECT venue, symbol, max(ts) last_minute, last(close) last_price, ${CHANGE_IN_RANGE} change, max(high) high,
        min(low) low, ${VOLUME} volume, sum(quote_volume) worth, ${VWAP} vwap, sum(trades) trades
      FROM ${barsWhere(condition)}) b ON k.venue = b.venue AND k.symbol = b.symbol
    LEFT JOIN (SELECT venue, symbol, count() gaps FROM ${unfilledGapsWhere(condition)}) g
      ON k.venue = g.venue AND k.symbol = g.symbol
    LEFT JOIN ${PAIRS} p ON k.venue = p.venue AND k.symbol = p.symbol)`;
}
