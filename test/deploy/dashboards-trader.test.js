// What a trader reads: records go through Kafka and a sink, the panels' SQL runs on QuestDB, and Grafana's library
// formats the result. The expected figures are worked out from the records below.
import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { Pipeline } from '../support/pipeline.js';
import { eventually } from '../support/wait.js';
import { cells, tile } from './support/display.js';
import { ALL, assertDrawable, connectPlugin, loadDashboards, panelOf } from './support/grafana.js';

const DAY_MS = 86_400_000;
const TODAY_MS = Math.floor(Date.now() / DAY_MS) * DAY_MS;
const NOON_MS = TODAY_MS - DAY_MS / 2;
const minute = (count) => NOON_MS + count * 60_000;
const written = (timeMs, length) => new Date(timeMs).toISOString().replace('T', ' ').slice(0, length);
const clock = (count) => written(minute(count), 16);
const RANGE = { fromMs: minute(0), toMs: minute(10) };

const EAST = { venue: 'east', symbol: 'XBTUSD' };
const WEST = { venue: 'west', symbol: `B'TC "USD"` };
/** The symbol of EAST, for another pair. */
const NAMESAKE = { venue: 'west', symbol: 'XBTUSD' };
const TINY = { venue: 'east', symbol: 'PEPE' };
const DARK = { venue: 'north', symbol: 'BTC-USD' };

const TICKS = [
  [EAST, 0, '100', '0.1'],
  [EAST, 0.5, '100', '0.2'],
  [EAST, 1, '104', '0.3'],
  [EAST, 2, '110', '0.4'],
  [WEST, 0, '102', '0.3'],
  [WEST, 1, '100', '2.7'],
  [NAMESAKE, 0, '7', '1'],
  [TINY, 3, '0.00000085', '0.0001'],
  [TINY, 3.5, '0.00000081', '0.0003'],
].map(([market, at, price, quantity], id) => ({
  ...{ ...market, tradeId: `${id + 1}`, tradedAtMs: minute(at), price, quantity },
  side: id % 2 ? 'sell' : 'buy',
}));

const INSTRUMENTS = [
  [EAST, -9000, 'XBT', 'USD'],
  [EAST, -8000, 'BTC', 'USD'],
  [WEST, -8000, 'BTC', 'USD'],
  [WEST, -7000],
  [NAMESAKE, -8000, 'AAA', 'USD'],
  [DARK, -8000, 'BTC', 'USD'],
].map(([market, at, base, quote]) => ({ ...market, seenAtMs: minute(at), base, quote }));

const QUOTES = [
  [0.1, '98', '103'],
  [0.9, '99', '101'],
  [4, '108', undefined],
  [6, '109', '112'],
].map(([at, bid, ask]) => ({ ...EAST, quotedAtMs: minute(at), bid, ask, bookQuantity: '1' }));

const FILLS = [
  [EAST, -5, 'sell', '90', '1', '1000'],
  [EAST, 0.2, 'buy', '100', '0.1', '0.1'],
  [EAST, 0.4, 'buy', '103', '0.2', undefined],
  [EAST, 1, 'sell', '104', '0.1', '0.2'],
  [EAST, 5, 'sell', '111', '0.2', '-0.3'],
  [TINY, 3, 'buy', '0.00000085', '0.0004', '-0.00000002'],
].map(([market, at, side, price, quantity, realizedPnl], id) => ({
  ...{ ...market, account: '7', fillId: `${id}`, orderId: `${id}`, filledAtMs: minute(at) },
  ...{ side, price, quantity, realizedPnl, liquidity: 'maker', fee: '0.01', feeCurrency: 'USD' },
}));

const ORDERS = [
  ['resting', -90_000, 'open'],
  ['resting', -80_000, 'partially_filled', { filledQuantity: '0.0004' }],
  ['ended before', -90_000, 'open'],
  ['ended before', -10, 'cancelled'],
  ['ended within', -10, 'open'],
  ['ended within', 2, 'filled', { filledQuantity: '1' }],
  ['ended after', 1, 'pending'],
  ['ended after', 1, 'open'],
  ['ended after', 20, 'cancelled'],
  ['placed after', 20, 'open'],
  ['lapsed', -10, 'open', { expiresAtMs: minute(5) }],
  ['not lapsed', -20, 'open', { expiresAtMs: minute(15) }],
  ['market', -10, 'partially_filled', { orderType: 'MARKET', filledQuantity: '0.5' }],
  ['resting', -70_000, 'cancelled', TINY],
  ['resting', -70_000, 'cancelled', { account: '8' }],
  ['idle', -90_000, 'open', { ...DARK, account: '9' }],
].map(([orderId, at, status, more]) => ({
  ...{ ...EAST, account: '7', orderId, status, updatedAtMs: minute(at) },
  ...{ side: 'buy', price: '0.00000085', quantity: '1', filledQuantity: '0', ...more },
}));

