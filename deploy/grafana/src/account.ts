import { GraphDrawStyle, LineInterpolation, VisibilityMode } from '@grafana/grafana-foundation-sdk/common';
import { type Board, sqlBoard } from './board.js';
import { BASIS_POINTS, GAIN_COLORS, limitColors, share, shownAs, SIDE_COLORS, wordColors } from './formats.js';
import { byMinutes, columns, health, lines, type PanelSpec, stat, table } from './panels.js';
import {
  among,
  columnVariable,
  faults,
  IN_RANGE,
  is,
  manyOrAll,
  OVERLAPS_RANGE,
  rounded,
  SAMPLED,
  sql,
} from './queries.js';

const TABLES = ['fills', 'orders'];
const ACCOUNT = `${is('venue')} AND ${is('account')}`;
const CHOSEN = `${IN_RANGE} AND ${ACCOUNT} AND ${among('symbol')}`;
const FILLS = `{{fills_view}} WHERE ${CHOSEN}`;

// Slippage is positive when it cost money: a buy above the VWAP, or a sale below. The first minute may start before
// the range does.
const PRICED_FILLS = `(
  SELECT f.ts, f.symbol, side, price, quantity, price * quantity worth, fee, fee_currency, liquidity, order_id, fill_id,
    realized_pnl, vwap, 10000 * (price / vwap - 1) * CASE WHEN side = 'buy' THEN 1.0 WHEN side = 'sell' THEN -1.0 END slippage
  FROM (SELECT *, timestamp_floor('m', ts) minute FROM ${FILLS}) f
  LEFT JOIN (
    SELECT ts, symbol, quote_volume::double / volume::double vwap FROM {{bars_1m}}
    WHERE ts > dateadd('m', -1, $__fromTime) AND ts <= $__toTime AND ${is('venue')}
      AND symbol IN (SELECT DISTINCT symbol FROM {{fills}} WHERE ${CHOSEN})) b
  ON f.minute = b.ts AND f.symbol = b.symbol)`;
const MEAN_SLIPPAGE = 'sum(slippage * quantity * vwap) / sum(CASE WHEN slippage IS NOT NULL THEN quantity * vwap END)';
const SLIPPAGE_CELLS = [...shownAs(BASIS_POINTS), ...limitColors('green', 0.005, 'red')];

const STATUS_COLORS = wordColors({ filled: 'green', partially_filled: 'blue', rejected: 'red', unknown: 'orange' });

/** The last of each order's states. Several can share a millisecond, and then it is the one that has come furthest. */
function lastStates(states: string): string {
  return `(
    SELECT *, row_number() OVER (PARTITION BY symbol, order_id ORDER BY ts DESC, filled_quantity DESC, progress DESC) age
    FROM (
      SELECT ts, symbol, order_id, side, status, order_type, price, trigger_price, quantity, filled_quantity, expires_at,
        CASE WHEN status = 'pending' THEN 0 WHEN status IN ('open', 'partially_filled') THEN 1 ELSE 2 END progress
      FROM ${states})) WHERE age = 1`;
}

const CHANGED_ORDERS = lastStates(`{{orders_view}} WHERE ${CHOSEN}`);

// An open order may have been placed at any time, so this alone reads from before the range. Synthetix leaves a
// market order partially filled when it has ended.
const EVER = `ts <= $__toTime AND ${ACCOUNT} AND ${among('symbol')}`;
const HAS_ENDED = `status IN ('filled', 'cancelled', 'expired', 'rejected')
  OR (status = 'partially_filled' AND order_type ILIKE '%market%')`;
const UNFINISHED_STATES = `(
  SELECT o.* FROM (SELECT * FROM {{orders_view}} WHERE ${EVER}) o
  JOIN (
    SELECT * FROM (
      SELECT symbol, order_id, max(CASE WHEN ${HAS_ENDED} THEN 1 ELSE 0 END) ended FROM {{orders}} WHERE ${EVER})
    WHERE ended = 0) u ON o.symbol = u.symbol AND o.order_id = u.order_id)`;
