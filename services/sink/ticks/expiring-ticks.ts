import type { KeptTrade } from '../../../libs/market/repeats.js';
import { MINUTE_MS, minuteOf, SECOND_MS } from '../../../libs/market/time.js';
import type { Database } from '../../../libs/questdb/client/database.js';
import type { TickRow } from '../../../libs/questdb/lines/tick-row.js';
import { type Minute, minuteKey, readTradesIn, selectMinutes } from '../../../libs/questdb/queries/stored-bars.js';
import { untilApplied } from '../../../libs/questdb/queries/wal.js';
import { predictExpiryMs, readExpiryMs } from '../../../libs/questdb/schema/retention.js';
import { BARS, TICKS } from '../../../libs/questdb/schema/tables.js';
import { groupBy } from '../../../libs/runtime/collections.js';
import { ExpiredMinutes } from '../bars/expired-minutes.js';

/** A tick that is written must stay in the table for long enough to have its minute folded from there. */
const SAFE_FOR_MS = 10 * MINUTE_MS;
const READ_TTL_EVERY_MS = 10 * SECOND_MS;

/**
 * Takes from each batch the ticks that are too old for the table to be relied on. Their age is counted from the clock,
 * not from the table's newest tick, since any write of any sink can bring that up to date.
 */
export class ExpiringTicks {
  readonly minutes: ExpiredMinutes = new ExpiredMinutes();
  /** A write that failed is repeated with the same rows, which must not then be taken for repeats. */
  readonly #folded = new WeakSet<TickRow>();
  #safeFromMs = 0;
  #readAtMs = 0;

  constructor(private readonly database: Database) {}

  /** Folds the old ticks. Gives those of them that are new, and the rest of the batch. */
  async take(
    batch: readonly TickRow[],
    onRepeat: (tick: TickRow, standing: KeptTrade) => void,
  ): Promise<{ fresh: TickRow[]; others: readonly TickRow[] }> {
    const safeFromMs = await this.#readSafeFromMs();
    const old = batch.filter(({ tradedAtMs }) => tradedAtMs < safeFromMs);
    if (old.length === 0) return { fresh: [], others: batch };
    await this.#openMinutes(old);
    const fresh: TickRow[] = [];
    for (const tick of old) {
      const standing = this.minutes.find(tick);
      if (!standing) {
        this.minutes.add(tick, performance.now());
        this.#folded.add(tick);
      }
      if (standing && !this.#folded.has(tick)) onRepeat(tick, standing);
      else fresh.push(tick);
    }
    return { fresh, others: batch.filter(({ tradedAtMs }) => tradedAtMs >= safeFromMs) };
  }

  async #readSafeFromMs(): Promise<number> {
    const nowMs = Date.now();
    if (Math.abs(nowMs - this.#readAtMs) > READ_TTL_EVERY_MS) {
      this.#safeFromMs = await predictExpiryMs(this.database, nowMs + SAFE_FOR_MS);
      this.#readAtMs = nowMs;
    }
    return this.#safeFromMs;
  }

  async #openMinutes(ticks: readonly TickRow[]): Promise<void> {
    const { database } = this;
    const byKey = new Map<string, Minute>();
    for (const { venue, symbol, tradedAtMs } of ticks) {
      const minute = { venue, symbol, startMs: minuteOf(tradedAtMs) };
      byKey.set(minuteKey(minute), minute);
    }
    const minutes = [...byKey.values()];
    await untilApplied(database, [TICKS, BARS]);
    const bars = new Map((await selectMinutes(database, BARS, minutes)).map((bar) => [minuteKey(bar), bar]));
    const unopened = minutes.filter((minute) => !this.minutes.has(minute));
    const stored = groupBy(await readTradesIn(database, unopened), minuteKey);
    // This is read last, so that it covers whatever expired while the ticks were being read.
    const expiryMs = await readExpiryMs(database);
    for (const [key, minute] of byKey) {
      const known = { bar: bars.get(key), ticks: stored.get(key) ?? [], hasAllTicks: minute.startMs >= expiryMs };
      this.minutes.open(minute, known, performance.now());
    }
  }
}
