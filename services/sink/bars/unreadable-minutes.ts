import { isoTime } from '../../../libs/market/time.js';
import { QuestDbFailure } from '../../../libs/questdb/client/failures.js';
import type { Minute } from '../../../libs/questdb/queries/bars/minute-pages.js';
import type { SinkContext } from '../context.js';

/**
 * Reads the minutes, but skips with a warning any minute whose rows cannot be decoded, for example because someone has
 * inserted a tick without a price. It finds such a minute by halving the list. A failure of QuestDB itself is thrown,
 * because a retry may succeed.
 */
export async function skippingUnreadable<Wanted extends Minute, Found>(
  context: Pick<SinkContext, 'log' | 'signal'>,
  minutes: readonly Wanted[],
  read: (minutes: readonly Wanted[]) => Promise<Found[]>,
): Promise<Found[]> {
  try {
    return await read(minutes);
  } catch (error) {
    const [first, second] = minutes;
    if (error instanceof QuestDbFailure || context.signal.aborted || !first) throw error;
    if (!second) {
      const { venue, symbol, startMs } = first;
      context.log.warn({ venue, symbol, minute: isoTime(startMs), error }, "cannot read a minute's rows; skipping it");
      return [];
    }
    const half = minutes.length >> 1;
    const earlier = await skippingUnreadable(context, minutes.slice(0, half), read);
    return earlier.concat(await skippingUnreadable(context, minutes.slice(half), read));
  }
}