const OPEN_ORDERS = `${lastStates(UNFINISHED_STATES)}
  AND (expires_at IS NULL OR expires_at > least($__toTime, now()))`;

const BY_SYMBOL = `
  SELECT e.symbol "Symbol", fills "Fills", bought "Bought", sold "Sold", ${rounded('worth')} "Value",
    slippage "Slippage", profit "Realized profit"
  FROM (
    SELECT symbol, count() fills, coalesce(sum(CASE WHEN side = 'buy' THEN quantity END)::double, 0.0) bought,
      coalesce(sum(CASE WHEN side = 'sell' THEN quantity END)::double, 0.0) sold, sum(realized_pnl)::double profit
    FROM {{fills}} WHERE ${CHOSEN}) e
  JOIN (SELECT symbol, sum(worth) worth, ${MEAN_SLIPPAGE} slippage FROM ${PRICED_FILLS}) p ON e.symbol = p.symbol
  ORDER BY "Symbol"`;

// Rounding to nine places removes the error that is left of a sum of doubles when gains and losses cancel out.
const RUNNING_PROFIT = `
  SELECT time, symbol, ${rounded('floor(total * 1e9 + 0.5) / 1e9')} profit FROM (
    SELECT ts time, symbol, sum(profit) OVER (PARTITION BY symbol ORDER BY ts) total
    FROM (
      SELECT ts, symbol, sum(realized_pnl)::double profit
      FROM {{fills}} WHERE ${CHOSEN} AND realized_pnl IS NOT NULL ${SAMPLED}))
  ORDER BY time`;

function figure(title: string, description: string, query: string): PanelSpec {
  return { title, description, width: 4, queries: [sql(query)] };
}

