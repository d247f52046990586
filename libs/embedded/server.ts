import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Child, spawnGuarded } from './child.js';
import type { DownloadOptions } from './jars.js';
import { findCause, openLog, readLog, rotateIfLarge } from './server-log.js';

// The timeout is long because a server that has crashed checks its data before it serves again.
const START_TIMEOUT_MS = 300_000;
const READY_POLL_MS = 50;
const STOP_GRACE_MS = 20_000;
const LOG_CHECK_INTERVAL_MS = 2_000;

export interface ServerOptions extends DownloadOptions {
  /** This server's own directory, for its data and its log. Created if missing. */
  dataDir: string;
  /** Settings by the server's own names, which win over the defaults. */
  properties?: Record<string, string | number | boolean>;
  env?: Record<string, string>;
  /** These come after the default options, so that a second `-Xmx` wins. */
  jvmOptions?: string[];
}

export interface EmbeddedServer {
  pid: number;
  logFile: string;
  /** Resolves to an error that gives the cause if the server ends without `stop()`. Otherwise it stays pending. */
  crashed: Promise<Error>;
  /** Asks the server to end, kills it if it has not after `graceMs`, and resolves once it is gone. */
  stop(graceMs?: number): Promise<void>;
}

interface Launch {
  name: string;
  java: string;
  jvmOptions: string[];
  /** The class path or module path, the main class and its arguments. */
  main: string[];
  env?: Record<string, string>;
  /** The line that the server logs once it is ready. A probe of its port could be answered by another server. */
  readyLine: RegExp;
}

/** Starts a JVM in `options.dataDir`, and resolves once it is ready. */
export async function launchServer(launch: Launch, options: ServerOptions): Promise<EmbeddedServer> {
  const logFile = join(options.dataDir, 'server.log');
  const child = await spawnJvm(launch, options, logFile);
  try {
    await waitUntilReady(child, launch, logFile, options.signal);
  } catch (error) {
    child.kill('SIGKILL');
    await child.exited;
    throw error;
  }

  // A log that cannot be rotated now is tried again at the next check.
  const rotation = setInterval(() => void rotateIfLarge(logFile).catch(() => undefined), LOG_CHECK_INTERVAL_MS).unref();
  let stopping = false;
  const crashed = new Promise<Error>((resolve) => {
    void child.exited.then(async (status) => {
      clearInterval(rotation);
      if (stopping) return;
      const cause = await describeExit(status, logFile);
      resolve(new Error(`${launch.name} ended unexpectedly: ${cause} (its log is ${logFile}).`));
    });
  });
  return {
    pid: child.pid,
    logFile,
    crashed,
    async stop(graceMs = STOP_GRACE_MS) {
      stopping = true;
      child.kill(graceMs > 0 ? 'SIGTERM' : 'SIGKILL');
      // A process that was paused with SIGSTOP must be resumed before it can handle SIGTERM.
      child.kill('SIGCONT');
      const force = setTimeout(() => child.kill('SIGKILL'), graceMs);
      await child.exited;
      clearTimeout(force);
    },
  };
}

async function spawnJvm(launch: Launch, options: ServerOptions, logFile: string): Promise<Child> {
  // Both servers unpack native libraries at each start, and leave them behind when they are killed.
  const tempDir = join(options.dataDir, 'jvm-tmp');
  await rm(tempDir, { recursive: true, force: true });
  await mkdir(tempDir, { recursive: true });
  const args = [
    `-Djava.io.tmpdir=${tempDir}`,
    '-Djava.net.preferIPv4Stack=true',
    '-XX:+ExitOnOutOfMemoryError',
    // This saves a sampling thread that wakes 20 times a second, and a file in /tmp.
    '-XX:-UsePerfData',
    ...launch.jvmOptions,
    ...(options.jvmOptions ?? []),
    ...launch.main,
  ];
  const log = await openLog(logFile);
  try {
    const env = { ...launch.env, ...options.env };
    return await spawnGuarded(launch.java, args, { cwd: options.dataDir, env, outputFd: log.fd });
  } finally {
    await log.close();
  }
}

async function waitUntilReady(child: Child, launch: Launch, logFile: string, signal?: AbortSignal): Promise<void> {
  const deadlineMs = performance.now() + START_TIMEOUT_MS;
  const failure = (cause: string): Error =>
    new Error(`${launch.name} did not start: ${cause} (its log is ${logFile}).`);
  while (!launch.readyLine.test(await readLog(logFile))) {
    signal?.throwIfAborted();
    if (performance.now() > deadlineMs) throw failure(`it was not ready after ${START_TIMEOUT_MS / 1000} s`);
    const status = await Promise.race([child.exited, sleep(READY_POLL_MS, undefined)]);
    if (status !== undefined) throw failure(await describeExit(status, logFile));
  }
}

async function describeExit(status: number | string, logFile: string): Promise<string> {
  if (typeof status === 'string') return `it was killed by ${status}`;
  // A JVM that shuts down on a signal exits with 128 plus its number.
  if (status > 128) return `it was told to stop by signal ${status - 128}`;
  return findCause(await readLog(logFile));
}
