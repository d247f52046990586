import * as dashboard from '@grafana/grafana-foundation-sdk/dashboard';
import type { Property } from './formats.js';
import { PREFIX, PROMETHEUS, QUESTDB } from './queries.js';

const TITLES = {
  overview: 'Overview',
  market: 'Market',
  pair: 'Pair',
  statistics: 'Venue statistics',
  account: 'Account',
  quality: 'Data quality',
  pipeline: 'Pipeline',
};
export type BoardName = keyof typeof TITLES;

// The SDK prefers the v2 schema, but the classic one is what old and new Grafanas alike load from a file.
// eslint-disable-next-line @typescript-eslint/no-deprecated
const Board = dashboard.DashboardBuilder;
export type Board = InstanceType<typeof Board>;

/** Keeps a link within the installation whose tables are being shown. */
const SAME_TABLES = `\${questdb:queryparam}&\${${PREFIX}:queryparam}`;

function board(name: BoardName, description: string, linkQuery: string): Board {
  const links = Object.entries(TITLES)
    .filter(([other]) => other !== name)
    .map(([other, title]) =>
      new dashboard.DashboardLinkBuilder(title)
        .type(dashboard.DashboardLinkType.Link)
        .url(`/d/tickwell-${other}${linkQuery}`)
        .icon('dashboard')
        .keepTime(true),
    );
  return new Board(`Tickwell / ${TITLES[name]}`)
    .uid(`tickwell-${name}`)
    .description(description)
    .tags(['tickwell'])
    .timezone('utc')
    .tooltip(dashboard.DashboardCursorSync.Crosshair)
    .links(links);
}

/** It starts at the data source that Compose provisions. Where there is none such, Grafana takes the first of the type. */
function datasourceVariable(label: string, type: string): dashboard.DatasourceVariableBuilder {
  const name = label.toLowerCase();
  return new dashboard.DatasourceVariableBuilder(name)
    .label(label)
    .type(type)
    .current({ text: `Tickwell ${label}`, value: `tickwell-${name}` });
}

export function sqlBoard(name: BoardName, description: string): Board {
  const prefix = new dashboard.TextBoxVariableBuilder(PREFIX)
    .label('Table prefix')
    .description("The installation's questdb.tablePrefix");
  return board(name, description, `?${SAME_TABLES}`)
    .withVariable(datasourceVariable('QuestDB', QUESTDB.type))
    .withVariable(prefix);
}

export function prometheusBoard(name: BoardName, description: string): Board {
  return board(name, description, '').withVariable(datasourceVariable('Prometheus', PROMETHEUS.type));
}

/** Makes a table's cell a link to another dashboard, whose variables take their values from the row's `columns`. */
export function linkTo(name: BoardName, ...columns: string[]): Property {
  const variables = columns.map((column) => `var-${column.toLowerCase()}=\${__data.fields.${column}:percentencode}`);
  const url = `/d/tickwell-${name}?${[SAME_TABLES, '${__url_time_range}', ...variables].join('&')}`;
  return { id: 'links', value: [{ title: TITLES[name], url }] };
}
