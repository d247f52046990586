import assert from 'node:assert/strict';
import { test } from 'node:test';
import { cells, tile } from './support/display.js';
import { loadDashboards, panelOf } from './support/grafana.js';

const dashboards = loadDashboards('');
const { market, quality, pipeline } = dashboards;
const panels = Object.values(dashboards).flatMap((dashboard) => dashboard.panels);

async function cell(panel, name, value) {
  const [row] = await cells(panel, { rows: [{ [name]: value }], kinds: { [name]: 'number' } });
  return row[name];
}

test('every coloured tile is grey without a value, green at zero, and not green from its limit on', () => {
  const tiles = panels.filter(({ type, options }) => type === 'stat' && options.colorMode !== 'none');
  assert.equal(tiles.length, 16);
  for (const panel of tiles) {
    for (const nothing of [undefined, [], [null], [NaN]])
      assert.deepEqual(tile(panel, nothing), { text: 'Unknown', color: 'gray' }, `${panel.title}: ${nothing}`);
    assert.equal(tile(panel, [0]).color, 'green', panel.title);
    const limit = panel.fieldConfig.defaults.thresholds.steps.at(-1).value;
    for (const value of [limit, 1e9]) assert.match(tile(panel, [value]).color, /^(orange|red)$/, panel.title);
  }
});

test('a price or an amount keeps its digits in every tile, chart and table', async () => {
  const AMOUNTS = [
    [0.0004, '0.0004'],
    [0.00000085, '0.00000085'],
    [1e-18, '0.000000000000000001'],
    [46532.54, '46,532.54'],
    [-1234567.891, '-1,234,567.891'],
    [5_000_001, '5,000,001'],
    [2e21, '2,000,000,000,000,000,000,000'],
  ];
  const others = [];
  for (const panel of panels.filter(({ datasource }) => datasource?.type === 'questdb-questdb-datasource')) {
    const texts = [];
    for (const [value] of AMOUNTS)
      texts.push((panel.type === 'stat' ? tile(panel, [value]) : await cell(panel, 'close', value)).text);
    if (texts.some((text, at) => text !== AMOUNTS[at][1])) others.push(panel.title);
  }
  // These show a time, a percentage or basis points.
  assert.deepEqual(others, [
    'Newest bar',
    'Change',
    'Spread',
    'Premium',
    'Maker share',
    "Slippage against the minute's VWAP",
  ]);
  assert.equal((await cell(panelOf(market, 'Candles'), 'volume', 0.0004)).text, '0.000400');
});

test('a share reads as none or as whole only if it is', async () => {
  const completeness = panelOf(quality, 'Completeness');
  for (const [value, text, color] of [
    [1, '100.0000%', 'green'],
    [4_999_999 / 5_000_000, '> 99.9999%', 'red'],
    [1 - 2 ** -53, '> 99.9999%', 'red'],
    [0.999999, '99.9999%', 'red'],
    [1 / 5_000_000, '< 0.0001%', 'red'],
    [0, '0.0000%', 'red'],
    [null, 'Unknown', 'gray'],
  ])
    assert.deepEqual(await cell(completeness, 'Complete', value), { text, color });

  const shares = [
    [panelOf(dashboards.account, 'Maker share')],
    [panelOf(pipeline, 'Fullest spool')],
    [panelOf(pipeline, 'Retention used')],
    [panelOf(dashboards.pair, 'Venues'), 'Share'],
    [completeness, 'Complete'],
  ];
  for (const [panel, name = 'value'] of shares) {
    for (let exponent = 1; exponent <= 12; exponent++) {
      for (const part of [1, 4.9, 5, 5.1].map((digits) => digits / 10 ** exponent)) {
        for (const value of [part, 1 - part])
          assert.doesNotMatch((await cell(panel, name, value)).text, /^(0|100)(\.0*)?%|e/, `${panel.title}: ${value}`);
      }
    }
  }
});

test('firing alerts are listed by name, severity and age, with their other labels', async () => {
  const row = {
    Time: Date.now(),
    alertname: 'TickwellVenueDown',
    namespace: 'prod',
    severity: 'critical',
    venue: 'ndax',
    Value: Date.now() - 600_000,
  };
  const kinds = {
    ...Object.fromEntries(Object.keys(row).map((name) => [name, 'string'])),
    Time: 'time',
    Value: 'number',
  };
  const [shown] = await cells(panelOf(pipeline, 'Firing alerts'), { rows: [row], kinds });
  assert.deepEqual(
    Object.entries(shown).map(([name, { text }]) => `${name}: ${text}`),
    ['Alert: TickwellVenueDown', 'Severity: critical', 'Began: 10 minutes ago', 'Installation: prod', 'venue: ndax'],
  );
  assert.equal(shown.Severity.color, 'red');
});
