import { Invalid, nearest, printable } from '../../../libs/config/problems.js';
import { symbols as readSymbols } from '../../../libs/config/settings/venue.js';
import type { VenueConfig } from '../../../libs/config/types.js';
import { UsageError } from '../../../libs/config/usage-error.js';
import type { Instrument } from '../../../libs/venues/contract.js';
import { plural } from '../terminal.js';

export type Symbols = VenueConfig['symbols'];

const EXAMPLES = 5;

/** Reads the SYMBOLS argument as the setting `symbols` is read. Returns undefined if it was not given. */
export function parseSymbols(words: readonly string[]): Symbols | undefined {
  if (words.length === 0) return undefined;
  try {
    const symbols = readSymbols(words.join());
    if (symbols.length === 0) throw new Invalid('is empty');
    return symbols;
  } catch (error) {
    throw error instanceof Invalid ? new UsageError(`the list of symbols ${error.message}`) : error;
  }
}

/** Each venue spells a pair in its own way, so the same letters, or the same two assets, make the best guess. */
export function describeUnlisted(venue: string, name: string, listed: readonly Instrument[]): string {
  const lettersOf = (text: string): string => text.toUpperCase().replace(/[^\p{L}\d]/gu, '');
  const symbols = listed.map(({ symbol }) => symbol);
  const samePair = listed.find(({ symbol, base = '', quote = '' }) =>
    [symbol, base + quote].some((text) => text !== '' && lettersOf(text) === lettersOf(name)),
  );
  const guess = samePair?.symbol ?? nearest(name, symbols);
  const examples = `it has ${plural(symbols.length, 'symbol')}, such as ${symbols.slice(0, EXAMPLES).join(', ')}`;
  return printable(`${venue} does not list "${name}"; ${guess === undefined ? examples : `did you mean ${guess}?`}`);
}
