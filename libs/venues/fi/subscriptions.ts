import { getOrCreate } from '../../runtime/collections.js';
import { type Connection, Unanswered } from '../contract.js';
import { isRecord, textOf, type Unchecked } from '../json.js';
import { refusalOf } from './frames.js';
import type { SubscribeEntry, SubscribeReply, SubscribeRequest, SubscribeResult, TradePush } from './messages.js';

type Result = Unchecked<SubscribeResult>;
type Acknowledgement = Unchecked<SubscribeReply>;

interface Batch {
  readonly entries: SubscribeEntry[];
  readonly results: Promise<Result[]>;
}

const ENTRIES_PER_REQUEST = 50;
const BATCH_KEY = 'subscribe';

/**
 * Subscribes to trades and books. FI allows few requests a second, so subscriptions that are made at the same moment
 * are batched into one request. An entry with a `dest` is sent alone, because MidChains, which needs `dest`, takes one
 * symbol at a time. MidChains also documents no acknowledgement, so there the first data confirms a subscription.
 */
export class Subscriptions {
  #openBatch: Batch | undefined;
  /** The number of pending single-entry requests for each key. */
  readonly #waiting = new Map<string, { count: number }>();
  #acknowledges = false;

  constructor(private readonly connection: Connection) {}

  async add(entry: SubscribeEntry): Promise<void> {
    const results = await (entry.dest === undefined ? this.#sendInBatch(entry) : this.#sendAlone(entry));
    const result = results.find((candidate) => answers(candidate, entry));
    if (result?.result !== 'OK') throw refusalOf('subscribe', result ?? {});
  }

  onAcknowledgement(frame: Acknowledgement): void {
    const results = resultsOf(frame);
    this.#acknowledges ||= results?.some(({ result }) => result === 'OK') === true;
    // A failure that names no entry could belong to any pending request, so all of them get it.
    for (const key of [BATCH_KEY, ...(results?.map(keyOf) ?? this.#waiting.keys())])
      this.connection.handleReply(key, frame);
  }

  /**
   * Treats data as the confirmation of its subscription, unless the venue has been seen to send acknowledgements. An
   * acknowledgement is better, because it also shows that a book's snapshot is complete.
   */
  onData({ type: msg, security }: Unchecked<TradePush>): void {
    if (this.#acknowledges || this.#waiting.size === 0) return;
    this.connection.handleReply(keyOf({ msg, security }), {
      type: 'subscribe',
      request: [{ msg, security, result: 'OK' }],
    });
  }

  #sendInBatch(entry: SubscribeEntry): Promise<Result[]> {
    if (!this.#openBatch || this.#openBatch.entries.length >= ENTRIES_PER_REQUEST) this.#openBatch = this.#newBatch();
    this.#openBatch.entries.push(entry);
    return this.#openBatch.results;
  }

  #newBatch(): Batch {
    const entries: SubscribeEntry[] = [];
    const results = Promise.resolve().then(() => {
      if (this.#openBatch?.entries === entries) this.#openBatch = undefined;
      return this.#send(BATCH_KEY, entries);
    });
    return { entries, results };
  }

  /** Each entry has its own request key, so that a symbol without data does not delay the others. */
  async #sendAlone(entry: SubscribeEntry): Promise<Result[]> {
    const key = keyOf(entry);
    const waiting = getOrCreate(this.#waiting, key, () => ({ count: 0 }));
    waiting.count++;
    try {
      return await this.#send(key, [entry]);
    } catch (error) {
      if (!(error instanceof Unanswered)) throw error;
      throw new Unanswered(`${error.message}, and no data; the symbol is misspelt, or has had none yet`);
    } finally {
      if (--waiting.count === 0) this.#waiting.delete(key);
    }
  }

  #send(key: string, entries: readonly SubscribeEntry[]): Promise<Result[]> {
    const read = (reply: unknown): Result[] | undefined => {
      const results = resultsOf(reply as Acknowledgement);
      if (!results) throw refusalOf('subscribe', reply as Acknowledgement);
      return results.some((result) => entries.some((entry) => answers(result, entry))) ? results : undefined;
    };
    const text = JSON.stringify({ type: 'subscribe', request: entries } satisfies SubscribeRequest);
    return this.connection.request({ name: 'subscribe', key, text, read });
  }
}

/** Returns each entry's result, or undefined if the whole request failed. */
function resultsOf({ request, result }: Acknowledgement): Result[] | undefined {
  return Array.isArray(request) ? request.filter(isRecord).map((each) => ({ result, ...each })) : undefined;
}

/** Drops the leading `i`, because the data of `ibook` and `itrade` arrives with the type `book` or `trade`. */
function keyOf({ msg, security }: Result): string {
  return `subscribe ${textOf(msg)?.replace(/^i/, '') ?? ''} ${textOf(security) ?? ''}`;
}

function answers(result: Result, entry: SubscribeEntry): boolean {
  return keyOf(result) === keyOf(entry);
}