const YESTERDAY_MS = TODAY_MS - DAY_MS;
const prices = { open: '10', high: '12', low: '9' };
const STATS = [
  ['highlow', 'A', minute(1), { ...prices, high: '11', previousClose: '8', changePercent: '25' }],
  ['highlow', 'A', minute(2), { ...prices, previousClose: '8', changePercent: '25' }],
  ['highlow', 'A', minute(20), { ...prices, high: '13' }],
  [
    'auction',
    'A',
    minute(3),
    { open: '10.5', volume: '3000', imbalance: '40', imbalanceSide: 'sell', netChange: '-0.5' },
  ],
  ['market_day', 'A', YESTERDAY_MS, { ...prices, close: '11', volume: '0.0004', quoteVolume: '0.0044' }],
  ['market_day', 'A', YESTERDAY_MS - DAY_MS, { ...prices, close: '10' }],
  ['asset_day', 'USD', YESTERDAY_MS, { deposits: '1000.5', withdrawals: '20', commission: '0.25' }],
  ['venue_day', '*', YESTERDAY_MS, { trades: 1200, commissionTrades: 900, depositCount: 3, withdrawalCount: 2 }],
].map(([kind, symbol, atMs, figures]) => ({ venue: 'fi', kind, symbol, atMs, ...figures }));

const GAPS = [
  { ...DARK, feed: 'ticks', fromMs: minute(-60), untilMs: minute(8), status: 'lost', reason: 'disconnected' },
];

