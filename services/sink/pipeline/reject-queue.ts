import type { SetAside } from '../../../libs/market/dead-letter.js';
import type { DeadLetter } from '../../../libs/market/records.js';
import { ignore } from '../../../libs/runtime/errors.js';
import { retryUntilSuccess } from '../../../libs/runtime/retry.js';
import type { SinkContext } from '../context.js';
import type { DeadLetters } from '../records/dead-letter-writer.js';

const MOST_LETTERS = 5000;
const MOST_PAYLOAD_UNITS = 4 * 1024 * 1024;

/**
 * Sets a lane's rejects aside while the lane goes on with its good records. If the table does not take some letters, they
 * are tried until it does, and the lane's offsets wait. Later letters meanwhile go only to their topic, from which a sink
 * stores them, so that memory does not grow with the length of the trouble.
 */
export class RejectQueue {
  #queued: DeadLetter[] = [];
  #queuedUnits = 0;
  #queuedSinceMs = Infinity;
  #sendingSinceMs = Infinity;
  #owedSinceMs = Infinity;
  #isDraining = false;

  /** @param onProgress Is called when letters have been dealt with. */
  constructor(
    private readonly deadLetters: Pick<DeadLetters, 'lettersOf' | 'store' | 'publish'>,
    private readonly context: Pick<SinkContext, 'signal' | 'onQuestDbFailure'>,
    private readonly onProgress: () => void,
  ) {}

  /** Messages that were written since this time, by `performance.now()`, may not be committed yet. */
  get unsettledSinceMs(): number {
    return Math.min(this.#queuedSinceMs, this.#sendingSinceMs, this.#owedSinceMs);
  }

  /** Whether the table has yet to take letters that it was offered. */
  get failing(): boolean {
    return this.#owedSinceMs < Infinity;
  }

  get isFull(): boolean {
    return this.#queued.length >= MOST_LETTERS || this.#queuedUnits >= MOST_PAYLOAD_UNITS;
  }

  add(rejects: readonly SetAside[]): void {
    if (rejects.length === 0) return;
    for (const letter of this.deadLetters.lettersOf(rejects)) {
      this.#queued.push(letter);
      this.#queuedUnits += letter.payload.length;
    }
    this.#queuedSinceMs = Math.min(this.#queuedSinceMs, performance.now());
    // It rejects only once the sink is stopping.
    if (!this.#isDraining) this.#drain().catch(ignore);
  }

  async #drain(): Promise<void> {
    const { signal, onQuestDbFailure } = this.context;
    this.#isDraining = true;
    while (this.#queued.length > 0) {
      const letters = this.#queued;
      this.#sendingSinceMs = this.#queuedSinceMs;
      [this.#queued, this.#queuedUnits, this.#queuedSinceMs] = [[], 0, Infinity];
      if (!this.failing) await this.deadLetters.store(letters).catch(() => this.#owe(letters));
      await retryUntilSuccess(() => this.deadLetters.publish(letters), signal, onQuestDbFailure);
      this.#sendingSinceMs = Infinity;
      this.onProgress();
    }
    this.#isDraining = false;
  }

  #owe(letters: readonly DeadLetter[]): void {
    const { signal, onQuestDbFailure } = this.context;
    this.#owedSinceMs = this.#sendingSinceMs;
    retryUntilSuccess(() => this.deadLetters.store(letters), signal, onQuestDbFailure).then(() => {
      this.#owedSinceMs = Infinity;
      this.onProgress();
    }, ignore);
  }
}
