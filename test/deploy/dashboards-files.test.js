import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { ROOT } from '../support/process.js';
import { deployFile, readYaml } from './support/monitoring.js';

const readAll = (dir) =>
  Object.fromEntries(readdirSync(dir).map((file) => [file, readFileSync(join(dir, file), 'utf8')]));
const committed = readAll(deployFile('grafana/dashboards'));
const dashboards = Object.values(committed).map((text) => JSON.parse(text));
const panels = dashboards.flatMap((dashboard) => dashboard.panels).filter(({ type }) => type !== 'row');

function generate(t, ...args) {
  const out = mkdtempSync(join(tmpdir(), 'tickwell-dashboards-'));
  t.after(() => rmSync(out, { recursive: true }));
  const { status } = spawnSync(process.execPath, [
    join(ROOT, 'dist/deploy/grafana/src/write.js'),
    '--out',
    out,
    ...args,
  ]);
  return { status, files: readAll(out) };
}

test('the committed JSON is what "npm run dashboards" writes', (t) => {
  assert.deepEqual(generate(t), { status: 0, files: committed });
  assert.deepEqual(
    dashboards.map(({ uid }) => uid),
    ['account', 'market', 'overview', 'pair', 'pipeline', 'quality', 'statistics'].map((name) => `tickwell-${name}`),
  );
});

test("a table prefix changes nothing but its variable's default, and one that is not a name is refused", (t) => {
  const { files } = generate(t, '--table-prefix', '1st_');
  const { query, current } = JSON.parse(files['market.json']).templating.list.find(({ name }) => name === 'prefix');
  assert.deepEqual([query, current.value], ['1st_', '1st_']);
  for (const [file, text] of Object.entries(files)) assert.equal(text.replaceAll('"1st_"', '""'), committed[file]);
  assert.deepEqual(generate(t, '--table-prefix', 'a"b'), { status: 2, files: {} });
});

test('every variable that a dashboard uses is its own, and every selector follows the installation', () => {
  for (const dashboard of dashboards) {
    const used = [...JSON.stringify(dashboard).matchAll(/\$\{?([a-z]\w*)/g)].map(([, name]) => name);
    assert.deepEqual(new Set(used), new Set(dashboard.templating.list.map(({ name }) => name)), dashboard.title);
  }
  for (const { expr = '' } of panels.flatMap(({ targets }) => targets))
    assert.doesNotMatch(expr, /(tickwell_[\w:]+|\bup|ALERTS\w*)(?![\w:]|\{namespace=~"\$namespace)/);
});

test('links lead to a dashboard and its variables, and no control or legend is out of sight', () => {
  const urls = [...JSON.stringify(dashboards).matchAll(/"url":"(.*?)"/g)].map(([, url]) => url);
  assert.ok(urls.length > dashboards.length * (dashboards.length - 1));
  for (const url of urls) {
    const { templating } = dashboards.find(({ uid }) => url.split('?')[0] === `/d/${uid}`);
    for (const [, variable] of url.matchAll(/var-(\w+)/g))
      assert.ok(
        templating.list.some(({ name }) => name === variable),
        url,
      );
  }
  assert.doesNotMatch(JSON.stringify(dashboards), /inControlsMenu/);
  for (const { hide } of dashboards.flatMap(({ templating }) => templating.list)) assert.ok(!hide);
  for (const { title, options } of panels.filter(({ type }) => ['timeseries', 'candlestick'].includes(type)))
    assert.equal(options.legend.showLegend, true, title);
});

test('data sources are variables that start at the provisioned ones, and QuestDB is read through its read-only login', () => {
  const { datasources } = readYaml('grafana/provisioning/datasources/tickwell.yaml');
  for (const dashboard of dashboards) {
    const [{ name, type, query, current }] = dashboard.templating.list;
    assert.equal(type, 'datasource');
    assert.ok(
      datasources.some((each) => each.type === query && each.uid === current.value && each.name === current.text),
    );
    const named = new Set();
    JSON.stringify(dashboard, (key, value) =>
      key === 'datasource' ? void named.add(`${value.type} ${value.uid}`) : value,
    );
    assert.deepEqual(named, new Set([`${query} \${${name}}`]));
  }
  const [{ jsonData, secureJsonData }] = datasources;
  assert.deepEqual(
    [jsonData.username, secureJsonData.password],
    ['$QUESTDB_READONLY_USER', '$QUESTDB_READONLY_PASSWORD'],
  );
});

test('every panel is described, and the panels tile the grid', () => {
  for (const { title, description, fieldConfig } of panels) {
    assert.ok(title && description && fieldConfig.defaults.unit, title);
  }
  for (const dashboard of dashboards) {
    const cells = dashboard.panels.flatMap(({ gridPos: { x, y, w, h } }) =>
      Array.from({ length: w * h }, (_, at) => (y + Math.floor(at / w)) * 24 + x + (at % w)),
    );
    assert.deepEqual(
      cells.toSorted((a, b) => a - b),
      [...cells.keys()],
      dashboard.title,
    );
  }
});

test('only the tape reads ticks, and only the candles and the spread read quotes', () => {
  const readers = (table) =>
    panels.filter(({ targets }) => targets.some(({ rawSql = '' }) => table.test(rawSql))).map(({ title }) => title);
  assert.deepEqual(readers(/\{prefix\}ticks/), ['Tape']);
  assert.deepEqual(readers(/\{prefix\}quotes/), ['Candles', 'Spread']);
  const others = dashboards.map(({ templating, annotations }) => [templating, annotations]);
  assert.doesNotMatch(JSON.stringify(others), /\{prefix\}(ticks|quotes)/);
});
