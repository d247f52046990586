// `npm test` is bound by processor time: it starts hundreds of short-lived processes, and makes a thousand small tables.
// These settings suit that work. The benchmark, the long fault test and the deployment tests do without them.
import { accessSync, constants, mkdtempSync, rmSync, statfsSync, writeFileSync } from 'node:fs';
import { freemem } from 'node:os';
import { join } from 'node:path';

const MEMORY_DIR = '/dev/shm';
const NEEDED_BYTES = 8 * 2 ** 30;

const JVM_OPTIONS = [
  '-XX:TieredStopAtLevel=1',
  // The jars have been checked against their checksums, and verifying their classes is a good part of each start.
  '-XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote',
  // Huge pages save page faults, but only Linux knows the option.
  ...(process.platform === 'linux' ? ['-XX:+UseTransparentHugePages'] : []),
];

// QuestDB allocates and maps up to 16 MiB at a time for each column, which the kernel then fills with zeros.
const SMALL_PAGES = {
  QDB_CAIRO_WRITER_DATA_APPEND_PAGE_SIZE: '64k',
  QDB_CAIRO_WRITER_DATA_INDEX_KEY_APPEND_PAGE_SIZE: '16k',
  QDB_CAIRO_WRITER_DATA_INDEX_VALUE_APPEND_PAGE_SIZE: '64k',
  QDB_CAIRO_SYSTEM_WRITER_DATA_APPEND_PAGE_SIZE: '64k',
  QDB_CAIRO_WAL_WRITER_DATA_APPEND_PAGE_SIZE: '64k',
  QDB_CAIRO_WAL_WRITER_EVENT_APPEND_PAGE_SIZE: '16k',
  QDB_CAIRO_O3_COLUMN_MEMORY_SIZE: '256k',
};

const NODE_FLAGS = [
  // A short-lived process ends before most optimised code has paid for itself, so only the hottest is optimised.
  '--interrupt-budget=2000000',
  // Every core is busy, so the collector's helper threads would only add switches between threads.
  '--single-threaded-gc',
  `--require=${join(import.meta.dirname, 'read-modules-at-once.cjs')}`,
];

/** The flags for each Node process that a test starts. */
export const nodeFlags = () => (process.env.TEST_THRIFT ? NODE_FLAGS : []);

/** Puts the settings into the environment, from which all later servers and tests inherit them. */
export function beThrifty() {
  const { env } = process;
  Object.assign(env, SMALL_PAGES, { TEST_THRIFT: '1' });
  env.JAVA_TOOL_OPTIONS = [...JVM_OPTIONS, env.JAVA_TOOL_OPTIONS ?? ''].join(' ').trim();
  // Node parses these certificates at every start, and no test leaves loopback.
  delete env.NODE_EXTRA_CA_CERTS;
  const dir = env.TMPDIR ? undefined : makeDirInMemory();
  if (dir) env.TMPDIR = dir;
}

/** Gives a directory that lasts as long as this process, or nothing if the machine has no suitable place for it. */
function makeDirInMemory() {
  try {
    const { bavail, bsize } = statfsSync(MEMORY_DIR);
    if (Math.min(bavail * bsize, freemem(), process.constrainedMemory() || Infinity) < NEEDED_BYTES) return undefined;
    const dir = mkdtempSync(join(MEMORY_DIR, 'tickwell-'));
    process.on('exit', () => rmSync(dir, { recursive: true, force: true, maxRetries: 5 }));
    // The servers unpack native libraries there, which a file system that is mounted with noexec would not load.
    writeFileSync(join(dir, 'probe'), '', { mode: 0o700 });
    accessSync(join(dir, 'probe'), constants.X_OK);
    return dir;
  } catch {
    return undefined;
  }
}
