import { closeSync, fstatSync, openSync, writeFileSync } from 'node:fs';
import { printable } from '../../config/problems.js';
import type { VenueConfig } from '../../config/types.js';
import { UsageError } from '../../config/usage-error.js';
import { escapeCharacter } from '../../market/validation/dead-letter.js';
import { describeError } from '../../runtime/errors.js';
import { createAdapter } from '../../venues/registry.js';
import { ConnectionRecorder } from './connection-recorder.js';
import { FORMAT_VERSION } from './format.js';
import { Redactor } from './redactor.js';

const WRITE_FAILURES: Readonly<Record<string, string>> = {
  ENOENT: 'its directory does not exist',
  ENOTDIR: 'its directory does not exist',
  EISDIR: 'it is a directory',
  EACCES: 'this user may not write it',
  ENOSPC: 'the disk is full',
};

/**
 * Writes the traffic of one venue to a file. To record, put it into the Endpoint of each SocketConnection, and close it
 * after them. Each line is written at once, so a process that is killed leaves all that it has seen.
 */
export class Recorder {
  readonly #redactor: Redactor;
  readonly #failure = new AbortController();
  #descriptor: number | undefined;
  #connections = 0;

  /** Throws UsageError if the file cannot be written, or has content already. */
  constructor(
    private readonly file: string,
    config: VenueConfig,
  ) {
    this.#redactor = new Redactor(config, createAdapter(config));
    try {
      this.#descriptor = openSync(file, 'a', 0o600);
    } catch (error) {
      throw new UsageError(this.#describe(error));
    }
    const stats = fstatSync(this.#descriptor);
    if (stats.isFile() && stats.size > 0) {
      this.close();
      throw new UsageError(`${printable(file)} already exists; remove it, or record to another file`);
    }
    this.#write({ atMs: Date.now(), event: 'start', format: FORMAT_VERSION, venue: this.#redactor.settings() });
    if (this.failed.aborted) this.close();
  }

  /** Aborts if a write fails. Nothing more is recorded then. */
  get failed(): AbortSignal {
    return this.#failure.signal;
  }

  addConnection(): ConnectionRecorder {
    const connection = ++this.#connections;
    return new ConnectionRecorder(this.#redactor, (event, fields, atMs = Date.now()) =>
      this.#write({ atMs, connection, event, ...fields }),
    );
  }

  /** Throws if a write has failed. */
  close(): void {
    if (this.#descriptor !== undefined) closeSync(this.#descriptor);
    this.#descriptor = undefined;
    this.failed.throwIfAborted();
  }

  #write(line: object): void {
    if (this.#descriptor === undefined || this.failed.aborted) return;
    // Plain ASCII is safe in a terminal, and stays the same in whichever code page an editor saves it.
    const json = JSON.stringify(line).replace(/[^ -~]/g, escapeCharacter);
    try {
      writeFileSync(this.#descriptor, `${json}\n`);
    } catch (error) {
      this.#failure.abort(new Error(this.#describe(error)));
    }
  }

  #describe(error: unknown): string {
    const reason = WRITE_FAILURES[(error as NodeJS.ErrnoException).code ?? ''] ?? describeError(error);
    return `cannot record to ${printable(this.file)}: ${reason}`;
  }
}
