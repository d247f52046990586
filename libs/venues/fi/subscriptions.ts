import { getOrCreate } from '../../runtime/collections.js';
import { type Connection, Refused, Unanswered } from '../contract.js';
import { isRecord, textOf } from '../json.js';
import { type Frame, resultOf } from './frames.js';

export interface Subscription {
  readonly security: string;
  readonly msg: string;
  readonly dest?: string;
}

type Result = Record<string, unknown>;

interface Batch {
  readonly entries: Subscription[];
  readonly results: Promise<Result[]>;
}

const ENTRIES_PER_REQUEST = 50;
const BATCH_KEY = 'subscribe';

/**
 * FI allows few requests a second, so the subscriptions that are asked for at one moment go into one request.
 * MidChains, which uses `dest`, takes one symbol at a time, and documents no answer but the data itself.
 */
export class Subscriptions {
  #gathering: Batch | undefined;
  /** How many requests for a single entry are waiting, by their key. */
  readonly #waiting = new Map<string, { count: number }>();
  #acknowledges = false;

  constructor(private readonly wire: Connection) {}

  async add(entry: Subscription): Promise<void> {
    const results = await (entry.dest === undefined ? this.#askTogether(entry) : this.#askAlone(entry));
    const result = results.find((candidate) => answers(candidate, entry));
    if (result?.result !== 'OK') throw refusalOf(result ?? {});
  }

  onAcknowledgement(frame: Frame): void {
    const results = resultsOf(frame);
    this.#acknowledges ||= results?.some(({ result }) => result === 'OK') === true;
    // A failure that repeats nothing of its request may be that of any.
    for (const key of [BATCH_KEY, ...(results?.map(keyOf) ?? this.#waiting.keys())]) this.wire.handleReply(key, frame);
  }

  /** Where the venue acknowledges, that is waited for instead, as only it shows that the first image of a book is whole. */
  onData({ type: msg, security }: Frame): void {
    if (this.#acknowledges || this.#waiting.size === 0) return;
    this.wire.handleReply(keyOf({ msg, security }), { type: 'subscribe', request: [{ msg, security, result: 'OK' }] });
  }

  #askTogether(entry: Subscription): Promise<Result[]> {
    if (!this.#gathering || this.#gathering.entries.length >= ENTRIES_PER_REQUEST) this.#gathering = this.#newBatch();
    this.#gathering.entries.push(entry);
    return this.#gathering.results;
  }

  #newBatch(): Batch {
    const entries: Subscription[] = [];
    const results = Promise.resolve().then(() => {
      if (this.#gathering?.entries === entries) this.#gathering = undefined;
      return this.#ask(BATCH_KEY, entries);
    });
    return { entries, results };
  }

  /** Each has a key of its own, so that a symbol without data does not hold up the others. */
  async #askAlone(entry: Subscription): Promise<Result[]> {
    const key = keyOf({ ...entry });
    const waiting = getOrCreate(this.#waiting, key, () => ({ count: 0 }));
    waiting.count++;
    try {
      return await this.#ask(key, [entry]);
    } catch (error) {
      if (!(error instanceof Unanswered)) throw error;
      throw new Unanswered(`${error.message}, and no data; the symbol is misspelt, or has had none yet`);
    } finally {
      if (--waiting.count === 0) this.#waiting.delete(key);
    }
  }

  #ask(key: string, entries: readonly Subscription[]): Promise<Result[]> {
    const read = (reply: unknown): Result[] | undefined => {
      const results = resultsOf(reply as Frame);
      if (!results) throw refusalOf(reply as Frame);
      return results.some((result) => entries.some((entry) => answers(result, entry))) ? results : undefined;
    };
    const text = JSON.stringify({ type: 'subscribe', request: entries });
    return this.wire.request({ name: 'subscribe', key, text, read });
  }
}

/** The acknowledgement has a result for each entry, and none of its own unless the whole request failed. */
function resultsOf({ request, result }: Frame): Result[] | undefined {
  return Array.isArray(request) ? request.filter(isRecord).map((each) => ({ result, ...each })) : undefined;
}

/** The data of `ibook` and `itrade` has the type `book` or `trade`. */
function keyOf({ msg, security }: Result): string {
  return `subscribe ${textOf(msg)?.replace(/^i/, '') ?? ''} ${textOf(security) ?? ''}`;
}

function answers(result: Result, entry: Subscription): boolean {
  return keyOf(result) === keyOf({ ...entry });
}

/** A result is free text, which does not show whether the failure will last. */
function refusalOf(result: Result): Refused {
  return new Refused(`subscribe failed: ${resultOf(result)}`, { mayPass: true });
}
