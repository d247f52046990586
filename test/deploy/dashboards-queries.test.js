import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { expectedBars } from '../support/oracle.js';
import { Pipeline } from '../support/pipeline.js';
import { eventually } from '../support/wait.js';
import {
  ALL,
  assertDrawable,
  connectPlugin,
  expandPromql,
  loadDashboards,
  panelOf,
  queryVariablesOf,
} from './support/grafana.js';
import { startPrometheus } from './support/monitoring.js';
import {
  LONG_AGO_MS,
  minute,
  ODD_SYMBOL,
  ownFills,
  playTradingDay,
  storedTrades,
  SYMBOLS,
} from './support/trading-day.js';

const RECENT = { fromMs: minute(-10), toMs: minute(20) };
const MONTH = { fromMs: minute(-30 * 1440), toMs: minute(20) };

const sum = (list, value) => list.reduce((total, each) => total + Number(value(each)), 0);
const vwapOf = (bars) => sum(bars, (bar) => bar.quoteVolume) / sum(bars, (bar) => bar.volume);
const pick = (rows, ...names) => rows.map((row) => names.map((name) => row[name]));

/** Panels round computed figures to ten significant digits. */
function assertClose(actual, expected) {
  const snapped = (value, wanted) => {
    if (typeof value === 'number' && !Number.isInteger(value))
      return Math.abs(value - wanted) <= 5e-10 * Math.abs(wanted) ? wanted : value;
    if (Array.isArray(value)) return value.map((each, at) => snapped(each, wanted?.[at]));
    if (value?.constructor !== Object) return value;
    return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, snapped(each, wanted?.[key])]));
  };
  assert.deepEqual(snapped(actual, expected), expected);
}

