import type { VenueBar } from '../../market/records.js';
import { isoTime, MINUTE_MS, type Span } from '../../market/time.js';
import { ignore } from '../../runtime/errors.js';
import { type Instrument, type OnUnread, Refused, Unavailable } from '../contract.js';
import { readCandlesBackwards } from '../windows.js';
import { decodeCandles } from './decode.js';
import { type Caller, CallFailed, ignoreRefusal, subscribeAfresh } from './frames.js';
import type { AlphaPointConfig } from './settings.js';

const MOST_CANDLES = 5000;

/** NDAX has answered GetTickerHistory with nothing at all, while the snapshot of SubscribeTicker held the candles. */
export class Candles {
  #hasTickerHistory = true;
  /** The instrument whose ticker may still take up one of the socket's subscriptions. */
  #subscribed: Instrument | undefined;

  constructor(
    private readonly config: AlphaPointConfig,
    private readonly caller: Caller,
  ) {}

  async *read(instrument: Instrument, span: Span, onUnread?: OnUnread): AsyncGenerator<VenueBar[]> {
    if (this.#hasTickerHistory) {
      try {
        // Whether the bounds are inclusive is not known, so they reach a minute further.
        yield* readCandlesBackwards(span, onUnread, ({ fromMs, untilMs }) => {
          const dates = `"FromDate":"${dateOf(fromMs - MINUTE_MS)}","ToDate":"${dateOf(untilMs + MINUTE_MS)}"`;
          return this.#ask('GetTickerHistory', instrument, dates);
        });
        return;
      } catch (error) {
        if (!(error instanceof Refused || error instanceof Unavailable)) throw error;
        this.#hasTickerHistory = error instanceof CallFailed || error instanceof Unavailable;
      }
    }
    const count = Math.min(MOST_CANDLES, Math.ceil((Date.now() - span.fromMs) / MINUTE_MS) + 1);
    const candles = await this.#snapshot(instrument, count);
    // Idle minutes have candles too, so a later start means that the snapshot has been cut.
    const firstMs = candles.reduce((earliest, { startMs }) => Math.min(earliest, startMs), span.untilMs);
    if (firstMs > span.fromMs) onUnread?.(firstMs);
    yield candles;
  }

  /** A subscription that got no answer may have been made all the same, so it is ended before the next. */
  async #snapshot(instrument: Instrument, count: number): Promise<VenueBar[]> {
    if (this.#subscribed) await this.#unsubscribe(this.#subscribed);
    const subscribe = (): Promise<VenueBar[]> => {
      this.#subscribed = instrument;
      return this.#ask('SubscribeTicker', instrument, `"IncludeLastCount":${count}`);
    };
    const candles = await subscribeAfresh(subscribe, () => this.#unsubscribe(instrument));
    await this.#unsubscribe(instrument).catch(ignore);
    return candles;
  }

  async #unsubscribe({ handle }: Instrument): Promise<void> {
    const payload = `{"OMSId":${this.config.omsId},"InstrumentId":${handle}}`;
    await this.caller.call('UnsubscribeTicker', payload, () => true).catch(ignoreRefusal);
    this.#subscribed = undefined;
  }

  async #ask(call: string, { handle, symbol }: Instrument, more: string): Promise<VenueBar[]> {
    const payload = `{"OMSId":${this.config.omsId},"InstrumentId":${handle},"Interval":60,${more}}`;
    return decodeCandles(await this.caller.list(call, payload), { venue: this.config.name, symbol }, Date.now());
  }
}

function dateOf(timeMs: number): string {
  return isoTime(timeMs).slice(0, 19).replace('T', ' ');
}
