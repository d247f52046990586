import { mkdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { UsageError } from '../../../libs/config/usage-error.js';
import type { SavedAccount } from './account.js';
import type { SavedInstrument } from './instrument.js';

const FORMAT = 'tickwell-simulator-1';

/** The state that a venue carries over a restart. */
export interface VenueSnapshot {
  readonly protocol: string;
  /** In the order of their ids. */
  readonly instruments: readonly SavedInstrument[];
  readonly accounts: readonly SavedAccount[];
}

/** The snapshots of a state file, by protocol name. */
export type Snapshots = Readonly<Record<string, VenueSnapshot>>;

interface SnapshotFile {
  readonly format?: unknown;
  readonly venues?: Snapshots;
}

export async function saveSnapshots(file: string, venues: Snapshots): Promise<void> {
  await mkdir(dirname(file), { recursive: true });
  await writeFile(`${file}.part`, JSON.stringify({ format: FORMAT, venues }));
  await rename(`${file}.part`, file);
}

/**
 * Reads the state file and removes it. A missing file holds no snapshots. If the file were left in place and this run
 * were killed, the next run would restore the same state and use the same trade ids again.
 */
export async function takeSnapshots(file: string): Promise<Snapshots> {
  let saved: SnapshotFile | null = null;
  try {
    saved = JSON.parse(await readFile(file, 'utf8')) as SnapshotFile | null;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'ENOENT') return {};
    if (code !== undefined) throw new UsageError(`${file} cannot be read (${code})`);
  }
  if (saved?.format !== FORMAT || !saved.venues) {
    throw new UsageError(`${file} does not hold the simulator's state; remove it, or name another file`);
  }
  await rm(file);
  return saved.venues;
}
