import { mkdir, realpath, rm } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { ClassicLevel } from 'classic-level';

export interface Lock {
  release(): Promise<void>;
}

// The locks that this process holds. A second attempt on one must not reach LevelDB, which would open and close the
// lock file: a process loses a POSIX lock as soon as it closes any descriptor of that file.
const heldHere = new Map<string, ClassicLevel>();

/**
 * Takes the lock at `path`, or resolves to undefined if it is held. Node has no file locks, so this opens an empty
 * LevelDB, which takes one. The kernel frees that lock when its holder dies, so unlike a pid file it is never stale.
 */
export async function tryLock(path: string): Promise<Lock | undefined> {
  await mkdir(path, { recursive: true });
  const location = await realpath(path);
  if (heldHere.has(location)) return undefined;
  const store = new ClassicLevel(location);
  heldHere.set(location, store);
  try {
    await openEvenIfDamaged(store);
  } catch (error) {
    heldHere.delete(location);
    if (isLocked(error)) return undefined;
    throw (error as Error).cause ?? error;
  }
  return {
    async release() {
      await store.close();
      if (heldHere.get(location) === store) heldHere.delete(location);
    },
  };
}

async function openEvenIfDamaged(store: ClassicLevel): Promise<void> {
  try {
    await store.open();
  } catch (error) {
    if (isLocked(error)) throw error;
    // A power cut can leave the store unreadable. Without CURRENT, LevelDB creates a new store with the same lock file.
    await rm(join(store.location, 'CURRENT'), { force: true });
    await store.open();
  }
}

function isLocked(error: unknown): boolean {
  return (error as { cause?: { code?: string } }).cause?.code === 'LEVEL_LOCKED';
}

/** Keeps other processes off `dir`, creating it if need be, until the lock is released or this process ends. */
export async function lockDataDir(dir: string): Promise<Lock> {
  const lock = await tryLock(join(dir, '.lock')).catch((cause: unknown) => {
    throw new Error(`Cannot use ${resolve(dir)} as the data directory (${(cause as Error).message}).`, { cause });
  });
  if (lock) return lock;
  throw new Error(`Another Tickwell is using ${resolve(dir)}: stop it first, or choose another --data-dir.`);
}
