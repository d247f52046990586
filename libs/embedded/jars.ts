import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { mkdir, rename, rm } from 'node:fs/promises';
import { homedir } from 'node:os';
import { isAbsolute, join, resolve } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Distribution } from './distributions.js';
import { type Lock, tryLock } from './lock.js';
import { fetchWithMaven, jarFileName } from './maven.js';

const LOCK_POLL_MS = 200;

export interface DownloadProgress {
  /** Such as "Kafka 4.4.0". */
  title: string;
  jarsDone: number;
  jarsTotal: number;
}

export interface DownloadOptions {
  /** Called when a download begins and after each jar. It is not called if every jar is in the cache. */
  onProgress?: (progress: DownloadProgress) => void;
  /** Abandons the download or the start. It has no effect on a server that has started. */
  signal?: AbortSignal;
}

/** The paths of a distribution's jars, each checked against its SHA-256. Downloads those that the cache lacks. */
export async function obtainJars(distribution: Distribution, options: DownloadOptions = {}): Promise<string[]> {
  const { name, version, jars } = distribution;
  const dir = join(cacheDir(), `${name.toLowerCase()}-${version}`);
  const artifacts = Object.keys(jars);
  const missing = await findUnverified(distribution, artifacts, dir);
  if (missing.length > 0) await download(distribution, missing, dir, options);
  return artifacts.map((artifact) => join(dir, jarFileName(artifact)));
}

function cacheDir(): string {
  const { TICKWELL_CACHE_DIR, XDG_CACHE_HOME = '' } = process.env;
  if (TICKWELL_CACHE_DIR) return resolve(TICKWELL_CACHE_DIR);
  return join(isAbsolute(XDG_CACHE_HOME) ? XDG_CACHE_HOME : join(homedir(), '.cache'), 'tickwell');
}

async function download(
  distribution: Distribution,
  wanted: string[],
  dir: string,
  options: DownloadOptions,
): Promise<void> {
  const { onProgress, signal } = options;
  const title = `${distribution.name} ${distribution.version}`;
  const arrived = new Set<string>();
  const report = (): void => onProgress?.({ title, jarsDone: arrived.size, jarsTotal: wanted.length });
  const onArrival = (artifact: string): void => {
    if (arrived.has(artifact)) return;
    arrived.add(artifact);
    report();
  };
  report();

  const staging = join(cacheDir(), 'download');
  const lock = await lockCache(signal);
  try {
    // Another process may have downloaded these jars while this one waited for the lock.
    const artifacts = await findUnverified(distribution, wanted, dir);
    if (artifacts.length > 0) {
      await rm(staging, { recursive: true, force: true });
      await mkdir(staging);
      await fetchWithMaven({ title, artifacts, dir: staging, signal, onArrival });
      const [bad] = await findUnverified(distribution, artifacts, staging);
      if (bad !== undefined) {
        throw new Error(
          `The ${jarFileName(bad)} that Maven delivered does not have the expected SHA-256: ` +
            'delete it from your local Maven repository (~/.m2/repository), check your mirror, and try again.',
        );
      }
      await mkdir(dir, { recursive: true });
      for (const file of artifacts.map(jarFileName)) await rename(join(staging, file), join(dir, file));
    }
    wanted.forEach(onArrival);
  } finally {
    await rm(staging, { recursive: true, force: true }).finally(() => lock.release());
  }
}

/** All distributions share one lock, because two runs of Maven 3.8 at once can damage its local repository. */
async function lockCache(signal: AbortSignal | undefined): Promise<Lock> {
  for (;;) {
    const lock = await tryLock(join(cacheDir(), '.lock')).catch((cause: unknown) => {
      const reason = (cause as Error).message;
      throw new Error(`Cannot write to ${cacheDir()}: set TICKWELL_CACHE_DIR to another place (${reason}).`, { cause });
    });
    if (lock) return lock;
    await sleep(LOCK_POLL_MS, undefined, { signal });
  }
}

/** The artifacts whose jar in `dir` is missing or has the wrong checksum. */
async function findUnverified({ jars }: Distribution, artifacts: string[], dir: string): Promise<string[]> {
  const sums = await Promise.all(artifacts.map((artifact) => sha256(join(dir, jarFileName(artifact)))));
  return artifacts.filter((artifact, index) => sums[index] !== jars[artifact]);
}

/** Resolves to undefined if the file is missing or unreadable. */
async function sha256(file: string): Promise<string | undefined> {
  const hash = createHash('sha256');
  try {
    await pipeline(createReadStream(file), hash);
    return hash.digest('hex');
  } catch {
    return undefined;
  }
}
