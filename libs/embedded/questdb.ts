import { delimiter, resolve } from 'node:path';
import { QUESTDB } from './distributions.js';
import { obtainJars } from './jars.js';
import { findJava } from './java.js';
import { claimPort, LOOPBACK } from './ports.js';
import { type EmbeddedServer, launchServer, type ServerOptions } from './server.js';

/** A port that is 0 or left out is picked from the free ones. */
export interface QuestDbOptions extends ServerOptions {
  /** For SQL, line protocol and the web console. */
  httpPort?: number;
  pgPort?: number;
  metricsPort?: number;
}

export interface EmbeddedQuestDb extends EmbeddedServer {
  url: string;
  metricsUrl: string;
  httpPort: number;
  pgPort: number;
  metricsPort: number;
}

// Tables are mapped files and queries work in native memory, so the heap stays small.
const JVM_OPTIONS = ['-Xms128m', '-Xmx768m', '-XX:+UseSerialGC'];

const DEFAULTS = {
  'telemetry.enabled': false,
  'metrics.enabled': true,
  'line.tcp.enabled': false,
  'line.udp.enabled': false,
  // A table made by a stray write would have neither dedup keys nor decimal columns.
  'line.auto.create.new.tables': false,
  'line.auto.create.new.columns': false,
  // Ticks of several symbols always arrive slightly out of order. With a low split size, QuestDB rewrites only the tail
  // of a partition for them, where it would otherwise rewrite up to 50 MB.
  'cairo.o3.partition.split.min.size': '1M',
  // By default QuestDB logs several lines for every write and query, and keeps a second copy of its log.
  'log.writers': 'stdout',
  'log.w.stdout.class': 'io.questdb.log.LogConsoleWriter',
  'log.w.stdout.level': 'ERROR',
  // Idle workers spin for thousands of rounds before they sleep, which takes two cores at 20 writes a second. A worker
  // that finds work never sleeps, so these cost no throughput.
  ...idlePolicy('shared', 10),
  ...idlePolicy('wal.apply', 10),
  // These pools can sleep longer, because none of Tickwell's writes or queries waits for them.
  ...idlePolicy('mat.view.refresh', 100),
  ...idlePolicy('view.compiler', 100),
  ...idlePolicy('export', 100),
  ...idlePolicy('http.min', 100),
};

function idlePolicy(pool: string, sleepMs: number): Record<string, number> {
  return {
    [`${pool}.worker.nap.threshold`]: 20,
    [`${pool}.worker.sleep.threshold`]: 100,
    [`${pool}.worker.sleep.timeout`]: sleepMs,
  };
}

/** Starts QuestDB on loopback, and resolves once it takes queries and writes. */
export async function startQuestDb(options: QuestDbOptions): Promise<EmbeddedQuestDb> {
  const dataDir = resolve(options.dataDir);
  const java = await findJava(QUESTDB.name);
  const modulePath = (await obtainJars(QUESTDB, options)).join(delimiter);
  const httpPort = await claimPort("QuestDB's HTTP server", options.httpPort);
  const pgPort = await claimPort("QuestDB's PostgreSQL server", options.pgPort);
  const metricsPort = await claimPort("QuestDB's metrics", options.metricsPort);

  const properties = {
    'http.net.bind.to': `${LOOPBACK}:${httpPort}`,
    'pg.net.bind.to': `${LOOPBACK}:${pgPort}`,
    'http.min.net.bind.to': `${LOOPBACK}:${metricsPort}`,
    ...DEFAULTS,
    ...options.properties,
  };
  // The settings go through the environment, so that conf/server.conf stays free for the user's own.
  const env = Object.fromEntries(
    Object.entries(properties).map(([key, value]) => [`QDB_${key.toUpperCase().replaceAll('.', '_')}`, String(value)]),
  );
  const main = ['-p', modulePath, '-m', 'io.questdb/io.questdb.ServerMain', '-d', dataDir];
  const launch = { name: QUESTDB.name, java, jvmOptions: JVM_OPTIONS, main, env, readyLine: / server-main enjoy/ };
  return {
    ...(await launchServer(launch, { ...options, dataDir })),
    url: `http://${LOOPBACK}:${httpPort}`,
    metricsUrl: `http://${LOOPBACK}:${metricsPort}/metrics`,
    httpPort,
    pgPort,
    metricsPort,
  };
}
