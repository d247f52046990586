import type { PanelBuilder } from '@grafana/grafana-foundation-sdk/table';
import { type Board, sqlBoard } from './board.js';
import { CHANGE, DAY, GAIN_COLORS, shownAs, SIDE_COLORS } from './formats.js';
import { table } from './panels.js';
import { among, IN_RANGE, is, manyOrAll, QUESTDB, sql, variable } from './queries.js';

/** A day's figures are stamped with its start, which may be before the range's. */
const DAYS_IN_RANGE = "ts >= timestamp_floor('d', $__fromTime) AND ts <= $__toTime";
const CHOSEN = `${is('venue')} AND ${among('symbol')}`;

function latest(title: string, description: string, kind: string, columns: string): PanelBuilder {
  const query = `
    SELECT symbol "Symbol", ts "Time", ${columns}
    FROM (SELECT * FROM {{stats_view}} WHERE ${IN_RANGE} AND ${CHOSEN} AND kind = '${kind}')
    LATEST ON ts PARTITION BY symbol ORDER BY "Symbol"`;
  return table({ title, description, width: 12, queries: [sql(query)] });
}

function daily(title: string, description: string, width: number, where: string, columns: string): PanelBuilder {
  const query = `
    SELECT ts "Day", ${columns} FROM {{stats_view}} WHERE ${DAYS_IN_RANGE} AND ${where}
    ORDER BY ts DESC, symbol LIMIT 1000`;
  return table({ title, description, width, queries: [sql(query)] }).overrideByName('Day', shownAs(DAY));
}

export function statistics(): Board {
  const listed = (column: string, where: string): ReturnType<typeof variable> =>
    variable(column, QUESTDB, `SELECT DISTINCT ${column} FROM {{stats}} WHERE ${DAYS_IN_RANGE} AND ${where}`);
  return sqlBoard('statistics', "The figures that a venue itself publishes. They need FI's stats feed.")
    .time({ from: 'now-7d', to: 'now' })
    .refresh('1m')
    .withVariable(listed('venue', 'venue IS NOT NULL'))
    .withVariable(manyOrAll(listed('symbol', `${is('venue')} AND kind != 'venue_day'`)))
    .withPanel(
      latest(
        'High and low',
        "Each symbol's last figures in the range. The change is the venue's: from the previous close to the open.",
        'highlow',
        'open "Open", high "High", low "Low", previous_close "Previous close", change_percent / 100 "Change"',
      ).overrideByName('Change', [...shownAs(CHANGE), ...GAIN_COLORS]),
    )
    .withPanel(
      latest(
        'Auctions',
        "Each symbol's last auction figures in the range: at what price it would open, and what would cross or be left.",
        'auction',
        'open "Price", volume "Volume", imbalance "Imbalance", imbalance_side "Side", net_change "Net change"',
      ).overrideByName('Side', SIDE_COLORS),
    )
    .withPanel(
      daily(
        'Markets by day',
        "The venue's summary of each market's day, up to 1,000 rows.",
        24,
        `${CHOSEN} AND kind = 'market_day'`,
        'symbol "Symbol", open "Open", high "High", low "Low", close "Close", volume "Volume", quote_volume "Value"',
      ),
    )
    .withPanel(
      daily(
        'Assets by day',
        'What was deposited, withdrawn and taken as commission, up to 1,000 rows.',
        12,
        `${CHOSEN} AND kind = 'asset_day'`,
        'symbol "Asset", deposits "Deposits", withdrawals "Withdrawals", commission "Commission"',
      ),
    )
    .withPanel(
      daily(
        'The venue by day',
        'Counts for the whole venue, whichever symbols are chosen.',
        12,
        `${is('venue')} AND kind = 'venue_day'`,
        'trades "Trades", commission_trades "With commission", deposit_count "Deposits", withdrawal_count "Withdrawals"',
      ),
    );
}
