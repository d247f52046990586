import type { DeadLetter } from '../../../libs/market/records/trades.js';
import type { DeadLetterInput } from '../../../libs/market/validation/dead-letter.js';
import { ignore } from '../../../libs/runtime/errors.js';
import { retryUntilSuccess } from '../../../libs/runtime/retry.js';
import type { SinkContext } from '../context.js';
import type { DeadLetterWriter } from '../records/dead-letter-writer.js';

const MAX_QUEUED_LETTERS = 5000;
const MAX_QUEUED_CHARACTERS = 4 * 1024 * 1024;

/**
 * Stores and publishes a pipeline's rejected records as dead letters, while the pipeline goes on with the good records.
 *
 * If the `dead_letters` table fails to take some letters, they are retried until it does, and the pipeline's offsets
 * wait. Later letters meanwhile go only to the dead-letter topic, from which a sink will store them. That keeps memory
 * from growing with the length of the failure.
 */
export class RejectQueue {
  #queued: DeadLetter[] = [];
  #queuedCharacters = 0;
  #queuedSinceMs = Infinity;
  #sendingSinceMs = Infinity;
  #retryingSinceMs = Infinity;

  /** @param onProgress Is called whenever `pendingSinceMs` may have advanced. */
  constructor(
    private readonly deadLetters: DeadLetterWriter,
    private readonly context: SinkContext,
    private readonly onProgress: () => void,
  ) {}

  /** When the oldest unfinished letter was added, by `performance.now()`. Its message must not be committed yet. */
  get pendingSinceMs(): number {
    return Math.min(this.#queuedSinceMs, this.#sendingSinceMs, this.#retryingSinceMs);
  }

  get isFailing(): boolean {
    return this.#retryingSinceMs < Infinity;
  }

  get isFull(): boolean {
    return this.#queued.length >= MAX_QUEUED_LETTERS || this.#queuedCharacters >= MAX_QUEUED_CHARACTERS;
  }

  add(rejects: readonly DeadLetterInput[]): void {
    if (rejects.length === 0) return;
    for (const letter of this.deadLetters.toLetters(rejects)) {
      this.#queued.push(letter);
      this.#queuedCharacters += letter.payload.length;
    }
    this.#queuedSinceMs = Math.min(this.#queuedSinceMs, performance.now());
    // The retries reject only when the sink is shutting down.
    if (this.#sendingSinceMs === Infinity) this.#sendQueued().catch(ignore);
  }

  async #sendQueued(): Promise<void> {
    const { signal, onQuestDbFailure } = this.context;
    while (this.#queued.length > 0) {
      const letters = this.#queued;
      this.#sendingSinceMs = this.#queuedSinceMs;
      [this.#queued, this.#queuedCharacters, this.#queuedSinceMs] = [[], 0, Infinity];
      if (!this.isFailing)
        await this.deadLetters.store(letters).catch(() => void this.#retryStore(letters).catch(ignore));
      await retryUntilSuccess(() => this.deadLetters.publish(letters), signal, onQuestDbFailure);
      this.#sendingSinceMs = Infinity;
      this.onProgress();
    }
  }

  async #retryStore(letters: readonly DeadLetter[]): Promise<void> {
    const { signal, onQuestDbFailure } = this.context;
    this.#retryingSinceMs = this.#sendingSinceMs;
    await retryUntilSuccess(() => this.deadLetters.store(letters), signal, onQuestDbFailure);
    this.#retryingSinceMs = Infinity;
    this.onProgress();
  }
}
