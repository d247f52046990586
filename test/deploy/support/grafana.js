// What Grafana and its QuestDB plugin do to a query before QuestDB sees it, after their source.
import assert from 'node:assert/strict';
import pg from 'pg';
import { renderDashboards } from '../../../dist/deploy/grafana/src/dashboards.js';
import { sharedServers } from '../../support/servers.js';

export const ALL = '$__all';

const { BOOL, INT2, INT4, INT8, FLOAT4, FLOAT8, TIMESTAMP, TEXT, VARCHAR } = pg.types.builtins;
const KINDS = {
  boolean: { types: [BOOL], read: (text) => text === 't' },
  number: { types: [INT2, INT4, INT8, FLOAT4, FLOAT8], read: Number },
  time: { types: [TIMESTAMP], read: (text) => Date.parse(`${text.replace(' ', 'T')}Z`) },
  string: { types: [TEXT, VARCHAR], read: String },
};

/** The plugin has no converter for any other type, such as a DECIMAL's. */
function kindOf(type) {
  return Object.keys(KINDS).find((kind) => KINDS[kind].types.includes(type)) ?? 'unreadable';
}

function sqlString(value) {
  return [value]
    .flat()
    .map((each) => `'${each.replaceAll("'", "''").replaceAll('"', '\\"')}'`)
    .join();
}

/** The step that Grafana would choose, as the plugin spells it. The choice of round steps here is coarser. */
function sampleBy({ interval = '1s', maxDataPoints = 1000 }, { fromMs, toMs }) {
  const leastSeconds = Math.max(interval === '1m' ? 60 : 1, (toMs - fromMs) / 1000 / maxDataPoints);
  const seconds = [1, 10, 60, 300, 3600, 21_600, 86_400].find((step) => step >= leastSeconds);
  return seconds === 86_400 ? '1d' : seconds >= 3600 ? `${seconds / 3600}h` : `${seconds}s`;
}

/** The dashboards by name, with each text box's default put in for its variable. */
export function loadDashboards(tablePrefix) {
  const load = (text) => {
    const boxes = JSON.parse(text).templating.list.filter(({ type }) => type === 'textbox');
    return JSON.parse(boxes.reduce((json, { name, current }) => json.replaceAll(`\${${name}}`, current.value), text));
  };
  return Object.fromEntries(
    [...renderDashboards(tablePrefix)].map(([file, text]) => [file.replace('.json', ''), load(text)]),
  );
}

export const panelOf = ({ panels }, title) => panels.find((panel) => panel.title === title && panel.type !== 'row');

export const queryVariablesOf = ({ templating }) => templating.list.filter(({ type }) => type === 'query');

/** Every SQL query of a dashboard's variables, annotations and panels, with the panel that it belongs to. */
export function sqlQueriesOf(dashboard) {
  const { annotations, panels } = dashboard;
  return [
    ...queryVariablesOf(dashboard).map(({ query }) => ({ rawSql: query, panel: {} })),
    ...(annotations?.list ?? []).map(({ target }) => ({ rawSql: target.rawSql, panel: {} })),
    ...panels.flatMap((panel) => panel.targets.map(({ rawSql }) => ({ rawSql, panel }))),
  ];
}

export function expand(rawSql, panel, view) {
  const [from, to] = [view.fromMs, view.toMs].map((ms) => `cast(${ms}000 as timestamp)`);
  return rawSql
    .replace(/\$__conditionalAll\((.*?), \$(\w+)\)/g, (_, condition, name) => (view[name] === ALL ? '1=1' : condition))
    .replace(/\$\{(\w+):sqlstring\}/g, (_, name) => sqlString(view[name]))
    .replace(/\$__timeFilter\((.*?)\)/g, `$1 >= ${from} AND $1 <= ${to}`)
    .replaceAll('$__fromTime', from)
    .replaceAll('$__toTime', to)
    .replaceAll('$__sampleByInterval', sampleBy(panel, view));
}

export function expandPromql(expr, { namespace, venue }) {
  return expr.replaceAll('$namespace', namespace).replaceAll('$venue', venue).replaceAll('$__rate_interval', '1m');
}

/** Checks that a query's result has the shape that its kind of panel needs. */
export function assertDrawable({ type, title, options, fieldConfig, targets }, { rows, kinds }) {
  const named = (kind) => Object.keys(kinds).filter((name) => kinds[name] === kind);
  assert.deepEqual(named('unreadable'), [], title);
  for (const { format } of targets) assert.equal(format, ['stat', 'table'].includes(type) ? 1 : 0, title);
  assert.notEqual(rows.length, 0, `${title} has no rows`);
  for (const { matcher } of fieldConfig.overrides.filter((each) => each.matcher.id === 'byName')) {
    assert.ok(matcher.options in kinds, `${title} has no column ${matcher.options}`);
  }
  if (type === 'table') return;
  assert.notEqual(named('number').length, 0, `${title} has no number`);
  for (const name of named('number'))
    assert.ok(
      rows.some((row) => Number.isFinite(row[name])),
      `${title}: ${name} is empty`,
    );
  if (type === 'stat') return assert.deepEqual([rows.length, Object.keys(kinds).length], [1, 1], title);
  assert.deepEqual(named('time'), ['time'], title);
  assert.deepEqual(
    rows,
    rows.toSorted((a, b) => a.time - b.time),
    title,
  );
  // Text columns become the labels that tell series apart.
  assert.deepEqual(named('string'), /labels\.(\w+)/.exec(fieldConfig.defaults.displayName)?.slice(1) ?? [], title);
  for (const name of Object.values(options.fields ?? {})) assert.equal(kinds[name], 'number', `${title}: ${name}`);
}

/** A PGWire session. `view` holds the variables' values, and the range as `fromMs` and `toMs`. */
export async function connectPlugin({ questdbUrl, pgPort } = sharedServers()) {
  const client = new pg.Client({
    host: new URL(questdbUrl).hostname,
    port: pgPort,
    user: 'admin',
    password: 'quest',
    database: 'qdb',
    types: { getTypeParser: (type) => KINDS[kindOf(type)]?.read ?? String },
  });
  await client.connect();
  return {
    async query(rawSql, view, panel = {}) {
      const text = expand(rawSql, panel, view);
      const { rows, fields } = await client.query(text).catch(({ message, position }) => {
        throw new Error(`${message} at "${text.substr(position - 1, 40)}" in ${text}`);
      });
      return { rows, kinds: Object.fromEntries(fields.map(({ name, dataTypeID }) => [name, kindOf(dataTypeID)])) };
    },
    close: () => client.end(),
  };
}
