import * as candlestick from '@grafana/grafana-foundation-sdk/candlestick';
import { AxisPlacement, GraphDrawStyle, LineInterpolation } from '@grafana/grafana-foundation-sdk/common';
import { AnnotationQueryBuilder } from '@grafana/grafana-foundation-sdk/dashboard';
import { barsWhere, CHANGE_IN_RANGE, unfilledGapsWhere, VOLUME, VWAP } from './bars.js';
import { type Board, sqlBoard } from './board.js';
import { AMOUNT, BASIS_POINTS, CHANGE, color, type Property, shownAs, SIDE_COLORS } from './formats.js';
import { byMinutes, columns, described, health, lines, type PanelSpec, stat, table, withLegend } from './panels.js';
import { columnVariable, faults, IN_RANGE, is, OVERLAPS_RANGE, QUESTDB, rounded, SAMPLED, sql } from './queries.js';

const MARKET = `${is('venue')} AND ${is('symbol')}`;
const BARS = barsWhere(MARKET);
const GAPS = `{{gaps}} WHERE ${OVERLAPS_RANGE} AND ${MARKET} AND feed = 'ticks'`;
const QUOTES = `{{quotes_view}} WHERE ${IN_RANGE} AND ts >= dateadd('d', -1, $__toTime) AND ${MARKET}`;

const meanFillPrice = (side: string): string =>
  `sum(CASE WHEN side = '${side}' THEN price * quantity END) / sum(CASE WHEN side = '${side}' THEN quantity END)`;

const BAR_COLUMNS = ['open', 'high', 'low', 'close', 'volume', 'vwap', 'running_vwap'];
const CANDLE_COLUMNS = [...BAR_COLUMNS, 'bid', 'ask', 'bought_at', 'sold_at'];

/** A source's rows with all of the chart's columns, of which it fills its `own`. */
function padded(own: readonly string[], source: string): string {
  const selected = CANDLE_COLUMNS.map((column) => (own.includes(column) ? column : `null::double ${column}`));
  return `SELECT ts, ${selected.join(', ')} FROM (${source})`;
}

const SAMPLED_BARS = `
  SELECT *, worth_so_far / volume_so_far running_vwap FROM (
    SELECT *, sum(vwap * volume) OVER (ORDER BY ts) worth_so_far,
      sum(CASE WHEN vwap IS NOT NULL THEN volume END) OVER (ORDER BY ts) volume_so_far
    FROM (
      SELECT ts, first(open) open, max(high) high, min(low) low, last(close) close, ${VOLUME} volume, ${VWAP} vwap
      FROM ${BARS} ${SAMPLED}))`;
const SAMPLED_QUOTES = `SELECT ts, last(bid) bid, last(ask) ask FROM ${QUOTES} ${SAMPLED}`;
const SAMPLED_FILLS = `
  SELECT ts, ${meanFillPrice('buy')} bought_at, ${meanFillPrice('sell')} sold_at
  FROM {{fills_view}} WHERE ${IN_RANGE} AND ${MARKET} ${SAMPLED}`;

// An interval may have quotes or fills and no stored trade, so the three sources are stacked, and then merged by time.
const CANDLES = `
  SELECT ts time, open, high, low, close, volume, ${rounded('vwap')} "VWAP", ${rounded('running_vwap')} "Running VWAP",
    bid "Bid", ask "Ask", ${rounded('bought_at')} "Own buys", ${rounded('sold_at')} "Own sales"
  FROM (
    SELECT ts, ${CANDLE_COLUMNS.map((column) => `max(${column}) ${column}`).join(', ')}
    FROM (
      ${padded(BAR_COLUMNS, SAMPLED_BARS)}
      UNION ALL ${padded(['bid', 'ask'], SAMPLED_QUOTES)}
      UNION ALL ${padded(['bought_at', 'sold_at'], SAMPLED_FILLS)}))
  ORDER BY time`;

function figure(title: string, description: string, expression: string): PanelSpec {
  return { title, description, width: 3, queries: [sql(`SELECT ${expression} "${title}" FROM ${BARS}`)] };
}

/** The panel forces this unit on its volume, and would pad it with zeros to the decimals that prices need. */
const CANDLE_VOLUME = { unit: 'short' };

function quoteLine(lineColor: string): Property[] {
  return [
    color(lineColor),
    { id: 'custom.lineInterpolation', value: LineInterpolation.StepAfter },
    { id: 'custom.lineStyle', value: { fill: 'dash', dash: [4, 4] } },
  ];
}

function fillMarks(markColor: string): Property[] {
  return [
    color(markColor),
    { id: 'custom.drawStyle', value: GraphDrawStyle.Points },
    { id: 'custom.pointSize', value: 10 },
  ];
}

