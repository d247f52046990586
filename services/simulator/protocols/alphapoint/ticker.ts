import { floorTo } from '../../exchange/candles.js';
import type { Instrument } from '../../exchange/instrument.js';
import { formatAmount } from '../../support/amounts.js';
import { asCount, asText } from '../../support/json.js';
import type { Subscriptions } from '../../transport/subscriptions.js';
import { requireInstrument } from './instruments.js';
import { type AlphaPointExchange, type Call, CallFailure, type Endpoints, sendEvent, SUCCESS } from './messages.js';
import { subscribeOnce } from './trades.js';

const INTERVAL_SECONDS = [
  60, 300, 900, 1800, 3600, 7200, 14400, 21600, 43200, 86400, 604800, 2419200, 9676800, 31449600,
];
const DEFAULT_COUNT = 100;
const DEFAULT_CAP = 5000;
const DATE = /^(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d:\d\d(?:\.\d+)?)Z?)?$/;

/** Serves the venue's own candles, which AlphaPoint calls the ticker. */
export class Ticker {
  private readonly feedsByIntervalMs = new Map<number, Subscriptions>();
  private readonly cap: number;

  constructor(private readonly exchange: AlphaPointExchange) {
    this.cap = exchange.options.candleCap ?? DEFAULT_CAP;
  }

  readonly endpoints: Endpoints = {
    GetTickerHistory: (call) => {
      if (this.exchange.options.emptyTickerHistory) {
        call.reply('');
        return;
      }
      const instrument = requireInstrument(this.exchange, call);
      const nowMs = this.exchange.now();
      const toMs = call.fields.todate === undefined ? nowMs : Math.min(requireDate(call.fields.todate), nowMs);
      call.reply(this.bars(instrument, requireDate(call.fields.fromdate), toMs, requireIntervalMs(call)));
    },
    SubscribeTicker: (call) => {
      const instrument = requireInstrument(this.exchange, call);
      const intervalMs = requireIntervalMs(call);
      const feed = this.exchange.feed(`ticker ${intervalMs}`);
      this.feedsByIntervalMs.set(intervalMs, feed);
      subscribeOnce(this.exchange, feed, call, instrument);
      const count = Math.min(asCount(call.fields.includelastcount) ?? DEFAULT_COUNT, this.cap);
      const currentMs = floorTo(this.exchange.now(), intervalMs);
      call.reply(this.bars(instrument, currentMs - (count - 1) * intervalMs, currentMs, intervalMs));
    },
    UnsubscribeTicker: (call) => {
      const { symbol } = requireInstrument(this.exchange, call);
      for (const feed of this.feedsByIntervalMs.values()) feed.remove(call.connection, symbol);
      call.reply(SUCCESS);
    },
  };

  /** Pushes the bar that contains that time. */
  push(instrument: Instrument, timeMs: number): void {
    for (const [intervalMs, feed] of this.feedsByIntervalMs) {
      const startMs = floorTo(timeMs, intervalMs);
      for (const connection of feed.listeners(instrument.symbol)) {
        sendEvent(connection, 'TickerDataUpdateEvent', this.bars(instrument, startMs, startMs, intervalMs));
      }
    }
  }

  /**
   * A bar opens at the previous close, which counts towards its high and low. A bar without trades repeats that close.
   */
  private bars({ id, candles }: Instrument, fromMs: number, toMs: number, intervalMs: number): string {
    const traded = candles.between(fromMs, toMs, intervalMs);
    const tradedByStart = new Map(traded.map((candle) => [candle.timeMs, candle]));
    let startMs = Math.ceil(fromMs / intervalMs) * intervalMs;
    let open = candles.closeBefore(startMs);
    if (open === undefined) {
      if (!traded[0]) return '[]';
      ({ open, timeMs: startMs } = traded[0]);
    }
    const rows: string[] = [];
    for (; startMs <= toMs && rows.length < this.cap; startMs += intervalMs) {
      const candle = tradedByStart.get(startMs);
      const close: bigint = candle?.close ?? open;
      const high = candle && candle.high > open ? candle.high : open;
      const low = candle && candle.low < open ? candle.low : open;
      const prices = [high, low, open, close].map(formatAmount).join();
      const volume = candle ? formatAmount(candle.volume) : '0.0';
      const bidAndAsk = [close, close].map(formatAmount).join();
      rows.push(`[${startMs + intervalMs},${prices},${volume},${bidAndAsk},${id},${startMs}]`);
      open = close;
    }
    return `[${rows.join()}]`;
  }
}

function requireIntervalMs({ fields }: Call): number {
  const seconds = asCount(fields.interval) ?? 0;
  if (INTERVAL_SECONDS.includes(seconds)) return seconds * 1000;
  throw new CallFailure(100, `Unsupported Ticker Interval. Supported intervals are [${INTERVAL_SECONDS.join()}]`);
}

function requireDate(value: unknown): number {
  const [, day, time = '00:00:00'] = DATE.exec(asText(value) ?? '') ?? [];
  const timeMs = day === undefined ? NaN : Date.parse(`${day}T${time}Z`);
  if (Number.isNaN(timeMs)) throw new CallFailure(100, 'Invalid Request', 'Invalid date');
  return timeMs;
}
