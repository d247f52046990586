import { getOrCreate } from '../../runtime/collections.js';
import { Mutex } from '../../runtime/mutex.js';
import { sleep } from '../../runtime/wait.js';

/** Spaces a venue's requests evenly, over all its connections. */
export class RateLimit {
  /** The total length of the time slots that requests have acquired. */
  spentMs = 0;
  readonly #mutex = new Mutex();
  readonly #separate = new Map<string, RateLimit>();
  #nextAtMs = 0;
  #ban: { readonly untilMs: number; readonly error: Error } | undefined;

  constructor(private readonly requestsPerSecond: number) {}

  /** An independent limit at the same venue, such as one for an account's requests. */
  separate(name: string, perSecond: number): RateLimit {
    return getOrCreate(this.#separate, name, () => new RateLimit(perSecond));
  }

  /** Waits for the next free slot. The request counts as `cost` requests. */
  acquire(signal: AbortSignal, cost: number = 1): Promise<void> {
    return this.#mutex.runExclusive(async () => {
      signal.throwIfAborted();
      while (performance.now() < this.#nextAtMs) await sleep(Math.ceil(this.#nextAtMs - performance.now()), signal);
      const slotMs = (1000 * cost) / this.requestsPerSecond;
      this.#nextAtMs = performance.now() + slotMs;
      this.spentMs += slotMs;
    });
  }

  /** Counts a request that cannot wait, such as a ping, by delaying the later ones. */
  acquireNow(): void {
    this.#nextAtMs = Math.max(this.#nextAtMs, performance.now()) + 1000 / this.requestsPerSecond;
  }

  /** For when the venue has asked for a pause. */
  pauseFor(ms: number): void {
    this.#nextAtMs = Math.max(this.#nextAtMs, performance.now() + ms);
  }

  /** A ban can last for days, and any request prolongs it. So requests do not wait for its end, but fail. */
  ban(ms: number, error: Error): Error {
    this.#ban = { untilMs: performance.now() + ms, error };
    return error;
  }

  throwIfBanned(): void {
    if (this.#ban && performance.now() < this.#ban.untilMs) throw this.#ban.error;
  }
}
