import { Backoff } from '../../runtime/retry.js';
import type { Adapter } from '../../venues/contract.js';
import { RetryAfterError } from './socket.js';

/** The backoff resets only after a socket has lasted this long, because a venue may accept and then close at once. */
const STABLE_AFTER_MS = 5000;

/** Says how long to wait before one socket is connected again. */
export class ReconnectDelay {
  readonly #backoff = new Backoff(250, 30_000);

  constructor(private readonly adapter: Adapter) {}

  /** @param readyAtMs When the socket that has ended became ready, or Infinity if it never did. */
  nextMs(error: unknown, readyAtMs: number): number {
    if (Date.now() - readyAtMs > STABLE_AFTER_MS) this.#backoff.reset();
    const minWaitMs = readyAtMs === Infinity ? (this.adapter.pushSocket?.minRetryMs ?? 0) : 0;
    return Math.max(this.#backoff.nextMs(), minWaitMs, error instanceof RetryAfterError ? error.waitMs : 0);
  }
}
