import { createHash } from 'node:crypto';
import type { Shard, VenueConfig } from '../../config/types.js';
import type { Instrument } from '../../venues/contract.js';

/** Takes the place of the symbol in anything that concerns a whole account or venue. */
export const ALL_SYMBOLS = '*';

/** Whether a symbol or account belongs to this shard. The hash must never change, as all releases must agree. */
export function isInShard({ index, count }: Shard, venue: string, subject: string): boolean {
  if (count === 1) return true;
  return createHash('sha256').update(`${venue}:${subject.toLowerCase()}`).digest().readUInt32BE(0) % count === index;
}

export function isConfigured({ symbols }: Pick<VenueConfig, 'symbols'>, symbol: string): boolean {
  return symbols === '*' || symbols.some((name) => name.toLowerCase() === symbol.toLowerCase());
}

/**
 * Whether a listed instrument is to be collected. `"*"` leaves out those that are delisted or dormant.
 * @param evenIfDormant Set it where a dormant instrument may have trades that are still needed.
 */
export function isSelected(
  config: Pick<VenueConfig, 'symbols'>,
  { symbol, status, isDormant }: Instrument,
  evenIfDormant: boolean = false,
): boolean {
  if (config.symbols !== '*') return isConfigured(config, symbol);
  return status !== 'delisted' && (evenIfDormant || !isDormant);
}

/** The configured symbols that are missing from the list. */
export function unlistedSymbols(
  { symbols }: Pick<VenueConfig, 'symbols'>,
  listed: readonly { symbol: string }[],
): string[] {
  const known = new Set(listed.map(({ symbol }) => symbol.toLowerCase()));
  return symbols === '*' ? [] : symbols.filter((name) => !known.has(name.toLowerCase()));
}
