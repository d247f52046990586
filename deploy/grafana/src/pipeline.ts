import { LineInterpolation } from '@grafana/grafana-foundation-sdk/common';
import { RowBuilder } from '@grafana/grafana-foundation-sdk/dashboard';
import type { PanelBuilder as Table } from '@grafana/grafana-foundation-sdk/table';
import type { PanelBuilder } from '@grafana/grafana-foundation-sdk/timeseries';
import { type Board, prometheusBoard } from './board.js';
import { type Format, SECONDS, share, shownAs, wordColors } from './formats.js';
import { health, lines, type PanelSpec, table } from './panels.js';
import { manyOrAll, PROMETHEUS, promql, promqlRows, type Query, variable } from './queries.js';

const INSTALLATION = 'namespace=~"$namespace"';
const VENUE = 'venue=~"$venue"';
const JOBS = 'job=~"tickwell-subscriber|tickwell-sink"';

/** Every selector is made here, so that no panel shows an installation that is not chosen. */
const chosen = (name: string, ...matchers: string[]): string => `${name}{${[INSTALLATION, ...matchers].join(', ')}}`;
const metric = (name: string, ...matchers: string[]): string => chosen(`tickwell_${name}`, ...matchers);
const rate = (name: string, ...matchers: string[]): string => `rate(${metric(name, ...matchers)}[$__rate_interval])`;

const EXPECTED = chosen('namespace:tickwell_installations:group');
// The alerts that say that nothing at all is scraped have no namespace, and concern every installation.
const OUR_ALERTS = 'namespace=~"$namespace|", alertname=~"Tickwell.*"';
const FIRING = `ALERTS{${OUR_ALERTS}, alertstate="firing"}`;
// The comparison drops NaN. A sink that cannot tell the lag's age has no present count of messages either.
const LAG_AGE = `${metric('sink_lag_seconds')} >= 0`;
const LAG = `max by (namespace, topic) (${metric('sink_lag_messages')} and ${LAG_AGE})`;
const VERIFICATION_AGE = `${metric('venue_verification_age_seconds', VENUE)}
  and ignoring (state) ${metric('venue_subscriptions', 'state="live"')} > 0`;

function delay(quantile: number, window: string): string {
  return `histogram_quantile(${quantile}, sum by (le) (rate(${metric('tick_delay_seconds_bucket')}[${window}])))`;
}

/** A pod that is gone leaves no target behind, so a service without any target counts as one instance. */
function instancesDown(): string {
  const installations = `group by (namespace) (${chosen('up', JOBS)} or ${EXPECTED})`;
  const missing = ['tickwell-subscriber', 'tickwell-sink'].map(
    (job) =>
      `label_replace(${installations} unless on (namespace) ${chosen('up', `job="${job}"`)}, "job", "${job}", "", "")`,
  );
  return `sum(1 - ${chosen('up', JOBS)} or ${missing.join(' or ')})`;
}

function figure(title: string, description: string, expr: string): PanelSpec {
  return { title, description, width: 3, queries: [promql(expr, title)] };
}

function chart(title: string, description: string, format: Format | string, ...queries: Query[]): PanelBuilder {
  const spec = { title, description, width: 8, queries };
  return lines(spec, typeof format === 'string' ? { unit: format } : format)
    .min(0)
    .fillOpacity(10);
}

/** Unlike the other charts, this one goes below zero. The comparison drops the NaN of a lead that is not yet known. */
function clockLead(): PanelBuilder {
  const description = "The venue's clock minus ours. Slow pushes look like a clock that is behind.";
  const query = promql(`${metric('venue_clock_lead_seconds', VENUE)} < +Inf`, '{{ venue }} {{ instance }}');
  return lines({ title: 'Clock lead', description, width: 8, queries: [query] }, SECONDS);
}

/** The value of ALERTS_FOR_STATE is the time at which the alert's condition began. */
function firingAlerts(): Table {
  const since = `1000 * ALERTS_FOR_STATE{${OUR_ALERTS}} and ignoring (alertstate) ${FIRING}`;
  const options = {
    excludeByName: { Time: true, job: true },
    indexByName: { alertname: 0, severity: 1, Value: 2, namespace: 3 },
    renameByName: { alertname: 'Alert', severity: 'Severity', Value: 'Began', namespace: 'Installation' },
  };
  return table({
    title: 'Firing alerts',
    description: "Each has a section in Tickwell's runbook, docs/alerts.md. Silenced alerts are listed too.",
    width: 24,
    queries: [promqlRows(since)],
  })
    .height(6)
    .withTransformation({ id: 'organize', options })
    .overrideByName('Severity', wordColors({ critical: 'red', warning: 'orange' }))
    .overrideByName('Began', shownAs({ unit: 'dateTimeFromNow' }));
}

