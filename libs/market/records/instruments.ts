import { type Static, Type } from '@sinclair/typebox';
import { decimal, name, optional, symbol, timeMs, venue } from './fields.js';

export const InstrumentSchema = Type.Object(
  {
    venue,
    symbol,
    seenAtMs: timeMs("When a subscriber read this state in the venue's list"),
    base: optional(name('The asset that is traded, by its common name, such as BTC')),
    quote: optional(name('The asset that prices are in, by its common name')),
    priceIncrement: optional(decimal('The smallest step of a price')),
    quantityIncrement: optional(decimal('The smallest step of a quantity')),
    status: optional(name("The venue's own word, or delisted once the venue no longer lists the instrument")),
  },
  { title: 'Instrument', description: 'What a venue says of an instrument. The latest seenAtMs is its present state.' },
);
export type InstrumentRecord = Static<typeof InstrumentSchema>;

export const DELISTED = 'delisted';

const STATE = ['base', 'quote', 'priceIncrement', 'quantityIncrement', 'status'] as const;

export function hasSameState(a: InstrumentRecord, b: InstrumentRecord): boolean {
  return STATE.every((field) => a[field] === b[field]);
}
