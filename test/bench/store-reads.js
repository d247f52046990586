// Times the commands and the dashboards on a store, and checks what they give.
import assert from 'node:assert/strict';
import { ALL, connectPlugin, loadDashboards, sqlQueriesOf } from '../deploy/support/grafana.js';
import { plain } from '../support/oracle.js';
import { timed } from './measure.js';

const HOUR_MS = 3_600_000;
const DAY_MS = 24 * HOUR_MS;

async function runJson(pipeline, ...args) {
  const { status, stdout, stderr } = await pipeline.run(...args, '--json');
  assert.equal(status, 0, stderr + stdout);
  return JSON.parse(stdout);
}

async function timeStatus(pipeline, store) {
  const [ms, { markets }] = await timed(() => runJson(pipeline, 'status'));
  const expected = Array.from({ length: store.symbols }, (_, symbol) => {
    const { price, timeMs } = store.tradeOf(symbol, store.tradesPerSymbol - 1);
    return [store.symbolName(symbol), plain(price), timeMs].join();
  });
  const shown = markets.map(({ symbol, lastPrice, lastTradedAtMs }) => [symbol, lastPrice, lastTradedAtMs].join());
  assert.deepEqual(shown.sort(), expected.sort());
  return ms;
}

async function timeVerify(pipeline, store) {
  const [from, to] = [store.endMs - 2 * DAY_MS, store.endMs - DAY_MS - 1].map((ms) => new Date(ms).toISOString());
  const [ms, findings] = await timed(() => runJson(pipeline, 'verify', '--from', from, '--to', to));
  const rows = (store.symbols * DAY_MS) / store.stepMs;
  const { ticks, bars, venueBars, faults, warnings } = findings;
  assert.deepEqual([ticks, bars, venueBars, faults, warnings], [rows, rows, rows, [], []]);
  return ms;
}

/** All of a dashboard's queries, one after another, over its default range. One figure of each is checked. */
async function timeDashboards(plugin, pipeline, store) {
  const dashboards = loadDashboards(pipeline.settings.questdb.tablePrefix);
  const { venue, endMs, stepMs, symbols } = store;
  const boards = [
    ['market', 3 * HOUR_MS, { venue, symbol: 'S1' }, 'Trades', 1],
    ['quality', DAY_MS, { venue: ALL, symbol: ALL }, 'Stored trades', symbols],
    ['account', DAY_MS, { venue, account: '7', symbol: ALL }, 'Fill count', 1 / 2],
  ];
  const times = {};
  for (const [name, rangeMs, variables, checked, countPerStep] of boards) {
    const view = { ...variables, fromMs: endMs - rangeMs, toMs: endMs - 1 };
    const queries = sqlQueriesOf(dashboards[name]);
    const answers = new Map();
    [times[`${name}Ms`]] = await timed(async () => {
      for (const { rawSql, panel } of queries) answers.set(panel.title, await plugin.query(rawSql, view, panel));
    });
    assert.deepEqual(answers.get(checked).rows.flatMap(Object.values), [(countPerStep * rangeMs) / stepMs]);
  }
  return times;
}

async function timeView(pipeline, store) {
  const where = `WHERE symbol = 'S1' AND ts >= ${store.endMs - DAY_MS}000`;
  const query = `SELECT close, has_gap FROM {bars_1m_view} ${where} ORDER BY ts DESC LIMIT 10`;
  const [ms, rows] = await timed(() => pipeline.sql(query));
  assert.deepEqual(
    rows.map(({ close }) => close.toFixed(2)),
    Array.from({ length: 10 }, (_, age) => store.tradeOf(1, store.tradesPerSymbol - 1 - age).price),
  );
  return ms;
}

export async function timeReads({ questdb }, pipeline, store) {
  const plugin = await connectPlugin({ questdbUrl: questdb.url, pgPort: questdb.pgPort });
  try {
    return {
      statusMs: await timeStatus(pipeline, store),
      verifyMs: await timeVerify(pipeline, store),
      ...(await timeDashboards(plugin, pipeline, store)),
      viewMs: await timeView(pipeline, store),
    };
  } finally {
    await plugin.close();
  }
}
