import { createHash } from 'node:crypto';
import { parseDecimal } from '../../../libs/market/decimal.js';
import { isoTime, minuteOf, minuteSpan, type TimeRange } from '../../../libs/market/time.js';
import type { Market } from '../../../libs/market/topics.js';
import type { Database } from '../../../libs/questdb/client/database.js';
import type { Minute } from '../../../libs/questdb/queries/bars/minute-pages.js';
import { minuteKey } from '../../../libs/questdb/queries/bars/stored-bars.js';
import { readRows } from '../../../libs/questdb/reports/rows.js';
import { FILLS } from '../../../libs/questdb/schema/quote-and-account-tables.js';
import { TICKS } from '../../../libs/questdb/schema/tables.js';
import { getOrCreate } from '../../../libs/runtime/collections.js';
import type { Trade } from '../../simulator/index.js';

interface Digest {
  trades: number;
  /** The sum of the trades' hashes. A sum does not depend on the order of the trades. */
  sum: bigint;
}

type Kind = 'ticks' | 'fills';

/**
 * Records the trades that the simulator sent. It keeps one digest for each minute, so a long run needs little memory.
 */
export class SentTrades {
  readonly sent: Record<Kind, number> = { ticks: 0, fills: 0 };
  readonly #minutes = new Map<string, Minute & Digest & { kind: Kind }>();
  #fromMs = Infinity;

  add(kind: Kind, market: Market, trade: Trade): void {
    const minute = { ...market, kind, startMs: minuteOf(trade.timeMs) };
    addToDigest(
      getOrCreate(this.#minutes, kind + minuteKey(minute), () => ({ ...minute, trades: 0, sum: 0n })),
      trade,
    );
    this.#fromMs = Math.min(this.#fromMs, trade.timeMs);
    this.sent[kind]++;
  }

  /**
   * Describes each minute whose stored rows are not exactly those sent. A minute that has matched once is not read
   * again.
   */
  async compare(database: Database): Promise<string[]> {
    const differences: string[] = [];
    for (const [key, sent] of this.#minutes) {
      // The first minute may also hold trades of an earlier run, which are left out.
      const span = { ...minuteSpan(sent.startMs), fromMs: Math.max(sent.startMs, this.#fromMs) };
      const stored: Digest = { trades: 0, sum: 0n };
      for (const trade of await readStored(database, sent.kind, span, sent)) addToDigest(stored, trade);
      if (stored.sum === sent.sum) this.#minutes.delete(key);
      else {
        const counts = `${sent.trades} sent, ${stored.trades} stored${stored.trades === sent.trades ? ' with other values' : ''}`;
        differences.push(`${sent.venue} ${sent.symbol} ${sent.kind} ${isoTime(sent.startMs)}: ${counts}`);
      }
    }
    return differences;
  }
}

async function readStored(database: Database, kind: Kind, span: TimeRange, market: Market): Promise<Trade[]> {
  if (kind === 'fills')
    return (await readRows(database, FILLS, span, market)).map((fill) => ({
      ...fill,
      id: fill.fillId,
      timeMs: fill.filledAtMs,
    }));
  return (await readRows(database, TICKS, span, market)).map((tick) => ({
    ...tick,
    id: tick.tradeId,
    timeMs: tick.tradedAtMs,
  }));
}

function addToDigest(digest: Digest, { id, timeMs, price, quantity, side }: Trade): void {
  const text = [id, timeMs, parseDecimal(price), parseDecimal(quantity), side].join();
  digest.sum += createHash('sha256').update(text).digest().readBigUInt64BE();
  digest.trades++;
}
