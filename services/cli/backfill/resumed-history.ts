import { isNumericId } from '../../../libs/gaps/position.js';
import { isoTime, MINUTE_MS, SECOND_MS } from '../../../libs/market/time.js';
import { describeError } from '../../../libs/runtime/errors.js';
import { Backoff } from '../../../libs/runtime/retry.js';
import { sleep } from '../../../libs/runtime/wait.js';
import { type HistoryPage, type HistoryQuery, type Item, Unavailable } from '../../../libs/venues/contract.js';

/** How long a read that has begun waits for the venue to come back. The shortest known ban lasts two minutes. */
const PATIENCE_MS = 3 * MINUTE_MS;
/** Finding the first trade can take dozens of requests. A venue that fails this many such searches is taken to be down. */
const MAX_STARTS = 4;

/** The latest unbroken run of ids that a read has brought. */
class IdRun {
  #firstId = 0n;
  #last: { readonly id: bigint; readonly timeMs: number } | undefined;

  get last(): { readonly id: bigint; readonly timeMs: number } | undefined {
    return this.#last;
  }

  /** Returns false for a row that the run holds already. An old id at a later time is new, as ids can start again. */
  add({ id: text, timeMs: stampedMs }: Item): boolean {
    const last = this.#last;
    const timeMs = stampedMs ?? last?.timeMs;
    if (!isNumericId(text) || timeMs === undefined) return true;
    const id = BigInt(text);
    if (last && id >= this.#firstId && id <= last.id && timeMs <= last.timeMs) return false;
    if (id - 1n !== last?.id) this.#firstId = id;
    this.#last = { id, timeMs };
    return true;
  }
}

/**
 * Reads a history that can be asked for by id. If the venue becomes unavailable on the way, the read goes on from the
 * last trade that it has, and leaves out the rows that come twice.
 */
export async function* resumedHistory(
  read: (query: HistoryQuery) => AsyncIterable<HistoryPage>,
  query: HistoryQuery,
  onWait: (notice: string) => void,
): AsyncGenerator<HistoryPage> {
  const run = new IdRun();
  const backoff = new Backoff(SECOND_MS, 15 * SECOND_MS);
  let advancedAtMs = performance.now();
  for (let starts = 1; ; starts++) {
    const ids = run.last && [{ firstId: String(run.last.id), fromMs: run.last.timeMs }];
    try {
      for await (const page of read({ ...query, ids })) {
        const before = run.last;
        yield { ...page, items: page.items.filter((item) => run.add(item)) };
        if (run.last === before) continue;
        advancedAtMs = performance.now();
        backoff.reset();
      }
      return;
    } catch (error) {
      const isPatient = run.last ? performance.now() - advancedAtMs <= PATIENCE_MS : starts < MAX_STARTS;
      if (!(error instanceof Unavailable) || !isPatient) throw error;
      onWait(`${describeError(error)}. Trying again from ${isoTime(run.last?.timeMs ?? query.span.fromMs)}.`);
      await sleep(backoff.nextMs());
    }
  }
}
