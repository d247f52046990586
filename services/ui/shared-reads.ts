import { RequestFailure } from './failure.js';

const MIN_REUSE_MS = 500;
/** A read that waited out a frozen server says little about the present. */
const MAX_REUSE_MS = 3000;
const MAX_READS = 200;

/**
 * Lets requests for the same thing share one read, so that more open tabs cost QuestDB nothing more. A result is reused
 * for as long as it took to read, so a slow query runs for at most half of the time.
 */
export class SharedReads<Result> {
  readonly #reads = new Map<string, Promise<Result>>();

  get(key: string, read: () => Promise<Result>): Promise<Result> {
    const shared = this.#reads.get(key);
    if (shared) return shared;
    if (this.#reads.size >= MAX_READS) throw new RequestFailure('busy', 'Too many different requests are waiting.');
    const startedAtMs = performance.now();
    const started = read();
    this.#reads.set(key, started);
    const forgetAfter = (ms: number): void => void setTimeout(() => this.#reads.delete(key), ms).unref();
    started.then(
      () => forgetAfter(Math.min(MAX_REUSE_MS, Math.max(MIN_REUSE_MS, performance.now() - startedAtMs))),
      () => forgetAfter(MIN_REUSE_MS),
    );
    return started;
  }
}
