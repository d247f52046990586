import { join } from 'node:path';
import type { Config, LoadedConfig } from '../../../libs/config/index.js';
import {
  claimPort,
  type DownloadProgress,
  type EmbeddedServer,
  startKafka,
  startQuestDb,
} from '../../../libs/embedded/index.js';
import { Progress } from '../terminal.js';

export interface Servers {
  readonly config: Pick<Config, 'kafka' | 'questdb'>;
  readonly embedded: readonly EmbeddedServer[];
}

interface ServerOptions {
  readonly dataDir: string;
  readonly kafkaPort: number;
  readonly questdbPort: number;
}

const DEFAULT_PG_PORT = 8812;

/** Starts whichever of Kafka and QuestDB the configuration does not name. If one fails, the other is stopped. */
export async function startServers(
  loaded: LoadedConfig,
  { dataDir, kafkaPort, questdbPort }: ServerOptions,
  say: (line: string) => void,
  signal: AbortSignal,
): Promise<Servers> {
  const [needsKafka, needsQuestDb] = [!loaded.isSet('kafka.brokers'), !loaded.isSet('questdb.url')];
  const port = needsKafka ? await claimPort('Kafka (--kafka-port)', kafkaPort) : 0;
  const httpPort = needsQuestDb ? await claimPort('QuestDB (--questdb-port)', questdbPort) : 0;
  // Tickwell itself does not use QuestDB's PostgreSQL port, so if the default port is taken, any free one will do.
  const pgPort = questdbPort === 0 ? 0 : await claimPort('PGWire', DEFAULT_PG_PORT).catch(() => 0);
  const progress = new Progress();
  const onProgress = ({ title, jarsDone, jarsTotal }: DownloadProgress): void => {
    if (jarsDone === 0) say(`Downloading ${title} with Maven; this happens only once.`);
    else progress.show(`${title}: ${jarsDone} of ${jarsTotal} files`);
  };
  const names = [needsKafka && 'Kafka', needsQuestDb && 'QuestDB'].filter(Boolean);
  if (names.length > 0) say(`Starting ${names.join(' and ')}, with data in ${dataDir}`);
  const [kafka, questdb] = await Promise.allSettled([
    needsKafka ? startKafka({ dataDir: join(dataDir, 'kafka'), port, signal, onProgress }) : undefined,
    needsQuestDb
      ? startQuestDb({ dataDir: join(dataDir, 'questdb'), httpPort, pgPort, signal, onProgress })
      : undefined,
  ]);
  progress.clear();
  const embedded = [kafka, questdb].flatMap((start) => (start.status === 'fulfilled' && start.value) || []);
  if (kafka.status === 'rejected' || questdb.status === 'rejected') {
    await Promise.all(embedded.map((server) => server.stop()));
    throw [kafka, questdb].find((start) => start.status === 'rejected')?.reason;
  }
  const { config } = loaded;
  return {
    embedded,
    config: {
      // After a kill, the new sink waits until the old one's session times out. It is the group's only member, so a
      // short timeout is safe and makes the restart quick.
      kafka: kafka.value
        ? {
            ...config.kafka,
            brokers: kafka.value.brokers,
            ...(!loaded.isSet('kafka.sessionTimeout') && { sessionTimeoutMs: 6000 }),
          }
        : config.kafka,
      questdb: questdb.value ? { ...config.questdb, url: questdb.value.url } : config.questdb,
    },
  };
}
