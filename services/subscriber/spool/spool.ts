import { randomUUID } from 'node:crypto';
import { mkdir, statfs } from 'node:fs/promises';
import { join } from 'node:path';
import type { Message } from '../../../libs/kafka/producer/publisher.js';
import { describeError, ignore } from '../../../libs/runtime/errors.js';
import { Mutex } from '../../../libs/runtime/mutex.js';
import {
  CHECKPOINT_PREFIX,
  chunkKey,
  decodeMessages,
  encodeMessages,
  encodeText,
  FORMAT,
  type Manifest,
  MANIFEST_KEY,
  verifiedContent,
} from './format.js';
import { type Backlog, backlogOf, openStore, type SpoolContents, type Store } from './load.js';

/** A batch of messages that is stored as one value. */
export interface Chunk {
  readonly number: number;
  readonly messages: readonly Message[];
  readonly bytes: number;
}

type Operation = { type: 'put'; key: string; value: Buffer } | { type: 'del'; key: string };

// LevelDB needs free space to compact, and is hard to recover once it has run out.
const RESERVED_DISK_BYTES = 32 * 1024 * 1024;

/**
 * A subscriber's store on disk, for the messages that Kafka has not acknowledged and for the checkpoints. Both go into
 * one LevelDB log, so a crash that loses some messages also loses every checkpoint that was written after them.
 */
export class Spool {
  readonly #contents: SpoolContents = {
    worker: randomUUID(),
    damaged: false,
    checkpoints: new Map(),
    backlogs: new Map(),
  };
  readonly #mutex = new Mutex();
  #store: Store | undefined;
  #mustReopen = false;

  constructor(private readonly directory: string) {}

  /** A random name that stays with this disk. It is part of the keys of this subscriber's checkpoints in Kafka. */
  get worker(): string {
    return this.#contents.worker;
  }

  /** The checkpoints that were found at the start, by key. */
  get checkpoints(): ReadonlyMap<string, string> {
    return this.#contents.checkpoints;
  }

  /** Whether messages were missing at the start. The rest are still sent, but the checkpoints are not trusted. */
  get damaged(): boolean {
    return this.#contents.damaged;
  }

  get bytes(): number {
    return [...this.#contents.backlogs.values()].reduce((sum, { bytes }) => sum + bytes, 0);
  }

  get messages(): number {
    return [...this.#contents.backlogs.values()].reduce((sum, { messages }) => sum + messages, 0);
  }

  backlog(queue: string): Backlog {
    return backlogOf(this.#contents, queue);
  }

  /** Returns false if the disk is too full to open it. Every write then fails, and the files stay as they are. */
  async open(): Promise<boolean> {
    try {
      await mkdir(this.directory, { recursive: true });
      this.#store = await openStore(join(this.directory, 'spool'), this.#contents);
      return true;
    } catch (error) {
      const cause = describeError(error);
      if (/ENOSPC|no space left|quota/i.test(cause)) return false;
      throw new Error(
        /lock/i.test(cause)
          ? `Another subscriber is using ${this.directory}: give each its own subscriber.stateDir.`
          : `Cannot use ${this.directory} (${cause}): check subscriber.stateDir.`,
      );
    }
  }

  /** Stores each batch as a chunk, all in one atomic write. */
  append(queue: string, batches: readonly (readonly Message[])[]): Promise<Chunk[]> {
    return this.#mutex.runExclusive(async () => {
      const backlog = this.backlog(queue);
      const values = batches.map(encodeMessages);
      const bytes = values.reduce((sum, value) => sum + value.length, 0);
      await this.#requireSpace(bytes);
      const first = backlog.tail;
      const puts = values.map((value, index): Operation => ({
        type: 'put',
        key: chunkKey(queue, first + index),
        value,
      }));
      await this.#write(puts, { [queue]: { head: backlog.head, tail: first + batches.length } });
      backlog.tail += batches.length;
      backlog.bytes += bytes;
      backlog.messages += batches.reduce((sum, messages) => sum + messages.length, 0);
      return batches.map((messages, index) => ({ number: first + index, messages, bytes: values[index]?.length ?? 0 }));
    });
  }

  /** A chunk that was found damaged at the start is returned empty. */
  read(queue: string, number: number): Promise<Chunk> {
    return this.#mutex.runExclusive(async () => {
      const value = await this.#store?.get(chunkKey(queue, number));
      const content = verifiedContent(value);
      if (value && content) return { number, messages: decodeMessages(content), bytes: value.length };
      if (this.damaged && !value) return { number, messages: [], bytes: 0 };
      throw new Error(`The spool in ${this.directory} has been damaged; a restart fetches what it held again.`);
    });
  }

  /** Removes the oldest chunks, once Kafka has them. If the write fails, a restart only sends them again. */
  remove(queue: string, chunks: readonly Chunk[]): Promise<void> {
    return this.#mutex.runExclusive(async () => {
      const backlog = this.backlog(queue);
      for (const { messages, bytes } of chunks) {
        backlog.head++;
        backlog.messages -= messages.length;
        backlog.bytes -= bytes;
      }
      await this.#write(chunks.map(({ number }) => ({ type: 'del', key: chunkKey(queue, number) }))).catch(ignore);
    });
  }

  /** Frees the disk space of removed chunks. On its own, LevelDB compacts only while it is being written to. */
  async reclaim(queue: string): Promise<void> {
    await this.#store?.compactRange(chunkKey(queue, 0), chunkKey(queue, this.backlog(queue).head)).catch(ignore);
  }

  saveCheckpoints(checkpoints: ReadonlyMap<string, string>): Promise<void> {
    return this.#mutex.runExclusive(() =>
      this.#write(
        [...checkpoints].map(([key, text]) => ({ type: 'put', key: CHECKPOINT_PREFIX + key, value: encodeText(text) })),
      ),
    );
  }

  close(): Promise<void> {
    return this.#mutex.runExclusive(async () => {
      await this.#store?.close().catch(ignore);
      this.#store = undefined;
    });
  }

  async #requireSpace(bytes: number): Promise<void> {
    const { bavail, bsize } = await statfs(this.directory);
    if (bavail * bsize < bytes + RESERVED_DISK_BYTES) throw new Error(`the disk of ${this.directory} is full`);
  }

  /** Every write includes the manifest, so the last write that survives a crash says which chunks must exist. */
  async #write(operations: Operation[], changed: Manifest['backlogs'] = {}): Promise<void> {
    const store = this.#store;
    if (!store) throw new Error(`the spool in ${this.directory} is not open`);
    if (this.#mustReopen) {
      // After a failed write, LevelDB refuses writes until it is reopened. It still serves reads, so it stays open
      // until the disk has enough space for it to open again.
      await this.#requireSpace(0);
      await store.close();
      await store.open();
    }
    const ranges = [...this.#contents.backlogs].map(([queue, { head, tail }]) => [queue, { head, tail }] as const);
    const manifest: Manifest = {
      format: FORMAT,
      worker: this.worker,
      backlogs: { ...Object.fromEntries(ranges), ...changed },
    };
    this.#mustReopen = true;
    await store.batch([...operations, { type: 'put', key: MANIFEST_KEY, value: encodeText(JSON.stringify(manifest)) }]);
    this.#mustReopen = false;
  }
}
