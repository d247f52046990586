import { account } from './account.js';
import { market } from './market.js';
import { overview } from './overview.js';
import { pair } from './pair.js';
import { pipeline } from './pipeline.js';
import { quality } from './quality.js';
import { PREFIX } from './queries.js';
import { statistics } from './statistics.js';

/** The JSON of each dashboard, by its file's name. `tablePrefix` is the value that its variable starts with. */
export function renderDashboards(tablePrefix: string): Map<string, string> {
  return new Map(
    Object.entries({ overview, market, pair, statistics, account, quality, pipeline }).map(([name, define]) => {
      const dashboard = define().build();
      dashboard.panels?.forEach((panel, index) => (panel.id = index + 1));
      // The SDK always puts these into a menu, where nobody looks for them.
      for (const control of [...(dashboard.links ?? []), ...(dashboard.annotations?.list ?? [])])
        delete control.placement;
      for (const variable of dashboard.templating.list?.filter(({ name }) => name === PREFIX) ?? []) {
        variable.query = tablePrefix;
        variable.current = { text: tablePrefix, value: tablePrefix };
      }
      return [`${name}.json`, `${JSON.stringify(dashboard, undefined, 2)}\n`];
    }),
  );
}
