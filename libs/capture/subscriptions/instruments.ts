import type { VenueConfig } from '../../config/types.js';
import { type Instrument, NoInstrumentList, type Session } from '../../venues/contract.js';

/** Reads the venue's instrument list. If the venue offers none, the configured symbols stand in for it. */
export async function readInstruments(
  session: Session,
  { symbols }: Pick<VenueConfig, 'symbols'>,
): Promise<{ instruments: Instrument[]; isListed: boolean }> {
  try {
    return { instruments: await session.instruments(), isListed: true };
  } catch (error) {
    if (!(error instanceof NoInstrumentList) || symbols === '*') throw error;
    return { instruments: instrumentsFromNames(symbols), isListed: false };
  }
}

/** Venues without a list write their symbols in upper case, so a lower-case name is converted. Mixed case is kept. */
export function instrumentsFromNames(symbols: readonly string[]): Instrument[] {
  return symbols
    .map((name) => (name === name.toLowerCase() ? name.toUpperCase() : name))
    .map((symbol) => ({ symbol, handle: symbol }));
}
