// The Pipeline dashboard's queries, evaluated by promtool with the shipped rules, for installations in trouble.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { expandPromql, loadDashboards, panelOf } from './support/grafana.js';
import { assertRuleCases } from './support/monitoring.js';

const { pipeline } = loadDashboards('');
const tiles = pipeline.panels.filter(({ type }) => type === 'stat');
const UNKNOWN = Object.fromEntries(tiles.map(({ title }) => [title, null]));

const SUBSCRIBER = {
  up: 1,
  'tickwell_venue_connected{venue="ndax", shard="0"}': 1,
  'tickwell_venue_subscriptions{venue="ndax", state="live"}': 2,
  'tickwell_venue_verification_age_seconds{venue="ndax"}': 70,
  'tickwell_venue_clock_lead_seconds{venue="ndax"}': -2,
  tickwell_spool_bytes: 1,
  tickwell_spool_limit_bytes: 64,
};
const SINK = {
  up: 1,
  'tickwell_sink_lag_messages{topic="ticks"}': 7,
  'tickwell_sink_lag_seconds{topic="ticks"}': 30,
  'tickwell_kafka_topic_retention_seconds{topic="ticks"}': 3840,
  'tickwell_kafka_topic_replicas{topic="ticks"}': 3,
  tickwell_kafka_wanted_replicas: 3,
  'tickwell_tick_delay_seconds_bucket{le="1"}': (minute) => minute,
  'tickwell_tick_delay_seconds_bucket{le="+Inf"}': (minute) => minute,
};
const HEALTHY = {
  'Alerts firing': 0,
  'Instances down': 0,
  'Venues cut off': 0,
  'Median delay': 0.5,
  Lag: 7,
  'Oldest waiting': 30,
  'Fullest spool': 1 / 64,
  'Least verified': 70,
};

/** One pod's series. After `minutes` the pod is gone, and its target with it. */
function pod(service, namespace, metrics, { minutes = 30, name = service } = {}) {
  return Object.entries(metrics).map(([selector, value]) => {
    const target = `job="tickwell-${service}", instance="${name}", ${namespace ? `namespace="${namespace}", ` : ''}`;
    const values = Array.from({ length: minutes }, (_, minute) => (value instanceof Function ? value(minute) : value));
    return { series: selector.replace(/^(\w+)(?:\{(.*)\})?$/, `$1{${target}$2}`), values: `${values.join(' ')} stale` };
  });
}

const healthy = (namespace) => [...pod('subscriber', namespace, SUBSCRIBER), ...pod('sink', namespace, SINK)];

function check(title, namespace, minute, samples, target = 0) {
  const expr = expandPromql(panelOf(pipeline, title).targets[target].expr, { namespace, venue: '.*' });
  return {
    expr,
    eval_time: `${minute}m`,
    exp_samples: Object.entries(samples).map(([labels, value]) => ({ labels, value })),
  };
}

function tilesAre(namespace, minute, values) {
  assert.deepEqual(Object.keys(values), Object.keys(UNKNOWN));
  return Object.entries(values).map(([title, value]) =>
    check(title, namespace, minute, value === null ? {} : { '{}': value }),
  );
}

const assertPanels = (t, series, checks) =>
  assertRuleCases(t, [{ interval: '1m', input_series: series, promql_expr_test: checks.flat() }]);

test('without a namespace, as under Compose, "All" shows the installation', (t) =>
  assertPanels(t, healthy(), [
    tilesAre('.*', 20, HEALTHY),
    check('Firing alerts', '.*', 20, {}),
    check('Lag as time', '.*', 20, { '{topic="ticks"}': 30 }),
    check('Retention used', '.*', 20, { '{topic="ticks"}': 30 / 3840 }),
    check('Verification age', '.*', 20, { '{venue="ndax"}': 70 }),
    check('Clock lead', '.*', 20, {
      'tickwell_venue_clock_lead_seconds{job="tickwell-subscriber", instance="subscriber", venue="ndax"}': -2,
    }),
  ]));

test('when nothing is scraped, no tile has a healthy value', (t) =>
  assertPanels(t, [], [tilesAre('.*', 1, UNKNOWN), tilesAre('prod', 6, { ...UNKNOWN, 'Alerts firing': 2 })]));

test("when one installation's sinks are gone, its tiles say so at once, and the other's do not change", (t) => {
  const series = [
    ...healthy('staging'),
    ...pod('subscriber', 'prod', SUBSCRIBER),
    ...pod('sink', 'prod', SINK, { minutes: 10 }),
  ];
  const withoutSinks = { ...HEALTHY, 'Instances down': 1, 'Median delay': null, Lag: null, 'Oldest waiting': null };
  return assertPanels(t, series, [
    tilesAre('.*', 9, { ...HEALTHY, Lag: 14 }),
    tilesAre('prod', 10, withoutSinks),
    tilesAre('prod', 20, { ...withoutSinks, 'Alerts firing': 1 }),
    tilesAre('staging', 20, HEALTHY),
    tilesAre('(prod|staging)', 20, { ...HEALTHY, 'Alerts firing': 1, 'Instances down': 1 }),
    check('Firing alerts', 'prod', 20, {
      '{alertname="TickwellSinkDown", namespace="prod", severity="critical"}': 600_000,
    }),
    check('Firing alerts', 'staging', 20, {}),
    check('Retention used', 'prod', 20, { '{topic="ticks"}': (30 + 11 * 60) / 3840 }),
  ]);
});

test('an installation that has lost all of its targets counts as down beside one that lives', (t) => {
  const gone = [...pod('subscriber', 'prod', SUBSCRIBER, { minutes: 5 }), ...pod('sink', 'prod', SINK, { minutes: 5 })];
  return assertPanels(
    t,
    [...healthy('staging'), ...gone],
    [
      tilesAre('prod', 20, { ...UNKNOWN, 'Alerts firing': 2, 'Instances down': 2 }),
      tilesAre('.*', 20, { ...HEALTHY, 'Alerts firing': 2, 'Instances down': 2 }),
    ],
  );
});

test('what a running service cannot measure is unknown, and one installation does not cover for another', (t) => {
  const blind = {
    up: 1,
    'tickwell_sink_lag_messages{topic="ticks"}': 0,
    'tickwell_sink_lag_seconds{topic="ticks"}': NaN,
  };
  const cutOff = {
    ...SUBSCRIBER,
    'tickwell_venue_connected{venue="ndax", shard="0"}': 0,
    'tickwell_venue_subscriptions{venue="ndax", state="live"}': 0,
    'tickwell_venue_verification_age_seconds{venue="ndax"}': 0,
  };
  const replicas = {
    'tickwell_kafka_topic_replicas{topic="fills"}': 1,
    'tickwell_kafka_topic_replicas{topic="gaps"}': NaN,
  };
  const series = [
    ...healthy('staging'),
    ...pod('sink', 'staging', { ...SINK, ...replicas }, { name: 'second' }),
    ...pod('subscriber', 'prod', cutOff),
    ...pod('sink', 'prod', blind),
  ];
  return assertPanels(t, series, [
    tilesAre('prod', 2, {
      ...UNKNOWN,
      'Alerts firing': 0,
      'Instances down': 0,
      'Venues cut off': 1,
      'Fullest spool': 1 / 64,
    }),
    tilesAre('.*', 2, { ...HEALTHY, 'Venues cut off': 1 }),
    check('Replicas', 'staging', 2, { '{}': 1 }),
    check('Replicas', 'staging', 2, { '{}': 3 }, 1),
  ]);
});
