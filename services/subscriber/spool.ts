import { randomUUID } from 'node:crypto';
import { mkdir, rm, statfs } from 'node:fs/promises';
import { join } from 'node:path';
import { ClassicLevel } from 'classic-level';
import type { Message } from '../../libs/kafka/producer/publisher.js';
import { getOrCreate } from '../../libs/runtime/collections.js';
import { describeError, ignore } from '../../libs/runtime/errors.js';
import { Mutex } from '../../libs/runtime/mutex.js';
import { sealMessages, sealText, toMessages, unseal } from './spool-values.js';

/** A topic's chunks are numbered from `head` up to, but not including, `tail`. */
export interface Backlog {
  head: number;
  tail: number;
  messages: number;
  bytes: number;
}

export interface Chunk {
  readonly number: number;
  readonly messages: readonly Message[];
  readonly bytes: number;
}

interface Manifest {
  readonly format: number;
  readonly worker: string;
  readonly backlogs: Record<string, Pick<Backlog, 'head' | 'tail'>>;
}

type Store = ClassicLevel<string, Buffer>;
type Operation = { type: 'put'; key: string; value: Buffer } | { type: 'del'; key: string };

const FORMAT = 1;
const MANIFEST = 'manifest';
const CHUNKS = 'chunk!';
const CHECKPOINTS = 'checkpoint!';
// LevelDB needs room of its own to compact, and is hard to bring back once it has met a full disk.
const RESERVED_DISK_BYTES = 32 * 1024 * 1024;
// A table that is shorter than LevelDB remembers gives the last of these.
const DAMAGE = /corruption|missing files|\.ldb: invalid argument/i;
// LevelDB maps its open files into memory.
const STORE_OPTIONS = { valueEncoding: 'buffer', maxOpenFiles: 74, maxFileSize: 1024 * 1024, cacheSize: 1024 * 1024 };

/**
 * A subscriber's disk: the messages that Kafka has not taken yet, and the checkpoints. They share one LevelDB log, so a
 * write that is cut short takes every later checkpoint with it. Every value carries a checksum.
 */
export class Spool {
  /** Names this disk's checkpoints in Kafka. */
  worker: string = randomUUID();
  /** As they were at the start, by key. */
  readonly checkpoints: Map<string, string> = new Map();
  /** Whether messages were missing at the start, so that the checkpoints claim too much. */
  damaged = false;
  readonly #backlogs = new Map<string, Backlog>();
  readonly #turns = new Mutex();
  #store: Store | undefined;
  #mustReopen = false;

  constructor(private readonly directory: string) {}

