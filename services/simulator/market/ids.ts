// Ids are derived from the clock, so that a new run of the simulator never repeats the ids of an earlier run.

/** Returns the id of the next trade or order. */
export type IdGenerator = (timeMs: number) => string;

export interface AccountIds {
  readonly nextOrderId: IdGenerator;
  readonly nextFillId: (timeMs: number, orderId: string, tradeId: string) => string;
}

const MAX_TRADES_PER_MS = 1000n;
const SNOWFLAKE_EPOCH_MS = 1_288_834_974_657;
const SNOWFLAKE_SEQUENCE_BITS = 22n;

/** Counts up by one from `firstId`, or from a number derived from the clock. */
export function consecutiveIds(firstId?: string): IdGenerator {
  let next = firstId === undefined ? undefined : BigInt(firstId);
  return (timeMs) => {
    next ??= BigInt(timeMs) * MAX_TRADES_PER_MS;
    return String(next++);
  };
}

/** Builds each id from a millisecond, which never goes back, and a sequence number within that millisecond. */
export function timeBasedIds(format: (timeMs: number, sequence: number) => string): IdGenerator {
  let currentMs = -1;
  let sequence = 0;
  return (timeMs) => {
    sequence = timeMs > currentMs ? 0 : sequence + 1;
    currentMs = Math.max(currentMs, timeMs);
    return format(currentMs, sequence);
  };
}

/** Makes 64-bit ids. Each is odd, so that a client which parses it as a float is sure to change it. */
export function snowflakeIds(): IdGenerator {
  return timeBasedIds((timeMs, sequence) =>
    String((BigInt(timeMs - SNOWFLAKE_EPOCH_MS) << SNOWFLAKE_SEQUENCE_BITS) + BigInt(2 * sequence + 1)),
  );
}
