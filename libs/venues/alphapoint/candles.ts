import type { VenueBar } from '../../market/records/trades.js';
import { isoTime, MINUTE_MS, type TimeRange } from '../../market/time.js';
import { ignore } from '../../runtime/errors.js';
import { ignoreRefusal, type Instrument, type OnUnread, Refused, Unavailable } from '../contract.js';
import { readCandlesBackwards } from '../windows.js';
import { decodeCandles } from './decode.js';
import { type Caller, CallFailed, subscribeWithSnapshot, toJson } from './frames.js';
import type { InstrumentRequest } from './messages.js';
import type { AlphaPointConfig } from './settings.js';

const MAX_CANDLES = 5000;

/**
 * Reads candles with GetTickerHistory. NDAX has answered that call with an empty payload, so the fallback is the
 * snapshot that comes with SubscribeTicker.
 */
export class Candles {
  #hasTickerHistory = true;
  /** The instrument whose ticker may still be subscribed, which would use one of the socket's limited subscriptions. */
  #subscribed: Instrument | undefined;

  constructor(
    private readonly config: AlphaPointConfig,
    private readonly caller: Caller,
  ) {}

  async *read(instrument: Instrument, span: TimeRange, onUnread?: OnUnread): AsyncGenerator<VenueBar[]> {
    if (this.#hasTickerHistory) {
      try {
        // The vendor does not say whether the bounds are inclusive, so each is widened by a minute.
        yield* readCandlesBackwards(span, onUnread, async ({ fromMs, untilMs }) => {
          const [FromDate, ToDate] = [dateOf(fromMs - MINUTE_MS), dateOf(untilMs + MINUTE_MS)];
          const request = { ...this.#request(instrument), Interval: 60, FromDate, ToDate };
          return this.#decode(await this.caller.list('GetTickerHistory', toJson(request)), instrument);
        });
        return;
      } catch (error) {
        if (!(error instanceof Refused || error instanceof Unavailable)) throw error;
        // A failure with an error code may be transient, so the call is tried again next time.
        this.#hasTickerHistory = error instanceof CallFailed || error instanceof Unavailable;
      }
    }
    const count = Math.min(MAX_CANDLES, Math.ceil((Date.now() - span.fromMs) / MINUTE_MS) + 1);
    const candles = await this.#snapshot(instrument, count);
    // AlphaPoint has candles for idle minutes too, so a first candle after the span's start shows a truncated snapshot.
    const firstMs = candles.reduce((earliest, { startMs }) => Math.min(earliest, startMs), span.untilMs);
    if (firstMs > span.fromMs) onUnread?.(firstMs);
    yield candles;
  }

  /** A request that timed out may still have subscribed, so any earlier subscription is ended first. */
  async #snapshot(instrument: Instrument, count: number): Promise<VenueBar[]> {
    if (this.#subscribed) await this.#unsubscribe(this.#subscribed);
    const subscribe = async (): Promise<VenueBar[]> => {
      this.#subscribed = instrument;
      const request = { ...this.#request(instrument), Interval: 60, IncludeLastCount: count };
      return this.#decode(await this.caller.list('SubscribeTicker', toJson(request)), instrument);
    };
    const candles = await subscribeWithSnapshot(subscribe, () => this.#unsubscribe(instrument));
    await this.#unsubscribe(instrument).catch(ignore);
    return candles;
  }

  async #unsubscribe(instrument: Instrument): Promise<void> {
    await this.caller.call('UnsubscribeTicker', toJson(this.#request(instrument)), () => true).catch(ignoreRefusal);
    this.#subscribed = undefined;
  }

  #request({ handle }: Instrument): InstrumentRequest {
    return { OMSId: this.config.omsId, InstrumentId: BigInt(handle) };
  }

  #decode(rows: readonly unknown[], { symbol }: Instrument): VenueBar[] {
    return decodeCandles(rows, { venue: this.config.name, symbol }, Date.now());
  }
}

function dateOf(timeMs: number): string {
  return isoTime(timeMs).slice(0, 19).replace('T', ' ');
}
