import { getOrCreate } from '../../runtime/collections.js';
import { Mutex } from '../../runtime/mutex.js';
import { sleep } from '../../runtime/wait.js';

/** Spaces a venue's requests evenly, over all its connections. */
export class RateLimit {
  /** How much time all requests so far have been given. */
  spentMs = 0;
  readonly #turns = new Mutex();
  readonly #separate = new Map<string, RateLimit>();
  #nextAtMs = 0;

  constructor(private readonly requestsPerSecond: number) {}

  /** Another limit of the same venue, such as an account's. */
  separate(name: string, perSecond: number): RateLimit {
    return getOrCreate(this.#separate, name, () => new RateLimit(perSecond));
  }

  /** @param cost How many requests this one counts as. */
  pass(signal: AbortSignal, cost: number = 1): Promise<void> {
    return this.#turns.runExclusive(async () => {
      signal.throwIfAborted();
      while (performance.now() < this.#nextAtMs) await sleep(Math.ceil(this.#nextAtMs - performance.now()), signal);
      const slotMs = (1000 * cost) / this.requestsPerSecond;
      this.#nextAtMs = performance.now() + slotMs;
      this.spentMs += slotMs;
    });
  }

  /** For a request that cannot wait. Those after it wait for its slot too. */
  count(): void {
    this.#nextAtMs = Math.max(this.#nextAtMs, performance.now()) + 1000 / this.requestsPerSecond;
  }

  /** For when the venue has asked for a pause. */
  holdFor(ms: number): void {
    this.#nextAtMs = Math.max(this.#nextAtMs, performance.now() + ms);
  }
}