/** "All" matches any value, and so also the series that lack the label. */
function labelVariable(label: string, series: string): ReturnType<typeof variable> {
  return manyOrAll(variable(label, PROMETHEUS, `label_values(${series}, ${label})`)).allValue('.*');
}

export function pipeline(): Board {
  const alerts = `count(${FIRING}) or 0 * count(${EXPECTED})`;
  const connected = `max by (namespace, venue, shard) (${metric('venue_connected', VENUE)})`;
  const cutOff = `sum(1 - min by (namespace, venue) (${connected}))`;
  const medianDelay = `${delay(0.5, '5m')} >= 0 and on () ${chosen('up', 'job="tickwell-sink"')} == 1`;
  const spool = `max(${metric('spool_bytes')} / ${metric('spool_limit_bytes')})`;
  return prometheusBoard('pipeline', 'From the venues, through Kafka, into QuestDB.')
    .time({ from: 'now-1h', to: 'now' })
    .refresh('30s')
    .withVariable(labelVariable('namespace', `up{${JOBS}}`).label('Installation'))
    .withVariable(labelVariable('venue', metric('venue_connected')))
    .withPanel(
      health(figure('Alerts firing', "Of any severity. Unknown if Tickwell's rules are not loaded.", alerts), 1, 'red'),
    )
    .withPanel(health(figure('Instances down', 'Subscribers and sinks that do not answer.', instancesDown()), 1, 'red'))
    .withPanel(health(figure('Venues cut off', 'Those that some shard cannot reach.', cutOff), 1, 'red'))
    .withPanel(
      health(
        figure('Median delay', 'From the venue to a queryable row, over 5 minutes. It needs trades.', medianDelay),
        15,
        'orange',
        SECONDS,
      ),
    )
    .withPanel(health(figure('Lag', 'Messages that the sinks have not committed.', `sum(${LAG})`), 100_000, 'orange'))
    .withPanel(
      health(
        figure('Oldest waiting', 'The age of the oldest of those messages.', `max(${LAG_AGE})`),
        900,
        'orange',
        SECONDS,
      ),
    )
    .withPanel(health(figure('Fullest spool', 'As a share of its limit.', spool), 0.1, 'orange', share(1)))
    .withPanel(
      health(
        figure('Least verified', 'The longest that a live market has gone unverified.', `max(${VERIFICATION_AGE})`),
        900,
        'orange',
        SECONDS,
      ),
    )
    .withPanel(firingAlerts())

    .withRow(new RowBuilder('Rates'))
    .withPanel(
      chart(
        'Read from venues',
        'Records a second. Two subscribers on one symbol both count it.',
        'cps',
        promql(`sum by (venue) (${rate('venue_records_total', VENUE)})`, '{{ venue }}'),
      ),
    )
    .withPanel(
      chart(
        'Published to Kafka',
        'Messages a second that Kafka acknowledged to subscribers.',
        'mps',
        promql(`sum by (topic) (${rate('published_total')})`, '{{ topic }}'),
      ),
    )
    .withPanel(
      chart(
        'Written to QuestDB',
        'Rows a second, and the ticks that were dropped as repeats.',
        'rowsps',
        promql(`sum by (table) (${rate('sink_rows_written_total')})`, '{{ table }}'),
        promql(`sum(${rate('sink_repeats_total')})`, 'repeats'),
      ),
    )

    .withRow(new RowBuilder('Delay and backlog'))
    .withPanel(
      chart(
        'Delay',
        "From the venue's time of a live trade to a queryable row. It includes any error of the venue's clock.",
        's',
        promql(delay(0.5, '$__rate_interval'), 'median'),
        promql(delay(0.99, '$__rate_interval'), '99th percentile'),
      ),
    )
    .withPanel(
      chart(
        'Consumer lag',
        "Messages that the sinks' group has not committed.",
        'short',
        promql(`sum by (topic) (${LAG})`, '{{ topic }}'),
      ),
    )
    .withPanel(
      chart('Spool', 'What waits on disk for Kafka.', 'bytes', promql(metric('spool_bytes'), '{{ instance }}')),
    )
    .withPanel(
      chart(
        'Lag as time',
        'The age of the oldest message that the sinks have not committed.',
        's',
        promql(`max by (topic) (${LAG_AGE})`, '{{ topic }}'),
      ),
    )
    .withPanel(
      chart(
        'Retention used',
        "That age as a share of the topic's retention. At 100% Kafka may remove messages that were never stored. " +
          'While no sink measures it, it is taken to grow with the clock.',
        share(1),
        promql(`max by (topic) (${chosen('namespace_topic:tickwell_retention_used:ratio')})`, '{{ topic }}'),
      ).axisSoftMax(1),
    )
    .withPanel(
      chart(
        'Replicas',
        'How many replicas the topic that has the fewest was given, and how many each topic should have.',
        'short',
        promql(`min(${metric('kafka_topic_replicas')} >= 0)`, 'fewest'),
        promql(`max(${metric('kafka_wanted_replicas')} >= 0)`, 'wanted'),
      ).lineInterpolation(LineInterpolation.StepAfter),
    )

    .withRow(new RowBuilder('Connections'))
    .withPanel(
      chart(
        'Connected',
        '1 while all sockets to a venue are up, and while Kafka and QuestDB take writes.',
        'bool_on_off',
        promql(`min by (venue) (${metric('venue_connected', VENUE)})`, '{{ venue }}'),
        promql(`min(${metric('kafka_up')})`, 'Kafka'),
        promql(`min(${metric('questdb_up')})`, 'QuestDB'),
      )
        .max(1)
        .lineInterpolation(LineInterpolation.StepAfter),
    )
    .withPanel(
      chart(
        'Subscriptions',
        'Feeds of symbols and accounts, by state.',
        'short',
        promql(`sum by (venue, state) (${metric('venue_subscriptions', VENUE)}) > 0`, '{{ venue }} {{ state }}'),
      ),
    )
    .withPanel(
      chart(
        'Trouble at venues',
        'Events a minute. A stall is a stream that was silent while the venue traded.',
        'cpm',
        ...['disconnects', 'stalls', 'request_failures', 'malformed'].map((name) =>
          promql(
            `60 * sum by (venue) (${rate(`venue_${name}_total`, VENUE)})`,
            `{{ venue }} ${name.replace('_', ' ')}`,
          ),
        ),
      ),
    )

    .withRow(new RowBuilder('Verification'))
    .withPanel(
      chart(
        'Verification age',
        "Time since the least recently verified live market was compared with the venue's history.",
        's',
        promql(`max by (venue) (${VERIFICATION_AGE})`, '{{ venue }}'),
      ),
    )
    .withPanel(
      chart(
        'Unverified stretches',
        "Stretches a minute that the venue's history had forgotten before it was read.",
        'cpm',
        promql(`60 * sum by (venue) (${rate('venue_unverified_stretches_total', VENUE)})`, '{{ venue }}'),
      ),
    )
    .withPanel(clockLead())

    .withRow(new RowBuilder('Servers and processes'))
    .withPanel(
      chart(
        'Unapplied writes',
        'For how long rows that QuestDB accepted have been invisible.',
        's',
        promql(`max by (table) (${metric('questdb_unapplied_seconds')})`, '{{ table }}'),
      ).span(6),
    )
    .withPanel(
      chart(
        'Failures',
        'Events a minute. All are tried again, except dropped records, which become gaps.',
        'cpm',
        ...['publish_failures', 'spool_failures', 'dropped', 'questdb_failures', 'sink_consumer_restarts'].map((name) =>
          promql(`60 * sum(${rate(`${name}_total`)})`, name.replaceAll('_', ' ')),
        ),
      ).span(6),
    )
    .withPanel(
      chart(
        'CPU',
        'As a share of one core.',
        'percentunit',
        promql(rate('process_cpu_seconds_total'), '{{ job }} {{ instance }}'),
      ).span(6),
    )
    .withPanel(
      chart(
        'Memory',
        'Resident.',
        'bytes',
        promql(metric('process_resident_memory_bytes'), '{{ job }} {{ instance }}'),
      ).span(6),
    );
}
