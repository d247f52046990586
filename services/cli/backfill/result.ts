import { isoTime } from '../../../libs/market/time.js';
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
  /** Set while a read that goes forward in time is unfinished. It has published every trade before this time. */
  resumeFromMs?: number;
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
      const failure = describeFailure(error, result);
      if (isKafkaFailing()) throw new Error(failure);
      if (error instanceof LoginRefused && error.account === undefined) throw error;
      const startsAgain = error instanceof Unavailable && attempt < MAX_ATTEMPTS && result.resumeFromMs === undefined;
      if (!startsAgain) return { ...result, error: failure };
      await sleep(backoff.nextMs());
    }
  }
}

function describeFailure(error: unknown, { subject, resumeFromMs }: HistoryResult): string {
  if (resumeFromMs === undefined) return describeError(error);
  return `${describeError(error)}. To go on, run again with --symbol ${subject} --from ${isoTime(resumeFromMs)}`;
}