describe("a trader's panels", () => {
  const pipeline = new Pipeline();
  const { overview, market, pair, statistics, account, quality } = loadDashboards(
    pipeline.settings.questdb.tablePrefix,
  );
  const OWN = { venue: 'east', account: '7', symbol: ALL };
  let plugin;

  const run = (panel, view) => plugin.query(panel.targets[0].rawSql, { ...RANGE, ...view }, panel);
  const shown = async (dashboard, title, view) =>
    cells(panelOf(dashboard, title), await run(panelOf(dashboard, title), view));

  /** Each row's texts with " | " between them, from the given columns or from all. */
  async function texts(dashboard, title, view, ...columns) {
    const rows = await shown(dashboard, title, view);
    return rows.map((row) =>
      (columns.length > 0 ? columns : Object.keys(row)).map((name) => row[name].text).join(' | '),
    );
  }

  async function tiles(dashboard, view) {
    const found = {};
    for (const panel of dashboard.panels.filter(({ type }) => type === 'stat')) {
      const { text, color } = tile(panel, (await run(panel, view)).rows.flatMap(Object.values));
      found[panel.title] = panel.options.colorMode === 'none' ? text : `${text}, ${color}`;
    }
    return found;
  }

  async function options(dashboard, name, view) {
    const { query } = dashboard.templating.list.find((each) => each.name === name);
    return (await plugin.query(query, { ...RANGE, ...view })).rows.flatMap(Object.values);
  }

  before(async () => {
    await pipeline.start('sink').ready();
    const records = {
      ticks: TICKS,
      quotes: QUOTES,
      fills: FILLS,
      orders: ORDERS,
      stats: STATS,
      gaps: GAPS,
      instruments: INSTRUMENTS,
    };
    for (const [topic, values] of Object.entries(records)) await pipeline.produce(topic, values);
    for (const [table, { length }] of Object.entries(records))
      await eventually(async () =>
        assert.deepEqual(await pipeline.sql(`SELECT count() n FROM {${table}}`), [{ n: length }]),
      );
    await eventually(async () =>
      assert.deepEqual(await pipeline.sql('SELECT sum(trades) n FROM {bars_1m}'), [{ n: TICKS.length }]),
    );
    plugin = await connectPlugin();
  });
  after(() => Promise.all([plugin?.close(), pipeline.close()]));

  test('every panel gets data that it can draw, over minutes and over a month', async () => {
    for (const [dashboard, view] of [
      [overview, { venue: ALL }],
      [overview, { venue: ['east', 'west'] }],
      [market, EAST],
      [pair, { pair: 'BTC/USD' }],
      [statistics, { venue: 'fi', symbol: ALL }],
      [account, OWN],
      [account, { ...OWN, symbol: [EAST.symbol] }],
    ]) {
      for (const panel of dashboard.panels) {
        for (const fromMs of [minute(0), minute(-30 * 1440)])
          assertDrawable(panel, await run(panel, { ...view, fromMs }));
      }
    }
  });

  test('the overview has every market, also one that has only a gap or no known pair', async () => {
    assert.deepEqual(await texts(overview, 'Markets', { venue: ALL }), [
      `east | XBTUSD | BTC/USD | 110 | 10.00% | 110 | 100 | 1 | 105.2 | 4 | ${clock(2)} | 0`,
      `east | PEPE |  | 0.00000081 | -4.71% | 0.00000085 | 0.00000081 | 0.0004 | 0.000000000328 | 2 | ${clock(3)} | 0`,
      `west | ${WEST.symbol} | BTC/USD | 100 | -1.96% | 102 | 100 | 3 | 300.6 | 2 | ${clock(1)} | 0`,
      `west | XBTUSD | AAA/USD | 7 | 0.00% | 7 | 7 | 1 | 7 | 1 | ${clock(0)} | 0`,
      'north | BTC-USD | BTC/USD |  |  |  |  |  |  | 0 |  | 1',
    ]);
    assert.deepEqual(
      (await shown(overview, 'Markets', { venue: ALL })).map(
        (row) => `${row.Change.color} ${row['Unfilled gaps'].color}`,
      ),
      ['green text', 'red text', 'red text', 'green text', 'gray red'],
    );
    assert.deepEqual(await tiles(overview, { venue: ALL }), {
      'Markets traded': '4',
      Trades: '9',
      'Newest bar': clock(3),
      'Unfilled gaps': '1, red',
    });
    assert.deepEqual(await texts(overview, 'Trades by venue', { venue: ['east'] }, 'trades'), ['2', '1', '1', '2']);
  });

  test("a pair is found under each venue's own symbol, and a namesake is left out", async () => {
    const view = { pair: 'BTC/USD' };
    assert.deepEqual(await options(pair, 'pair'), ['BTC/USD', 'AAA/USD']);
    assert.deepEqual(await texts(pair, 'Venues', view), [
      `west | ${WEST.symbol} | 100 | ${clock(1)} | -1.96% | 100.2 | 3 | 75.00% | 2 | 0`,
      `east | XBTUSD | 110 | ${clock(2)} | 10.00% | 105.2 | 1 | 25.00% | 4 | 0`,
      'north | BTC-USD |  |  |  |  |  |  | 0 | 1',
    ]);
    const series = async (title, column) => {
      const { rows } = await run(panelOf(pair, title), view);
      const values = await texts(pair, title, view, column);
      return rows
        .map(({ time, market }, at) => `${market.slice(0, 4)} ${(time - NOON_MS) / 60_000}: ${values[at]}`)
        .sort();
    };
    assert.deepEqual(await series('Price', 'close'), [
      'east 0: 100',
      'east 1: 104',
      'east 2: 110',
      'west 0: 102',
      'west 1: 100',
    ]);
    assert.deepEqual(await series('Volume', 'volume'), [
      'east 0: 0.3',
      'east 1: 0.3',
      'east 2: 0.4',
      'west 0: 0.3',
      'west 1: 2.7',
    ]);
    // Together the venues' VWAP is 101 in the first minute, and 100.4 in the second.
    assert.deepEqual(await series('Premium', 'premium'), [
      'east 0: -99.01 bp',
      'east 1: 358.57 bp',
      'west 0: 99.01 bp',
      'west 1: -39.84 bp',
    ]);
  });

  test('the candles carry the bid, the ask and own fills, also in minutes without a trade', async () => {
    const columns = ['close', 'VWAP', 'Running VWAP', 'Bid', 'Ask', 'Own buys', 'Own sales'];
    assert.deepEqual(await texts(market, 'Candles', EAST, ...columns), [
      '100 | 100 | 100 | 99 | 101 | 102 | ',
      '104 | 104 | 102 |  |  |  | 104',
      '110 | 110 | 105.2 |  |  |  | ',
      ' |  |  | 108 |  |  | ',
      ' |  |  |  |  |  | 111',
      ' |  |  | 109 | 112 |  | ',
    ]);
  });

  test('a tiny market is readable everywhere', async () => {
    assert.deepEqual(await tiles(market, TINY), {
      Last: '0.00000081',
      Change: '-4.71%',
      High: '0.00000085',
      Low: '0.00000081',
      VWAP: '0.00000082',
      Volume: '0.0004',
      Trades: '2',
      'Unfilled gaps': '0, green',
    });
    assert.deepEqual(await texts(market, 'Tape', TINY, 'Price', 'Quantity', 'Value'), [
      '0.00000081 | 0.0003 | 0.000000000243',
      '0.00000085 | 0.0001 | 0.000000000085',
    ]);
    assert.deepEqual(await texts(market, 'Taker flow', TINY, 'Bought', 'Sold'), ['0.0003 | -0.0001']);
  });

  test("open orders are those that had not ended by the range's end, however old", async () => {
    assert.deepEqual(await texts(account, 'Open orders', OWN, 'Order', 'Status', 'Price', 'Filled'), [
      'ended after | open | 0.00000085 | 0',
      'not lapsed | open | 0.00000085 | 0',
      'resting | partially_filled | 0.00000085 | 0.0004',
    ]);
    assert.deepEqual(await texts(account, 'Open orders', { ...OWN, toMs: minute(30) }, 'Order'), [
      'placed after',
      'resting',
    ]);
    assert.deepEqual(await tiles(account, OWN), {
      'Fill count': '5',
      'Order count': '2',
      'Open order count': '3',
      'Maker share': '100.0%',
      'Unfilled gaps': '0, green',
    });
    assert.deepEqual((await options(account, 'venue')).sort(), ['east', 'north']);
    assert.deepEqual(await options(account, 'account', DARK), ['9']);
    assert.deepEqual(await options(account, 'symbol', { ...DARK, account: '9' }), [DARK.symbol]);
  });

  test('realized profit is summed for each symbol within the range', async () => {
    assert.deepEqual(await texts(account, 'By symbol', OWN, 'Symbol', 'Bought', 'Sold', 'Value', 'Realized profit'), [
      'PEPE | 0.0004 | 0 | 0.00000000034 | -0.00000002',
      'XBTUSD | 0.3 | 0.3 | 63.2 | 0',
    ]);
    assert.deepEqual(await texts(account, 'Realized profit', OWN, 'symbol', 'profit'), [
      'XBTUSD | 0.1',
      'XBTUSD | 0.3',
      'PEPE | -0.00000002',
      'XBTUSD | 0',
    ]);
    assert.deepEqual(await texts(account, 'Traded value', OWN, 'worth'), ['30.6', '10.4', '0.00000000034', '22.2']);
    assert.deepEqual(
      (await shown(account, 'Fills', OWN)).map(({ 'Realized profit': { text, color } }) => `${text} ${color}`),
      ['-0.3 red', '-0.00000002 red', '0.2 green', ' gray', '0.1 green'],
    );
  });

  test("each kind of statistic is shown, and a day's figures although the range starts after midnight", async () => {
    const view = { venue: 'fi', symbol: ALL };
    const day = written(YESTERDAY_MS, 10);
    const found = {};
    for (const { title } of statistics.panels) found[title] = await texts(statistics, title, view);
    assert.deepEqual(found, {
      'High and low': [`A | ${written(minute(2), 23)} | 10 | 12 | 9 | 8 | 25.00%`],
      Auctions: [`A | ${written(minute(3), 23)} | 10.5 | 3,000 | 40 | sell | -0.5`],
      'Markets by day': [`${day} | A | 10 | 12 | 9 | 11 | 0.0004 | 0.0044`],
      'Assets by day': [`${day} | USD | 1,000.5 | 20 | 0.25`],
      'The venue by day': [`${day} | 1,200 | 900 | 3 | 2`],
    });
    assert.deepEqual(await options(statistics, 'venue'), ['fi']);
    assert.deepEqual((await options(statistics, 'symbol', view)).sort(), ['A', 'USD']);
  });

  test('no tile is green once nothing is being stored, or for what was not counted', async () => {
    const all = { venue: ALL, symbol: ALL };
    assert.deepEqual(await tiles(quality, all), {
      'Stored trades': '9',
      'Lost trades': 'Unknown, gray',
      'Lost gaps': '1, red',
      'Open gaps': '0, green',
      'Disagreeing minutes': 'Unknown, gray',
      'Unresolved letters': '0, green',
    });
    assert.equal((await tiles(quality, { ...all, venue: ['east'] }))['Lost trades'], '0, green');

    const later = { toMs: minute(60) };
    assert.equal((await tiles(quality, { ...all, ...later }))['Lost gaps'], '1, red');
    const east = { venue: ['east'], symbol: ALL };
    for (const [dashboard, view] of [
      [overview, east],
      [market, EAST],
      [account, OWN],
      [quality, east],
    ]) {
      const coloured = Object.values(await tiles(dashboard, { ...view, ...later })).filter((text) =>
        text.includes(', '),
      );
      assert.deepEqual(new Set(coloured), new Set(['Unknown, gray']), dashboard.title);
    }
  });
});
