import type { Topic } from '../../../libs/market/topics.js';
import { describeError } from '../../../libs/runtime/errors.js';
import { Backoff } from '../../../libs/runtime/retry.js';
import { sleep } from '../../../libs/runtime/wait.js';
import { LoginRefused, Unavailable } from '../../../libs/venues/contract.js';

/** The result of reading one feed of one symbol or account. It is one row of the output of `backfill`. */
export interface HistoryResult {
  readonly subject: string;
  readonly feed: Topic;
  records: number;
  setAside: number;
  gapsFilled: number;
  /** Set if the venue's history does not cover the span before this time. */
  notOfferedUntilMs?: number;
  error?: string;
}

const MAX_ATTEMPTS = 3;
const [MIN_BACKOFF_MS, MAX_BACKOFF_MS] = [1000, 10_000];

export function emptyResult(subject: string, feed: Topic): HistoryResult {
  return { subject, feed, records: 0, setAside: 0, gapsFilled: 0 };
}

/**
 * Runs a read, and starts it again a few times while the venue is unavailable. A failure goes into the result, so that
 * the other reads go on. It is thrown only if they would all fail too: when Kafka is failing or the login is refused.
 */
export async function readWithRetries(
  subject: string,
  feed: Topic,
  read: (result: HistoryResult) => Promise<void>,
  isKafkaFailing: () => boolean,
): Promise<HistoryResult> {
  const backoff = new Backoff(MIN_BACKOFF_MS, MAX_BACKOFF_MS);
  for (let attempt = 1; ; attempt++) {
    const result = emptyResult(subject, feed);
    try {
      await read(result);
      return result;
    } catch (error) {
      if (isKafkaFailing() || (error instanceof LoginRefused && error.account === undefined)) throw error;
      if (!(error instanceof Unavailable) || attempt >= MAX_ATTEMPTS) return { ...result, error: describeError(error) };
      await sleep(backoff.nextMs());
    }
  }
}
