import { VariableSort } from '@grafana/grafana-foundation-sdk/dashboard';
import { barsWhere, marketsWhere, PAIRS, VOLUME, VWAP } from './bars.js';
import { type Board, linkTo, sqlBoard } from './board.js';
import { BASIS_POINTS, CHANGE, GAIN_COLORS, GAP_COLORS, MINUTE, share, shownAs } from './formats.js';
import { byMinutes, columns, lines, table } from './panels.js';
import { IN_RANGE, is, QUESTDB, SAMPLED, sql, variable } from './queries.js';

const MEMBERS = `(SELECT venue, symbol FROM ${PAIRS} WHERE ${is('pair')})`;
/** This only narrows a scan. Another venue may use the same symbol for another pair, so a join has to follow. */
const MAY_BE_MEMBER = `symbol IN (SELECT symbol FROM ${MEMBERS})`;
const INTERVALS = `(
  SELECT b.ts time, concat(b.venue, ' ', b.symbol) market, close, volume, vwap
  FROM (
    SELECT ts, venue, symbol, last(close) close, ${VOLUME} volume, ${VWAP} vwap
    FROM ${barsWhere(MAY_BE_MEMBER)} ${SAMPLED}) b
  JOIN ${MEMBERS} m ON b.venue = m.venue AND b.symbol = m.symbol)`;
// MAY_BE_MEMBER is not used here, because QuestDB 9.3 fails to EXPLAIN this query with it.
const MARKETS = `(SELECT * FROM ${marketsWhere('venue IS NOT NULL')} WHERE ${is('pair')})`;
const BY_MARKET = '${__field.labels.market}';

export function pair(): Board {
  const tradedPairs = `
    SELECT pair FROM (
      SELECT pair, count() markets
      FROM (SELECT DISTINCT venue, symbol FROM {{bars_1m}} WHERE ${IN_RANGE}) b
      JOIN ${PAIRS} p ON b.venue = p.venue AND b.symbol = p.symbol
      ORDER BY markets DESC, pair)`;
  return sqlBoard('pair', 'One pair of assets on every venue, whatever each calls it.')
    .time({ from: 'now-3h', to: 'now' })
    .refresh('30s')
    .withVariable(variable('pair', QUESTDB, tradedPairs).sort(VariableSort.Disabled))
    .withPanel(
      table({
        title: 'Venues',
        description:
          "The pair's markets, by their share of its volume. A market with unfilled gaps may have traded more.",
        width: 24,
        queries: [
          sql(`
            SELECT venue "Venue", symbol "Symbol", last_price "Last", last_minute "Last traded", change "Change",
              vwap "VWAP", volume "Volume", volume / total "Share", trades "Trades", gaps "Unfilled gaps"
            FROM (SELECT *, sum(volume) OVER () total FROM ${MARKETS})
            ORDER BY coalesce(volume, 0.0) DESC, venue, symbol`),
        ],
      })
        .height(7)
        .overrideByName('Symbol', [linkTo('market', 'Venue', 'Symbol')])
        .overrideByName('Last traded', shownAs(MINUTE))
        .overrideByName('Change', [...shownAs(CHANGE), ...GAIN_COLORS])
        .overrideByName('Share', shownAs(share(2)))
        .overrideByName('Unfilled gaps', GAP_COLORS),
    )
    .withPanel(
      byMinutes(
        lines({
          title: 'Price',
          description: "Each market's last price in each interval in which it traded.",
          width: 24,
          queries: [sql(`SELECT time, market, close FROM ${INTERVALS} ORDER BY time`)],
        }),
      )
        .height(12)
        .displayName(BY_MARKET),
    )
    .withPanel(
      byMinutes(
        lines(
          {
            title: 'Premium',
            description:
              "How far a market's VWAP was above that of all the markets together. " +
              'An interval in which only one market traded has no figure.',
            width: 12,
            queries: [
              sql(`
                SELECT time, market, 10000 * (vwap * all_volume / all_worth - 1) premium
                FROM (
                  SELECT time, market, vwap, sum(volume) OVER (PARTITION BY time) all_volume,
                    sum(volume * vwap) OVER (PARTITION BY time) all_worth, count() OVER (PARTITION BY time) markets
                  FROM ${INTERVALS} WHERE vwap IS NOT NULL)
                WHERE markets > 1 ORDER BY time`),
            ],
          },
          BASIS_POINTS,
        ),
      )
        .displayName(BY_MARKET)
        .axisCenteredZero(true),
    )
    .withPanel(
      columns({
        title: 'Volume',
        description: 'In the base currency.',
        width: 12,
        queries: [sql(`SELECT time, market, volume FROM ${INTERVALS} ORDER BY time`)],
      }).displayName(BY_MARKET),
    );
}
