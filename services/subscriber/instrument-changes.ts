import { commonName } from '../../libs/market/assets.js';
import { fits } from '../../libs/market/decimal.js';
import { DELISTED, hasSameState, type InstrumentRecord } from '../../libs/market/records/instruments.js';
import { HOUR_MS } from '../../libs/market/time.js';
import { TICK_DIGITS } from '../../libs/market/validation/tick.js';
import type { Instrument } from '../../libs/venues/contract.js';

/** An unchanged instrument is repeated this often, so that Kafka's retention never removes its last message. */
const REPEAT_AFTER_MS = HOUR_MS;

/** Compares each of one venue's instrument lists with what has been reported of the earlier ones. */
export class InstrumentChanges {
  readonly #reported = new Map<string, InstrumentRecord>();

  /** @param collected The symbols of earlier runs, which may have been delisted while no subscriber was running. */
  constructor(
    private readonly venue: string,
    collected: readonly string[],
  ) {
    for (const symbol of collected) this.#reported.set(symbol, { venue, symbol, seenAtMs: -Infinity });
  }

  /** Returns the records to publish for a list that was read at that time. */
  take(instruments: readonly Instrument[], nowMs: number): InstrumentRecord[] {
    // A venue in maintenance may list nothing.
    if (instruments.length === 0) return [];
    const states = new Map<string, InstrumentRecord>();
    for (const [symbol, last] of this.#reported) states.set(symbol, { ...last, status: DELISTED });
    for (const instrument of instruments) states.set(instrument.symbol, this.#toRecord(instrument, nowMs));
    return [...states.values()].flatMap((state) => {
      const last = this.#reported.get(state.symbol);
      if (last && hasSameState(last, state) && nowMs < last.seenAtMs + REPEAT_AFTER_MS) return [];
      // The latest time marks the present state, even if our clock has been set back.
      const record = { ...state, seenAtMs: Math.max(nowMs, (last?.seenAtMs ?? 0) + 1) };
      this.#reported.set(record.symbol, record);
      return record;
    });
  }

  #toRecord(instrument: Instrument, seenAtMs: number): InstrumentRecord {
    const { symbol, base, quote, priceIncrement, quantityIncrement, status } = instrument;
    return {
      venue: this.venue,
      symbol,
      seenAtMs,
      base: base && commonName(base),
      quote: quote && commonName(quote),
      priceIncrement: ifStorable(priceIncrement),
      quantityIncrement: ifStorable(quantityIncrement),
      status,
    };
  }
}

/** A step that no tick could have is left out, so that the rest of the record is still stored. */
function ifStorable(step: string | undefined): string | undefined {
  return step !== undefined && fits(step, TICK_DIGITS, TICK_DIGITS) ? step : undefined;
}
