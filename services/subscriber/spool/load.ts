// Opens the spool's LevelDB at a start, checks every value in it, and saves what it can of a damaged one.
import { rm } from 'node:fs/promises';
import { ClassicLevel } from 'classic-level';
import { getOrCreate } from '../../../libs/runtime/collections.js';
import { describeError, ignore } from '../../../libs/runtime/errors.js';
import {
  CHECKPOINT_PREFIX,
  CHUNK_PREFIX,
  chunkKey,
  decodeMessages,
  FORMAT,
  type Manifest,
  MANIFEST_KEY,
  verifiedContent,
} from './format.js';

export type Store = ClassicLevel<string, Buffer>;

/** What one queue has on disk. Its chunks are numbered from `head` up to, but not including, `tail`. */
export interface Backlog {
  head: number;
  tail: number;
  messages: number;
  bytes: number;
}

export interface SpoolContents {
  worker: string;
  damaged: boolean;
  readonly checkpoints: Map<string, string>;
  readonly backlogs: Map<string, Backlog>;
}

// LevelDB reports "invalid argument" for a table file that has been truncated.
const DAMAGE = /corruption|missing files|\.ldb: invalid argument/i;
// LevelDB maps its open files into memory, so their number and size are kept small.
const STORE_OPTIONS = { valueEncoding: 'buffer', maxOpenFiles: 74, maxFileSize: 1024 * 1024, cacheSize: 1024 * 1024 };

export function backlogOf({ backlogs }: SpoolContents, queue: string): Backlog {
  return getOrCreate(backlogs, queue, () => ({ head: 0, tail: 0, messages: 0, bytes: 0 }));
}

/**
 * Opens the store and fills `contents` from it. A corrupt store is repaired, or else replaced by an empty one. The
 * worker's name and the checkpoints that a failed attempt has read are kept.
 */
export async function openStore(location: string, contents: SpoolContents): Promise<Store> {
  try {
    return await load(location, contents);
  } catch (error) {
    if (!DAMAGE.test(describeError(error))) throw error;
  }
  contents.damaged = true;
  try {
    await ClassicLevel.repair(location);
    return await load(location, contents);
  } catch {
    await rm(location, { recursive: true, force: true });
    return load(location, contents);
  }
}

async function load(location: string, contents: SpoolContents): Promise<Store> {
  const store: Store = new ClassicLevel(location, STORE_OPTIONS);
  try {
    await store.open();
    await readContents(store, contents);
    return store;
  } catch (error) {
    await store.close().catch(ignore);
    throw error;
  }
}

async function readContents(store: Store, contents: SpoolContents): Promise<void> {
  const { backlogs, checkpoints } = contents;
  const manifest = JSON.parse(verifiedContent(await store.get(MANIFEST_KEY))?.toString() ?? 'null') as Manifest | null;
  if (manifest && manifest.format > FORMAT) throw new Error('it was written by a later release of Tickwell');
  contents.worker = manifest?.worker ?? contents.worker;
  backlogs.clear();
  for (const [queue, range] of Object.entries(manifest?.backlogs ?? {}))
    Object.assign(backlogOf(contents, queue), range);
  for await (const [key, value] of store.iterator({ fillCache: false })) {
    if (key.startsWith(CHECKPOINT_PREFIX)) {
      const text = verifiedContent(value)?.toString();
      if (text !== undefined) checkpoints.set(key.slice(CHECKPOINT_PREFIX.length), text);
    } else if (key.startsWith(CHUNK_PREFIX)) {
      const [, queue = '', number] = key.split('!');
      const { head = 0, tail = 0 } = backlogs.get(queue) ?? {};
      if (!(Number(number) >= head && Number(number) < tail)) await store.del(key);
    }
  }
  contents.damaged ||= !manifest && checkpoints.size > 0;
  // Each chunk is fetched by its key, as `Spool.read` will do. In a damaged table, a scan can find what `get` does not.
  for (const [queue, backlog] of backlogs) {
    for (let number = backlog.head; number < backlog.tail; number++) {
      const value = await store.get(chunkKey(queue, number), { fillCache: false });
      const content = verifiedContent(value);
      if (value && content) {
        backlog.bytes += value.length;
        backlog.messages += decodeMessages(content).length;
      } else {
        contents.damaged = true;
        if (value) await store.del(chunkKey(queue, number));
      }
    }
  }
}
