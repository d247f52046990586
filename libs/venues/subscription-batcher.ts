import { type FeedCalls, ignoreRefusal, Refused } from './contract.js';

export type SubscriptionAction = 'subscribe' | 'unsubscribe';

/**
 * Sends one request that names several symbols. It rejects if the request fails as a whole. If the venue answers for
 * each symbol, it resolves with the errors of those that failed.
 */
export type SendBatch = (action: SubscriptionAction, symbols: string[]) => Promise<ReadonlyMap<string, Error>>;

interface Waiting {
  readonly action: SubscriptionAction;
  readonly symbol: string;
  readonly settle: (error: Error | undefined) => void;
}

/**
 * Joins the subscribe and unsubscribe calls of one socket into few requests, for venues that limit a socket's messages.
 * One request is under way at a time, and the calls take effect in the order in which they were made.
 */
export class SubscriptionBatcher {
  readonly #queue: Waiting[] = [];
  readonly #subscribed = new Set<string>();
  #isSending = false;

  constructor(
    private readonly maxSymbols: number,
    private readonly send: SendBatch,
  ) {}

  /** A repeated `subscribe` unsubscribes first, so that the venue starts anew, with its snapshot if it has one. */
  readonly calls: Required<Pick<FeedCalls, 'subscribe' | 'unsubscribe'>> = {
    subscribe: async (symbol) => {
      if (this.#subscribed.has(symbol)) await this.calls.unsubscribe(symbol).catch(ignoreRefusal);
      await this.add('subscribe', symbol);
      this.#subscribed.add(symbol);
    },
    unsubscribe: (symbol) => {
      this.#subscribed.delete(symbol);
      return this.add('unsubscribe', symbol);
    },
  };

  add(action: SubscriptionAction, symbol: string): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#queue.push({ action, symbol, settle: (error) => (error ? reject(error) : resolve()) });
      if (this.#isSending) return;
      this.#isSending = true;
      // The caller may be in a loop over its symbols, which the microtask lets it finish.
      queueMicrotask(() => void this.#sendAll());
    });
  }

  async #sendAll(): Promise<void> {
    for (let first = this.#queue[0]; first; first = this.#queue[0]) {
      const { action } = first;
      const end = this.#queue.findIndex((waiting, at) => waiting.action !== action || at === this.maxSymbols);
      await this.#sendBatch(action, this.#queue.splice(0, end < 0 ? Infinity : end));
    }
    this.#isSending = false;
  }

  /** One bad symbol may make the venue refuse a whole request, so a refused request is sent again in halves. */
  async #sendBatch(action: SubscriptionAction, batch: readonly Waiting[]): Promise<void> {
    try {
      const errors = await this.send(action, [...new Set(batch.map(({ symbol }) => symbol))]);
      for (const { symbol, settle } of batch) settle(errors.get(symbol));
    } catch (error) {
      if (error instanceof Refused && batch.length > 1) {
        await this.#sendBatch(action, batch.slice(0, batch.length / 2));
        await this.#sendBatch(action, batch.slice(batch.length / 2));
      } else for (const { settle } of batch) settle(error as Error);
    }
  }
}
