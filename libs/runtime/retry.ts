import { sleep } from './wait.js';

/** Exponential backoff. Each delay is up to a quarter shorter at random, so that clients do not retry in step. */
export class Backoff {
  #failures = 0;

  constructor(
    private readonly firstMs: number,
    private readonly maxMs: number,
  ) {}

  nextMs(): number {
    return Math.min(this.maxMs, this.firstMs * 2 ** this.#failures++) * (1 - Math.random() / 4);
  }

  reset(): void {
    this.#failures = 0;
  }
}

/** Repeats the attempt until it succeeds. Rejects only when the signal aborts or `onFailure` throws. */
export async function retryUntilSuccess<Result>(
  attempt: () => Promise<Result>,
  signal: AbortSignal,
  onFailure: (error: unknown) => void,
): Promise<Result> {
  const backoff = new Backoff(100, 3000);
  for (;;) {
    signal.throwIfAborted();
    try {
      return await attempt();
    } catch (error) {
      signal.throwIfAborted();
      onFailure(error);
      await sleep(backoff.nextMs(), signal);
    }
  }
}

/** Pauses and runs the task, over and over until the signal aborts. A failure is reported and does not end the loop. */
export async function repeatEvery(
  pauseMs: number,
  signal: AbortSignal,
  task: () => Promise<void> | void,
  onFailure: (error: unknown) => void,
): Promise<void> {
  while (!signal.aborted) {
    try {
      await sleep(pauseMs, signal);
      await task();
    } catch (error) {
      if (!signal.aborted) onFailure(error);
    }
  }
}