  get bytes(): number {
    return [...this.#backlogs.values()].reduce((sum, { bytes }) => sum + bytes, 0);
  }

  get messages(): number {
    return [...this.#backlogs.values()].reduce((sum, { messages }) => sum + messages, 0);
  }

  backlog(topic: string): Backlog {
    return getOrCreate(this.#backlogs, topic, () => ({ head: 0, tail: 0, messages: 0, bytes: 0 }));
  }

  /** False if the disk is too full to open it; every write then fails, and the next start finds it as it was. */
  async open(): Promise<boolean> {
    try {
      await mkdir(this.directory, { recursive: true });
      await this.#load().catch(async (error: unknown) => {
        if (!DAMAGE.test(describeError(error))) throw error;
        await this.#salvage();
      });
      return true;
    } catch (error) {
      await this.close();
      const cause = describeError(error);
      if (/ENOSPC|no space left|quota/i.test(cause)) return false;
      throw new Error(
        /lock/i.test(cause)
          ? `Another subscriber is using ${this.directory}: give each its own subscriber.stateDir.`
          : `Cannot use ${this.directory} (${cause}): check subscriber.stateDir.`,
      );
    }
  }

  /** Stores the chunks in one write, and gives them with their numbers. */
  append(topic: string, parts: readonly (readonly Message[])[]): Promise<Chunk[]> {
    return this.#turns.runExclusive(async () => {
      const backlog = this.backlog(topic);
      const values = parts.map(sealMessages);
      const bytes = values.reduce((sum, value) => sum + value.length, 0);
      await this.#requireSpace(bytes);
      const first = backlog.tail;
      const puts = values.map((value, index): Operation => ({
        type: 'put',
        key: chunkKey(topic, first + index),
        value,
      }));
      await this.#write(puts, { [topic]: { head: backlog.head, tail: first + parts.length } });
      backlog.tail += parts.length;
      backlog.bytes += bytes;
      backlog.messages += parts.reduce((sum, messages) => sum + messages.length, 0);
      return parts.map((messages, index) => ({ number: first + index, messages, bytes: values[index]?.length ?? 0 }));
    });
  }

  /** A chunk that was found damaged at the start is empty. */
  read(topic: string, number: number): Promise<Chunk> {
    return this.#turns.runExclusive(async () => {
      const value = await this.#store?.get(chunkKey(topic, number));
      const content = value && unseal(value);
      if (value && content) return { number, messages: toMessages(content), bytes: value.length };
      if (this.damaged && !value) return { number, messages: [], bytes: 0 };
      throw new Error(`The spool in ${this.directory} has been damaged; a restart fetches what it held again.`);
    });
  }

  /** The oldest chunks, which Kafka has taken. If the disk refuses, they are merely sent again after a restart. */
  remove(topic: string, chunks: readonly Chunk[]): Promise<void> {
    return this.#turns.runExclusive(async () => {
      const backlog = this.backlog(topic);
      for (const { messages, bytes } of chunks) {
        backlog.head++;
        backlog.messages -= messages.length;
        backlog.bytes -= bytes;
      }
      await this.#write(chunks.map(({ number }) => ({ type: 'del', key: chunkKey(topic, number) }))).catch(ignore);
    });
  }

  /** Gives the space of removed chunks back to the disk, which LevelDB alone would do only as it is written to. */
  async reclaim(topic: string): Promise<void> {
    await this.#store?.compactRange(chunkKey(topic, 0), chunkKey(topic, this.backlog(topic).head)).catch(ignore);
  }

  saveCheckpoints(checkpoints: ReadonlyMap<string, string>): Promise<void> {
    return this.#turns.runExclusive(() =>
      this.#write(
        [...checkpoints].map(([key, text]) => ({ type: 'put', key: CHECKPOINTS + key, value: sealText(text) })),
      ),
    );
  }

  close(): Promise<void> {
    return this.#turns.runExclusive(async () => {
      await this.#store?.close().catch(ignore);
      this.#store = undefined;
    });
  }

  get #location(): string {
    return join(this.directory, 'spool');
  }

  async #load(): Promise<void> {
    const store = (this.#store = new ClassicLevel<string, Buffer>(this.#location, STORE_OPTIONS));
    await store.open();
    const sealed = await store.get(MANIFEST);
    const manifest = JSON.parse((sealed && unseal(sealed)?.toString()) ?? 'null') as Manifest | null;
    if (manifest && manifest.format > FORMAT) throw new Error('it was written by a later release of Tickwell');
    this.worker = manifest?.worker ?? this.worker;
    this.#backlogs.clear();
    for (const [topic, range] of Object.entries(manifest?.backlogs ?? {})) Object.assign(this.backlog(topic), range);
    for await (const [key, value] of store.iterator({ fillCache: false })) {
      if (key.startsWith(CHECKPOINTS)) {
        const text = unseal(value)?.toString();
        if (text !== undefined) this.checkpoints.set(key.slice(CHECKPOINTS.length), text);
      } else if (key.startsWith(CHUNKS)) {
        const [, topic = '', number] = key.split('!');
        const { head = 0, tail = 0 } = this.#backlogs.get(topic) ?? {};
        if (!(Number(number) >= head && Number(number) < tail)) await store.del(key);
      }
    }
    this.damaged ||= !manifest && this.checkpoints.size > 0;
    for (const [topic, backlog] of this.#backlogs) await this.#count(store, topic, backlog);
  }

  /** Looks each chunk up as `read` will: in a damaged table, a scan and a look-up can find different things. */
  async #count(store: Store, topic: string, backlog: Backlog): Promise<void> {
    for (let number = backlog.head; number < backlog.tail; number++) {
      const value = await store.get(chunkKey(topic, number), { fillCache: false });
      const content = value && unseal(value);
      if (value && content) {
        backlog.bytes += value.length;
        backlog.messages += toMessages(content).length;
        continue;
      }
      this.damaged = true;
      if (value) await store.del(chunkKey(topic, number));
    }
  }

  async #salvage(): Promise<void> {
    this.damaged = true;
    await this.#store?.close();
    try {
      await ClassicLevel.repair(this.#location);
      await this.#load();
    } catch {
      await this.#store?.close();
      await rm(this.#location, { recursive: true, force: true });
      await this.#load();
    }
  }

  async #requireSpace(bytes: number): Promise<void> {
    const { bavail, bsize } = await statfs(this.directory);
    if (bavail * bsize < bytes + RESERVED_DISK_BYTES) throw new Error(`the disk of ${this.directory} is full`);
  }

  /** Every write repeats the manifest, so whichever write is the last to survive says which chunks there must be. */
  async #write(operations: Operation[], changed: Manifest['backlogs'] = {}): Promise<void> {
    const store = this.#store;
    if (!store) throw new Error(`the spool in ${this.directory} is not open`);
    if (this.#mustReopen) {
      // LevelDB refuses all writes after a failed one, but still reads, so it is only closed once it can open again.
      await this.#requireSpace(0);
      await store.close();
      await store.open();
    }
    const ranges = [...this.#backlogs].map(([topic, { head, tail }]) => [topic, { head, tail }] as const);
    const manifest: Manifest = {
      format: FORMAT,
      worker: this.worker,
      backlogs: { ...Object.fromEntries(ranges), ...changed },
    };
    this.#mustReopen = true;
    await store.batch([...operations, { type: 'put', key: MANIFEST, value: sealText(JSON.stringify(manifest)) }]);
    this.#mustReopen = false;
  }
}

function chunkKey(topic: string, number: number): string {
  return `${CHUNKS}${topic}!${String(number).padStart(16, '0')}`;
}