describe('the dashboards on a filled QuestDB and a real Prometheus', () => {
  const pipeline = new Pipeline();
  const { market, quality, account, pipeline: operations } = loadDashboards(pipeline.settings.questdb.tablePrefix);
  let plugin, day;

  async function rowsOf(dashboard, title, view) {
    const panel = panelOf(dashboard, title);
    return (await plugin.query(panel.targets[0].rawSql, { ...RECENT, ...view }, panel)).rows;
  }

  async function figures(dashboard, view) {
    const found = {};
    for (const { title } of dashboard.panels.filter(({ type }) => type === 'stat')) {
      [found[title]] = Object.values((await rowsOf(dashboard, title, view))[0]);
    }
    return found;
  }

  before(async () => {
    day = await playTradingDay(pipeline);
    plugin = await connectPlugin();
  });
  after(() => Promise.all([plugin?.close(), pipeline.close()]));

  test('every SQL panel gets data that it can draw, over minutes and over a month', async () => {
    const views = [
      ...SYMBOLS.map((symbol) => [market, { venue: 'ndax', symbol }]),
      [quality, { venue: ALL, symbol: ALL }],
      [quality, { venue: ['ndax'], symbol: [ODD_SYMBOL] }],
      [account, { venue: 'ndax', account: '7', symbol: ALL }],
      [account, { venue: 'ndax', account: '7', symbol: [ODD_SYMBOL] }],
    ];
    for (const [dashboard, view] of views) {
      // AlphaPoint reports neither orders nor profit. dashboards-trader.test.js draws these two.
      for (const panel of dashboard.panels.filter(({ title }) => !['Open orders', 'Realized profit'].includes(title))) {
        for (const range of [RECENT, MONTH])
          assertDrawable(panel, await plugin.query(panel.targets[0].rawSql, { ...view, ...range }, panel));
      }
    }
  });

  test('the variables list what is stored', async () => {
    const options = async (dashboard, view) => {
      const found = {};
      for (const { name, query } of queryVariablesOf(dashboard)) {
        const { rows, kinds } = await plugin.query(query, { ...RECENT, ...view });
        assert.deepEqual(Object.values(kinds), ['string']);
        found[name] = rows.flatMap(Object.values).sort();
      }
      return found;
    };
    assert.deepEqual(await options(market, { venue: 'ndax' }), { venue: ['fi', 'ndax'], symbol: SYMBOLS });
    assert.deepEqual(await options(quality, { venue: ALL }), {
      venue: ['fi', 'ndax'],
      symbol: ['*', 'AAPL', ...SYMBOLS],
    });
    assert.deepEqual((await options(quality, { venue: ['fi'] })).symbol, ['AAPL']);
    assert.deepEqual(await options(account, { venue: 'ndax', account: '7' }), {
      venue: ['ndax'],
      account: ['7'],
      symbol: SYMBOLS,
    });
  });

  for (const symbol of SYMBOLS) {
    const trades = storedTrades(symbol);
    const bars = expectedBars(trades);
    const view = { venue: 'ndax', symbol };

    test(`the market of ${symbol} equals the oracle's`, async () => {
      const prices = trades.map(({ price }) => Number(price));
      assertClose(await figures(market, view), {
        Last: prices.at(-1),
        Change: prices.at(-1) / prices[0] - 1,
        High: Math.max(...prices),
        Low: Math.min(...prices),
        VWAP: vwapOf(bars),
        Volume: sum(trades, ({ quantity }) => quantity),
        Trades: 143,
        'Unfilled gaps': 2,
      });
      const candle = (own, soFar) => ({
        time: own[0].startMs,
        open: Number(own[0].open),
        high: Math.max(...own.map(({ high }) => high)),
        low: Math.min(...own.map(({ low }) => low)),
        close: Number(own.at(-1).close),
        volume: sum(own, ({ volume }) => volume),
        VWAP: vwapOf(own),
        'Running VWAP': vwapOf(soFar),
      });
      const candles = async (range) =>
        (await rowsOf(market, 'Candles', { ...view, ...range }))
          .filter(({ close }) => close !== null)
          .map((row) => Object.fromEntries(Object.entries(row).filter(([name]) => !/^(Bid|Ask|Own)/.test(name))));
      assertClose(
        await candles(),
        bars.map((bar, at) => candle([bar], bars.slice(0, at + 1))),
      );
      const slotOf = ({ startMs }) => startMs - (startMs % 300_000);
      assertClose(
        await candles({ fromMs: minute(-600) }),
        [...new Set(bars.map(slotOf))].map((time) => ({
          ...candle(
            bars.filter((bar) => slotOf(bar) === time),
            bars.filter((bar) => slotOf(bar) <= time),
          ),
          time,
        })),
      );
      assertClose(
        pick(await rowsOf(market, 'Taker flow', view), 'Bought', 'Sold'),
        bars.map((bar) => [Number(bar.buyVolume), bar.buyVolume - bar.volume]),
      );
      assertClose(pick(await rowsOf(market, 'Spread', view), 'Average', 'Widest'), [[200, 300]]);
      assert.deepEqual(
        pick(await rowsOf(market, 'Tape', view), 'Time', 'Trade', 'Price', 'Side'),
        trades.toReversed().map(({ timeMs, id, price, side }) => [timeMs, id, Number(price), side]),
      );
    });

    test(`the gaps of ${symbol} are annotations`, async () => {
      const found = [];
      for (const { target } of market.annotations.list) {
        const { rows, kinds } = await plugin.query(target.rawSql, { ...RECENT, ...view });
        assert.deepEqual(kinds, { time: 'time', timeEnd: 'time', text: 'string' });
        found.push(...rows.map(({ time, timeEnd, text }) => [time, timeEnd, text.replace(/:.*,/, '')]));
      }
      const timeOf = (id) => trades.find((trade) => trade.id === id).timeMs;
      assert.deepEqual(found.slice(0, 2), [
        [timeOf('1019'), timeOf('1027'), 'lost gap ids 1020 to 1026'],
        [minute(8.25), minute(8.5), 'open gap ids 9001 to 9003'],
      ]);
      assert.deepEqual(
        found.slice(2).map(([time, , text]) => [time, text]),
        [[timeOf('1049'), 'filled gap ids 1050 to 1050']],
      );
    });

    test(`slippage, fees and orders in ${symbol} equal the oracle's`, async () => {
      const own = { venue: 'ndax', account: '7', symbol: [symbol] };
      const priced = ownFills(symbol)
        .slice(0, 2)
        .map(({ timeMs, side, price, quantity }) => {
          const vwap = vwapOf(bars.filter(({ startMs }) => startMs <= timeMs && timeMs < startMs + 60_000));
          return { cost: (side === 'buy' ? price - vwap : vwap - price) * quantity, fair: vwap * quantity };
        });
      const slippage = (fills) => (10_000 * sum(fills, ({ cost }) => cost)) / sum(fills, ({ fair }) => fair);
      const each = [...priced.map((fill) => [slippage([fill])]), [null]];
      // The range starts inside the first fill's minute.
      assertClose(pick(await rowsOf(account, 'Fills', { ...own, fromMs: minute(0.25) }), 'Slippage').reverse(), each);
      assertClose(pick(await rowsOf(account, "Slippage against the minute's VWAP", own), 'slippage'), each);
      const worth = sum(ownFills(symbol), ({ price, quantity }) => price * quantity);
      assertClose(await rowsOf(account, 'By symbol', own), [
        {
          Symbol: symbol,
          Fills: 3,
          Bought: 3,
          Sold: 5,
          Value: worth,
          Slippage: slippage(priced),
          'Realized profit': null,
        },
      ]);
      assert.deepEqual(pick(await rowsOf(account, 'Fees', own), 'Fees'), [[0.3]]);
      assert.deepEqual(pick(await rowsOf(account, 'Orders', own), 'Order', 'Status'), [['5', 'cancelled']]);
      assertClose(await figures(account, own), {
        'Fill count': 3,
        'Order count': 1,
        'Open order count': 0,
        'Maker share': 1 / 3,
        'Unfilled gaps': 0,
      });
    });
  }

  test("FI's market has a spread and no taker flow", async () => {
    const view = { venue: 'fi', symbol: 'AAPL' };
    assertClose((await rowsOf(market, 'Spread', view)).at(-1).Widest, 100);
    assert.deepEqual(pick(await rowsOf(market, 'Taker flow', view), 'Bought', 'Sold'), [[null, null]]);
  });

  test('completeness counts what is missing, and claims nothing where a gap has no count', async () => {
    const all = { venue: ALL, symbol: ALL };
    const columns = ['Symbol', 'Complete', 'Stored', 'Missing', 'Set aside', 'Gaps of unknown size', 'Time in gaps'];
    assertClose(pick(await rowsOf(quality, 'Completeness', all), ...columns), [
      ['AAPL', null, 1, 0, 0, 1, 630],
      ...SYMBOLS.map((symbol) => [symbol, 143 / (143 + 7 + 3 + 1), 143, 7 + 3, 1, 0, 32 + 15]),
    ]);
    assert.deepEqual(await figures(quality, all), {
      'Stored trades': 287,
      'Lost trades': 14,
      'Lost gaps': 3,
      'Open gaps': 2,
      'Disagreeing minutes': 2,
      'Unresolved letters': 2,
    });
    const totals = async (title, label, count) => {
      const rows = await rowsOf(quality, title, all);
      return [...new Set(rows.map((row) => row[label]))]
        .sort()
        .map((name) => [name, sum(rows, (row) => row[label] === name && row[count])]);
    };
    assert.deepEqual(await totals('Dead letters by stage', 'stage', 'letters'), [['validate', 2]]);
    assert.deepEqual((await totals('Gaps by start', 'status', 'gaps')).slice(1), [
      ['lost', 2],
      ['open', 2],
    ]);
    const odd = { ...all, symbol: [ODD_SYMBOL] };
    assert.deepEqual(pick(await rowsOf(quality, 'Gap ledger', odd), 'Status', 'First id', 'Ids').slice(0, 2), [
      ['open', '9001', 3],
      ['lost', '1020', 7],
    ]);
    assert.deepEqual(pick(await rowsOf(quality, 'Dead letters', odd), 'Feed', 'Stage', 'Resolved'), [
      ['ticks', 'validate', null],
    ]);
    const disagreements = await rowsOf(quality, 'Disagreements with the venue', { ...all, symbol: [ODD_SYMBOL] });
    assert.deepEqual(pick(disagreements, 'Minute', 'Cause'), [
      [minute(5), 'unexplained'],
      [minute(1), 'gap'],
    ]);
  });

  test("over a month the candles reach back, while the tape and the spread read only the range's end", async () => {
    const oldest = async (title) => {
      const rows = await rowsOf(market, title, { venue: 'ndax', symbol: 'BTCCAD', ...MONTH });
      return Math.min(...rows.map((row) => row.time ?? row.Time));
    };
    assert.ok((await oldest('Candles')) <= LONG_AGO_MS);
    for (const title of ['Tape', 'Spread']) assert.ok((await oldest(title)) > minute(-1440), title);
  });

  test('every PromQL query gives numbers, with the labels that its legend names', async (t) => {
    const prometheus = await startPrometheus(day);
    t.after(prometheus.close);
    const everything = { namespace: '.*', venue: '(fi|ndax)' };
    const options = ({ query }) => {
      const [, series, label] = /^label_values\((.+), (\w+)\)$/.exec(expandPromql(query, everything));
      return prometheus.api(`label/${label}/values`, { 'match[]': series });
    };
    const variables = queryVariablesOf(operations);
    await eventually(async () => assert.deepEqual(await Promise.all(variables.map(options)), [[], ['fi', 'ndax']]));
    let id = 1;
    for (const { title, type, targets = [] } of operations.panels.filter(({ type }) => type !== 'table')) {
      for (const { expr, legendFormat, instant } of targets) {
        assert.equal(instant, type === 'stat', title);
        const query = expandPromql(expr, everything);
        await eventually(async () => {
          // The delay has a value only while there are trades.
          day.fi.trade('AAPL', [{ id: String(++id), timeMs: Date.now(), price: '200', quantity: '1' }]);
          const end = Date.now() / 1000;
          const range = { start: end - 60, end, step: 1 };
          const { result } = await (instant
            ? prometheus.api('query', { query })
            : prometheus.api('query_range', { query, ...range }));
          assert.ok(instant ? result.length === 1 : result.length > 0, `${result.length} series from ${query}`);
          for (const { metric, value, values = [value] } of result) {
            assert.ok(Number.isFinite(Number(values.at(-1)[1])), query);
            for (const [, name] of legendFormat.matchAll(/\{\{ (\w+) \}\}/g))
              assert.ok(name in metric, `${query}: ${name}`);
          }
        });
      }
    }
  });
});
