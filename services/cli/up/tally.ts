import { createHash } from 'node:crypto';
import { parseDecimal } from '../../../libs/market/decimal.js';
import { isoTime, minuteOf, minuteSpan } from '../../../libs/market/time.js';
import type { Market } from '../../../libs/market/topics.js';
import type { Database } from '../../../libs/questdb/client/database.js';
import { during, ofMarket } from '../../../libs/questdb/client/sql.js';
import { type Minute, minuteKey } from '../../../libs/questdb/queries/stored-bars.js';
import { FILLS } from '../../../libs/questdb/schema/record-tables.js';
import { TICKS } from '../../../libs/questdb/schema/tables.js';
import { getOrCreate } from '../../../libs/runtime/collections.js';
import type { Trade } from '../../simulator/index.js';

interface Digest {
  trades: number;
  /** The sum of the trades' hashes, which their order does not change. */
  sum: bigint;
}

type Kind = 'ticks' | 'fills';

/** What the simulator sent, as a digest for each minute, so that a long run keeps little. */
export class Tally {
  readonly sent: Record<Kind, number> = { ticks: 0, fills: 0 };
  readonly #minutes = new Map<string, Minute & Digest & { kind: Kind }>();
  #fromMs = Infinity;

  add(kind: Kind, market: Market, trade: Trade): void {
    const minute = { ...market, kind, startMs: minuteOf(trade.timeMs) };
    include(
      getOrCreate(this.#minutes, kind + minuteKey(minute), () => ({ ...minute, trades: 0, sum: 0n })),
      trade,
    );
    this.#fromMs = Math.min(this.#fromMs, trade.timeMs);
    this.sent[kind]++;
  }

  /** Names the minutes whose stored rows are not exactly those sent. One that has agreed is not read again. */
  async compare(database: Database): Promise<string[]> {
    const differences: string[] = [];
    for (const [key, sent] of this.#minutes) {
      const span = { ...minuteSpan(sent.startMs), fromMs: Math.max(sent.startMs, this.#fromMs) };
      const stored: Digest = { trades: 0, sum: 0n };
      for (const trade of await readStored(database, sent.kind, `WHERE ${during(span)} AND ${ofMarket(sent)}`))
        include(stored, trade);
      if (stored.sum === sent.sum) this.#minutes.delete(key);
      else {
        const counts = `${sent.trades} sent, ${stored.trades} stored${stored.trades === sent.trades ? ' with other values' : ''}`;
        differences.push(`${sent.venue} ${sent.symbol} ${sent.kind} ${isoTime(sent.startMs)}: ${counts}`);
      }
    }
    return differences;
  }
}

async function readStored(database: Database, kind: Kind, where: string): Promise<Trade[]> {
  if (kind === 'fills')
    return (await database.select(FILLS, where)).map((fill) => ({ ...fill, id: fill.fillId, timeMs: fill.filledAtMs }));
  return (await database.select(TICKS, where)).map((tick) => ({ ...tick, id: tick.tradeId, timeMs: tick.tradedAtMs }));
}

function include(digest: Digest, { id, timeMs, price, quantity, side }: Trade): void {
  const text = [id, timeMs, parseDecimal(price), parseDecimal(quantity), side].join();
  digest.sum += createHash('sha256').update(text).digest().readBigUInt64BE();
  digest.trades++;
}