export function account(): Board {
  const makerShare = `SELECT avg(CASE WHEN liquidity = 'maker' THEN 1.0 WHEN liquidity = 'taker' THEN 0.0 END) share FROM ${FILLS}`;
  const gaps = faults(
    `SELECT count() found FROM {{gaps}} WHERE ${OVERLAPS_RANGE} AND ${ACCOUNT} AND status != 'filled'`,
  );
  return sqlBoard('account', "One account's orders, fills, profit, fees and slippage.")
    .time({ from: 'now-24h', to: 'now' })
    .refresh('30s')
    .withVariable(columnVariable('venue', [...TABLES, 'gaps'], 'account IS NOT NULL'))
    .withVariable(columnVariable('account', [...TABLES, 'gaps'], `${is('venue')} AND account IS NOT NULL`))
    .withVariable(manyOrAll(columnVariable('symbol', TABLES, ACCOUNT)))
    .withPanel(stat(figure('Fill count', 'Executions in the range.', `SELECT count() fills FROM ${FILLS}`)))
    .withPanel(
      stat(figure('Order count', 'Orders that changed in the range.', `SELECT count() orders FROM ${CHANGED_ORDERS}`)),
    )
    .withPanel(stat(figure('Open order count', "At the range's end.", `SELECT count() orders FROM ${OPEN_ORDERS}`)))
    .withPanel(
      stat(figure('Maker share', 'Of the fills whose venue says which they were.', makerShare), share(1)).span(6),
    )
    .withPanel(
      health(figure('Unfilled gaps', 'Above zero, fills or orders may be missing here.', gaps), 1, 'red').span(6),
    )
    .withPanel(
      table({
        title: 'Open orders',
        description:
          "Up to 1,000 orders that had not ended by the range's end, however long ago they last changed. " +
          'An order whose end was never captured stays here.',
        width: 24,
        queries: [
          sql(`
            SELECT ts "Updated", symbol "Symbol", side "Side", status "Status", order_type "Type", price "Price",
              trigger_price "Trigger", quantity "Quantity", filled_quantity "Filled", order_id "Order"
            FROM ${OPEN_ORDERS} ORDER BY ts DESC LIMIT 1000`),
        ],
      })
        .height(7)
        .overrideByName('Side', SIDE_COLORS)
        .overrideByName('Status', STATUS_COLORS),
    )
    .withPanel(
      table({
        title: 'By symbol',
        description:
          "Quantities are in the base currency and value in the quote currency. Slippage is against each minute's VWAP, " +
          'weighted by value; above zero it cost money. Only Synthetix reports realized profit.',
        width: 16,
        queries: [sql(BY_SYMBOL)],
      })
        .height(7)
        .overrideByName('Slippage', SLIPPAGE_CELLS)
        .overrideByName('Realized profit', GAIN_COLORS),
    )
    .withPanel(
      table({
        title: 'Fees',
        description: 'Summed exactly, for each symbol and currency. A rebate is negative.',
        width: 8,
        queries: [
          sql(`
            SELECT symbol "Symbol", fee_currency "Currency", sum(fee)::double "Fees"
            FROM {{fills}} WHERE ${CHOSEN} AND fee IS NOT NULL ORDER BY "Symbol", "Currency"`),
        ],
      }).height(7),
    )
    .withPanel(
      byMinutes(
        lines({
          title: 'Realized profit',
          description:
            "Each symbol's sum since the start of the range, as Synthetix reports it. Fees are not subtracted here.",
          width: 8,
          queries: [sql(RUNNING_PROFIT)],
        }),
      )
        .displayName('${__field.labels.symbol}')
        .lineInterpolation(LineInterpolation.StepAfter)
        .showPoints(VisibilityMode.Always)
        .spanNulls(true),
    )
    .withPanel(
      byMinutes(
        lines(
          {
            title: "Slippage against the minute's VWAP",
            description: "Above zero it cost money. It needs the symbol's public trades to be collected too.",
            width: 8,
            queries: [
              sql(`
                SELECT timestamp_floor('$__sampleByInterval', ts) time, symbol, ${MEAN_SLIPPAGE} slippage
                FROM ${PRICED_FILLS} ORDER BY time`),
            ],
          },
          BASIS_POINTS,
        ),
      )
        .displayName('${__field.labels.symbol}')
        .drawStyle(GraphDrawStyle.Points)
        .pointSize(6)
        .axisCenteredZero(true),
    )
    .withPanel(
      columns({
        title: 'Traded value',
        description: "Price times quantity, in each symbol's quote currency.",
        width: 8,
        queries: [
          sql(`
            SELECT time, symbol, ${rounded('total')} worth
            FROM (SELECT ts time, symbol, sum(price * quantity) total FROM ${FILLS} ${SAMPLED}) ORDER BY time`),
        ],
      }).displayName('${__field.labels.symbol}'),
    )
    .withPanel(
      table({
        title: 'Fills',
        description: "The newest 500. The side is the account's.",
        width: 24,
        queries: [
          sql(`
            SELECT ts "Time", symbol "Symbol", side "Side", price "Price", quantity "Quantity",
              ${rounded('vwap')} "Minute VWAP", slippage "Slippage", realized_pnl "Realized profit", fee "Fee",
              fee_currency "Currency", liquidity "Liquidity", order_id "Order", fill_id "Fill"
            FROM ${PRICED_FILLS} ORDER BY ts DESC LIMIT 500`),
        ],
      })
        .overrideByName('Side', SIDE_COLORS)
        .overrideByName('Slippage', SLIPPAGE_CELLS)
        .overrideByName('Realized profit', GAIN_COLORS),
    )
    .withPanel(
      table({
        title: 'Orders',
        description: 'The last state in the range of the 500 orders that changed last.',
        width: 24,
        queries: [
          sql(`
            SELECT ts "Updated", symbol "Symbol", side "Side", status "Status", order_type "Type", price "Price",
              quantity "Quantity", filled_quantity "Filled", order_id "Order"
            FROM ${CHANGED_ORDERS} ORDER BY ts DESC LIMIT 500`),
        ],
      })
        .overrideByName('Side', SIDE_COLORS)
        .overrideByName('Status', STATUS_COLORS),
    );
}
