import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, writeFile } from 'node:fs/promises';
import { delimiter, join, resolve } from 'node:path';
import { runGuarded } from './child.js';
import { KAFKA } from './distributions.js';
import { obtainJars } from './jars.js';
import { findJava } from './java.js';
import { claimPort, LOOPBACK } from './ports.js';
import { type EmbeddedServer, launchServer, type ServerOptions } from './server.js';
import { findCause } from './server-log.js';

// These paths are relative to the data directory, where the JVM runs. Kafka would split a full path in `log.dirs` at
// any comma in it.
const CONFIG_FILE = 'server.properties';
const STORAGE_DIR = 'data';

export interface KafkaOptions extends ServerOptions {
  /** The port for clients. If it is 0 or left out, a free port is picked. */
  port?: number;
  /** The `host:port` that clients and other brokers are told to use, if not the one that this broker listens on. */
  advertisedAddress?: string;
  /** Jars or directories with classes that `properties` name, such as a policy for topics. */
  plugins?: string[];
  /** Makes this broker one node of a cluster. Start the nodes together, as none is ready without a majority. */
  cluster?: {
    /** The cluster's id, which is 16 bytes in base64url. */
    id: string;
    /** The ports of all nodes' controllers, in the order of `nodeId`, which counts from 1. */
    controllerPorts: number[];
    nodeId: number;
  };
}

export interface EmbeddedKafka extends EmbeddedServer {
  port: number;
  /** The advertised address, as a client's list of brokers. */
  brokers: string[];
}

const JVM_OPTIONS = [
  // Kafka keeps messages in the page cache, so its heap stays small. On a small heap the serial collector is cheapest.
  '-Xms128m',
  '-Xmx512m',
  '-XX:+UseSerialGC',
  '-Dorg.slf4j.simpleLogger.defaultLogLevel=warn',
  '-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info',
  '-Dorg.slf4j.simpleLogger.showDateTime=true',
  "-Dorg.slf4j.simpleLogger.dateTimeFormat=yyyy-MM-dd'T'HH:mm:ss.SSSXXX",
];

/** Starts a Kafka broker with its own controller, on loopback, and resolves once it takes requests. */
export async function startKafka(options: KafkaOptions): Promise<EmbeddedKafka> {
  const dataDir = resolve(options.dataDir);
  const java = await findJava(KAFKA.name);
  const classPath = ['-cp', [...(await obtainJars(KAFKA, options)), ...(options.plugins ?? [])].join(delimiter)];
  const port = await claimPort('Kafka', options.port);
  const { cluster } = options;
  const nodeId = cluster?.nodeId ?? 1;
  const controllerPort = await claimPort("Kafka's controller", cluster?.controllerPorts[nodeId - 1]);
  const controllerPorts = cluster?.controllerPorts ?? [controllerPort];
  const advertisedAddress = options.advertisedAddress ?? `${LOOPBACK}:${port}`;

  const properties = {
    'process.roles': 'broker,controller',
    'node.id': nodeId,
    'log.dirs': STORAGE_DIR,
    listeners: `PLAINTEXT://${LOOPBACK}:${port},CONTROLLER://${LOOPBACK}:${controllerPort}`,
    'advertised.listeners': `PLAINTEXT://${advertisedAddress}`,
    'controller.listener.names': 'CONTROLLER',
    // Static voters are not stored with the data, so the next start may use other ports.
    'controller.quorum.voters': controllerPorts.map((voter, index) => `${index + 1}@${LOOPBACK}:${voter}`).join(','),
    ...tuning(controllerPorts.length),
    ...options.properties,
  };
  await mkdir(dataDir, { recursive: true });
  const lines = Object.entries(properties).map(([key, value]) => `${key}=${String(value).replaceAll('\\', '\\\\')}\n`);
  await writeFile(join(dataDir, CONFIG_FILE), `# Written anew at each start.\n${lines.join('')}`);
  await formatIfNew(java, classPath, { ...options, dataDir });

  const main = [...classPath, 'kafka.Kafka', CONFIG_FILE];
  const launch = { name: KAFKA.name, java, jvmOptions: JVM_OPTIONS, main, readyLine: /Kafka Server started/ };
  return { ...(await launchServer(launch, { ...options, dataDir })), port, brokers: [advertisedAddress] };
}

function tuning(nodeCount: number): Record<string, number | boolean> {
  const replicas = Math.min(nodeCount, 3);
  return {
    'auto.create.topics.enable': false,
    'offsets.topic.replication.factor': replicas,
    'transaction.state.log.replication.factor': replicas,
    'transaction.state.log.min.isr': Math.min(replicas, 2),
    // Both default to 50 partitions, and the first consumer group or transaction has to wait until all are created.
    'offsets.topic.num.partitions': 3,
    'transaction.state.log.num.partitions': 1,
    // The default makes each new group wait 3 s for more members.
    'group.initial.rebalance.delay.ms': 0,
    // A broker starts after a few heartbeats (2 s each by default). After a kill it must also wait for its previous
    // session to expire (9 s by default).
    'broker.heartbeat.interval.ms': 500,
    'broker.session.timeout.ms': 4000,
    // The log cleaner allocates this buffer at start-up (128 MiB by default). 16 MiB compacts 600,000 keys in a pass.
    'log.cleaner.dedupe.buffer.size': 16 * 1024 * 1024,
    // Small segments shorten recovery, which rereads each partition's last one, and let retention free space sooner.
    'log.segment.bytes': 128 * 1024 * 1024,
  };
}

async function formatIfNew(java: string, classPath: string[], options: KafkaOptions): Promise<void> {
  const { dataDir, cluster, signal } = options;
  if (existsSync(join(dataDir, STORAGE_DIR, 'meta.properties'))) return;
  const clusterId = cluster?.id ?? randomBytes(16).toString('base64url');
  // This JVM runs for about a second, which is too short to gain from the optimising compiler.
  const jvmOptions = ['-XX:TieredStopAtLevel=1', '-XX:-UsePerfData', ...JVM_OPTIONS];
  const tool = ['kafka.tools.StorageTool', 'format', `--cluster-id=${clusterId}`, `--config=${CONFIG_FILE}`];
  const output: string[] = [];
  const onLine = (line: string): void => void output.push(line);
  if (await runGuarded(java, [...jvmOptions, ...classPath, ...tool], { cwd: dataDir, signal, onLine })) return;
  throw new Error(`Kafka could not set up its data in ${dataDir}: ${findCause(output.join('\n'))}.`);
}
