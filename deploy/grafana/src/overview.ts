import { marketsWhere, unfilledGapsWhere } from './bars.js';
import { type Board, linkTo, sqlBoard } from './board.js';
import { CHANGE, GAIN_COLORS, GAP_COLORS, MINUTE, shownAs } from './formats.js';
import { columns, health, type PanelSpec, stat, table } from './panels.js';
import { among, columnVariable, faults, IN_RANGE, manyOrAll, SAMPLED, sql } from './queries.js';

const BARS = `{{bars_1m}} WHERE ${IN_RANGE} AND ${among('venue')}`;

function figure(title: string, description: string, query: string): PanelSpec {
  return { title, description, width: 6, queries: [sql(query)] };
}

export function overview(): Board {
  const traded = `SELECT count() markets FROM (SELECT DISTINCT venue, symbol FROM ${BARS})`;
  const gaps = faults(`SELECT count() found FROM ${unfilledGapsWhere(among('venue'))}`);
  return sqlBoard('overview', 'Every market at a glance.')
    .time({ from: 'now-24h', to: 'now' })
    .refresh('30s')
    .withVariable(manyOrAll(columnVariable('venue', ['bars_1m', 'gaps'], 'venue IS NOT NULL')))
    .withPanel(stat(figure('Markets traded', 'Those with a stored trade in the range.', traded)))
    .withPanel(stat(figure('Trades', 'Stored trades in the range.', `SELECT sum(trades) total FROM ${BARS}`)))
    .withPanel(
      stat(
        figure('Newest bar', 'The last minute with a stored trade.', `SELECT max(ts)::long / 1000 ms FROM ${BARS}`),
        MINUTE,
      ),
    )
    .withPanel(health(figure('Unfilled gaps', 'Above zero, the figures here may lack trades.', gaps), 1, 'red'))
    .withPanel(
      table({
        title: 'Markets',
        description:
          'Those with trades or unfilled gaps in the range, the busiest first. Volume is in the base currency, and ' +
          'value in the quote currency. Click a symbol for its candles, or a pair to compare venues.',
        width: 24,
        queries: [
          sql(`
            SELECT venue "Venue", symbol "Symbol", pair "Pair", last_price "Last", change "Change", high "High",
              low "Low", volume "Volume", worth "Value", trades "Trades", last_minute "Last traded", gaps "Unfilled gaps"
            FROM ${marketsWhere(among('venue'))} ORDER BY "Trades" DESC, "Venue", "Symbol"`),
        ],
      })
        .height(16)
        .overrideByName('Symbol', [linkTo('market', 'Venue', 'Symbol')])
        .overrideByName('Pair', [linkTo('pair', 'Pair')])
        .overrideByName('Change', [...shownAs(CHANGE), ...GAIN_COLORS])
        .overrideByName('Last traded', shownAs(MINUTE))
        .overrideByName('Unfilled gaps', [...GAP_COLORS, linkTo('quality', 'Venue', 'Symbol')]),
    )
    .withPanel(
      columns({
        title: 'Trades by venue',
        description: 'Stored trades in each interval.',
        width: 24,
        queries: [sql(`SELECT ts time, venue, sum(trades) trades FROM ${BARS} ${SAMPLED} ORDER BY time`)],
      }).displayName('${__field.labels.venue}'),
    );
}
