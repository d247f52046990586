import { MINUTE_MS, minuteOf, SECOND_MS } from '../../../libs/market/time.js';
import type { Database } from '../../../libs/questdb/client/database.js';
import { untilApplied } from '../../../libs/questdb/client/wal.js';
import type { TickRow } from '../../../libs/questdb/lines/tick-row.js';
import type { Minute } from '../../../libs/questdb/queries/bars/minute-pages.js';
import { minuteKey, readTradesIn, selectMinutes } from '../../../libs/questdb/queries/bars/stored-bars.js';
import { predictExpiryMs, readExpiryMs } from '../../../libs/questdb/schema/retention.js';
import { BARS, TICKS } from '../../../libs/questdb/schema/tables.js';
import { groupBy } from '../../../libs/runtime/collections.js';
import type { ExpiredMinutes } from '../bars/expired-minutes.js';
import type { RepeatFilter } from './repeat-filter.js';

/** A tick must stay in the table at least this long for its bar to be rebuilt from there. */
const SAFE_FOR_MS = 10 * MINUTE_MS;
const READ_TTL_EVERY_MS = 10 * SECOND_MS;

/**
 * Diverts to ExpiredMinutes the ticks that are so old that `tickRetention` may remove them at any moment. QuestDB
 * counts the TTL from the table's newest row, but this class counts it from the clock, because any sink can write a
 * current row at any time.
 */
export class ExpiringTicks {
  /** A failed write is retried with the same row objects, which must not be mistaken for repeats of themselves. */
  readonly #added = new WeakSet<TickRow>();
  #safeFromMs = 0;
  #readAtMs = 0;

  constructor(
    private readonly database: Database,
    private readonly minutes: ExpiredMinutes,
  ) {}

  /** Adds the old ticks to their minutes. Returns those of them that are not repeats, and the remaining ticks. */
  async take(
    batch: readonly TickRow[],
    repeats: RepeatFilter,
  ): Promise<{ newTicks: TickRow[]; remaining: readonly TickRow[] }> {
    const safeFromMs = await this.#readSafeFromMs();
    const old = batch.filter(({ tradedAtMs }) => tradedAtMs < safeFromMs);
    if (old.length === 0) return { newTicks: [], remaining: batch };
    await this.#openMinutes(old);
    const newTicks: TickRow[] = [];
    for (const tick of old) {
      const original = this.minutes.find(tick);
      if (!original) {
        this.minutes.add(tick, performance.now());
        this.#added.add(tick);
      }
      if (original && !this.#added.has(tick)) repeats.recordIfConflict(tick, original);
      else newTicks.push(tick);
    }
    return { newTicks, remaining: batch.filter(({ tradedAtMs }) => tradedAtMs >= safeFromMs) };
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
    // The expiry is read last, so that it covers any ticks that expired during the queries above.
    const expiryMs = await readExpiryMs(database);
    for (const [key, minute] of byKey) {
      const storedMinute = {
        bar: bars.get(key),
        ticks: stored.get(key) ?? [],
        hasAllTicks: minute.startMs >= expiryMs,
      };
      this.minutes.open(minute, storedMinute, performance.now());
    }
  }
}
