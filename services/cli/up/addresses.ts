import { writeFile } from 'node:fs/promises';
import { join, relative } from 'node:path';
import { stringify } from 'yaml';
import type { Config, LoadedConfig } from '../../../libs/config/index.js';
import { exampleQuery } from '../../../libs/questdb/reports/rows.js';
import { LOG_FILE } from './services.js';
import type { Simulation } from './simulation.js';

/**
 * Tells the user where the servers and the log are. If the servers and the venues are all embedded, it also writes
 * their addresses to up.yaml, for other commands to use. It does not otherwise, as the file would lack the user's
 * logins.
 */
export async function printAddresses(
  loaded: LoadedConfig,
  config: Config,
  dataDir: string,
  simulation: Simulation | undefined,
  say: (line: string) => void,
): Promise<void> {
  // A path is shown relative to the working directory if it lies inside that.
  const pathOf = (name: string): string => relative('.', join(dataDir, name)).replace(/^\.\..*/, join(dataDir, name));
  say(`QuestDB's console is at ${config.questdb.url}. Paste this into it:`);
  say(`  ${exampleQuery(config.questdb)}`);
  say(`Kafka is at ${config.kafka.brokers.join(',')}, and the log is ${pathOf(LOG_FILE)}.`);
  if (!simulation || loaded.isSet('kafka.brokers') || loaded.isSet('questdb.url')) return;
  const settings = {
    kafka: { brokers: config.kafka.brokers, topicPrefix: config.kafka.topicPrefix },
    questdb: { url: config.questdb.url, tablePrefix: config.questdb.tablePrefix },
    subscriber: { port: config.subscriber.port },
    venues: simulation.entries,
  };
  await writeFile(
    join(dataDir, 'up.yaml'),
    `# Written at each start, for other commands to use.\n${stringify(settings)}`,
  );
  say(`The venues are simulated. Other commands reach them with --config ${pathOf('up.yaml')}`);
}