function candles(): candlestick.PanelBuilder {
  const spec = {
    title: 'Candles',
    description:
      "From the minute bars, with each candle's VWAP and the VWAP since the start of the range. Bid and ask are each " +
      "interval's last, for at most the range's last day. The dots are your accounts' average prices in each interval.",
    width: 24,
    queries: [sql(CANDLES)],
  };
  const fields = new candlestick.CandlestickFieldMapBuilder();
  return withLegend(byMinutes(described(new candlestick.PanelBuilder(), spec, 'series', AMOUNT)))
    .height(14)
    .mode(candlestick.VizDisplayMode.CandlesVolume)
    .fields(fields.open('open').high('high').low('low').close('close').volume('volume'))
    .includeAllFields(true)
    .axisPlacement(AxisPlacement.Right)
    .overrideByName('volume', shownAs(CANDLE_VOLUME))
    .overrideByName('VWAP', [color('blue')])
    .overrideByName('Running VWAP', [color('orange')])
    .overrideByName('Bid', quoteLine('light-green'))
    .overrideByName('Ask', quoteLine('light-red'))
    .overrideByName('Own buys', fillMarks('yellow'))
    .overrideByName('Own sales', fillMarks('purple'));
}

function gapAnnotations(name: string, status: string, iconColor: string): AnnotationQueryBuilder {
  const query = sql(`
    SELECT ts time, coalesce(until, $__toTime) "timeEnd",
      concat(status, ' gap: ', reason, CASE WHEN last_id IS NULL THEN '' ELSE concat(', ids ', first_id, ' to ', last_id) END) text
    FROM ${GAPS} AND status = '${status}' ORDER BY ts DESC LIMIT 500`);
  return new AnnotationQueryBuilder()
    .name(name)
    .datasource(QUESTDB)
    .enable(status !== 'filled')
    .iconColor(iconColor)
    .target(query.target('Anno', 'table'));
}

export function market(): Board {
  return sqlBoard('market', "One symbol's prices, volume, flow and spread.")
    .time({ from: 'now-3h', to: 'now' })
    .refresh('10s')
    .withVariable(columnVariable('venue', ['bars_1m', 'gaps'], 'venue IS NOT NULL'))
    .withVariable(columnVariable('symbol', ['bars_1m', 'gaps'], `${is('venue')} AND symbol != '*'`))
    .annotation(gapAnnotations('Lost gaps', 'lost', 'red'))
    .annotation(gapAnnotations('Open gaps', 'open', 'orange'))
    .annotation(gapAnnotations('Filled gaps', 'filled', 'green'))
    .withPanel(stat(figure('Last', 'The last price in the range.', 'last(close)')))
    .withPanel(stat(figure('Change', "From the range's first price to its last.", CHANGE_IN_RANGE), CHANGE))
    .withPanel(stat(figure('High', 'The highest price in the range.', 'max(high)')))
    .withPanel(stat(figure('Low', 'The lowest price in the range.', 'min(low)')))
    .withPanel(stat(figure('VWAP', 'The average price, weighted by volume.', rounded(VWAP))))
    .withPanel(stat(figure('Volume', 'In the base currency.', VOLUME)))
    .withPanel(stat(figure('Trades', 'Stored trades in the range.', 'sum(trades)')))
    .withPanel(
      health(
        {
          title: 'Unfilled gaps',
          description: 'Open or lost gaps in the range. Above zero, the figures here may lack trades.',
          width: 3,
          queries: [sql(faults(`SELECT count() found FROM ${unfilledGapsWhere(MARKET)}`))],
        },
        1,
        'red',
      ),
    )
    .withPanel(candles())
    .withPanel(
      columns({
        title: 'Taker flow',
        description: 'Volume that takers bought, above zero, and sold, below. Empty on FI, which names no taker.',
        width: 12,
        queries: [
          sql(`
              SELECT ts time, ${rounded('bought')} "Bought", ${rounded('sold')} "Sold"
              FROM (SELECT ts, sum(buy_volume) bought, sum(buy_volume - volume) sold FROM ${BARS} ${SAMPLED})`),
        ],
      })
        .overrideByName('Bought', [color('green')])
        .overrideByName('Sold', [color('red')]),
    )
    .withPanel(
      lines(
        {
          title: 'Spread',
          description:
            'Ask less bid, over their middle, across the quotes of each interval. Needs the quotes feed. ' +
            'Quotes have no bars, so this reads at most the last day of the range.',
          width: 12,
          queries: [
            sql(`
              SELECT ts time, avg(spread) "Average", max(spread) "Widest"
              FROM (SELECT ts, 20000 * (ask - bid) / (ask + bid) spread FROM ${QUOTES})
              ${SAMPLED}`),
          ],
        },
        BASIS_POINTS,
      )
        .interval('1s')
        .lineInterpolation(LineInterpolation.StepAfter),
    )
    .withPanel(
      table({
        title: 'Tape',
        description: "The newest 200 trades of the range's last hour. The side is the taker's.",
        width: 24,
        queries: [
          sql(`
            SELECT ts "Time", price "Price", quantity "Quantity", ${rounded('price * quantity')} "Value",
              side "Side", trade_id "Trade", origin "Origin"
            FROM {{ticks_view}} WHERE ${IN_RANGE} AND ts >= dateadd('h', -1, $__toTime) AND ${MARKET}
            ORDER BY ts DESC LIMIT 200`),
        ],
      })
        .height(12)
        .overrideByName('Side', SIDE_COLORS),
    );
}
