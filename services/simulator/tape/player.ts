import { setTimeout } from 'node:timers/promises';
import { floorTo, MINUTE_MS } from '../exchange/candles.js';
import type { Trade } from '../exchange/records.js';
import { protocolNamed } from '../registry.js';
import type { SimulatedVenue } from '../venue.js';
import { streamTape } from './reader.js';

const SUBSCRIBER_POLL_MS = 10;
const LONGEST_SLEEP_MS = 60_000;
const TRADES_BETWEEN_YIELDS = 500;

export interface PlayOptions {
  /** How many times faster than it was recorded the tape plays. `max`, the default, is as fast as clients read. */
  readonly speed?: number | 'max';
  /**
   * `now` stamps each trade with the moment it is played. At `max` speed it moves the tape by whole minutes instead,
   * to end just before now, which keeps its candles. Default `original`.
   */
  readonly times?: 'original' | 'now';
  readonly signal?: AbortSignal;
  readonly onTrade?: (symbol: string, trade: Trade) => void;
}

/** Plays a tape once the symbol has a subscriber. Resolves with the number of trades played, at its end or on abort. */
export async function playTape(
  venue: SimulatedVenue,
  symbol: string,
  tape: string | readonly Trade[],
  { speed = 'max', times = 'original', signal, onTrade }: PlayOptions = {},
): Promise<number> {
  const open = (): AsyncIterable<Trade> | Iterable<Trade> =>
    typeof tape === 'string' ? streamTape(tape, [protocolNamed(venue.protocol)]) : tape;
  // Reading the whole tape first finds a bad row before any trade has been sent.
  const { firstMs, lastMs } = await scanTape(open(), signal);
  const subscribed = async (): Promise<void> => {
    while (venue.subscribers(symbol) === 0) await setTimeout(SUBSCRIBER_POLL_MS, undefined, { signal });
  };
  let played = 0;
  let playedAtYield = 0;
  try {
    await subscribed();
    const startMs = venue.now();
    for await (const batch of byMillisecond(open())) {
      const recordedMs = batch[0]?.timeMs ?? firstMs;
      const nowMs =
        speed === 'max'
          ? recordedMs + floorTo(startMs - lastMs, MINUTE_MS)
          : startMs + Math.floor((recordedMs - firstMs) / speed);
      while (venue.now() < nowMs && speed !== 'max') {
        await setTimeout(Math.min(nowMs - venue.now(), LONGEST_SLEEP_MS), undefined, { signal });
      }
      if (played - playedAtYield >= TRADES_BETWEEN_YIELDS) {
        playedAtYield = played;
        await (speed === 'max' ? venue.drained(signal).then(subscribed) : setTimeout(0));
      }
      signal?.throwIfAborted();
      const trades = times === 'now' ? batch.map((trade) => ({ ...trade, timeMs: nowMs })) : batch;
      venue.trade(symbol, trades);
      played += trades.length;
      for (const trade of trades) onTrade?.(symbol, trade);
    }
  } catch (error) {
    if (!signal?.aborted) throw error;
  }
  return played;
}

/** Reads a whole tape, which validates every row, and returns the times of its first and last trades. */
export async function scanTape(
  trades: AsyncIterable<Trade> | Iterable<Trade>,
  signal?: AbortSignal,
): Promise<{ firstMs: number; lastMs: number }> {
  let firstMs = Infinity;
  let lastMs = -Infinity;
  for await (const { timeMs } of trades) {
    if (signal?.aborted) break;
    firstMs = Math.min(firstMs, timeMs);
    lastMs = Math.max(lastMs, timeMs);
  }
  return { firstMs, lastMs };
}

async function* byMillisecond(trades: AsyncIterable<Trade> | Iterable<Trade>): AsyncGenerator<Trade[]> {
  let batch: Trade[] = [];
  for await (const trade of trades) {
    if (batch[0] && (batch[0].timeMs !== trade.timeMs || batch.length === TRADES_BETWEEN_YIELDS)) {
      yield batch;
      batch = [];
    }
    batch.push(trade);
  }
  if (batch.length > 0) yield batch;
}
