// The package's public exports, for consumers of the topics.
export type { Fill, Order } from './records/accounts.js';
export type { InstrumentRecord as Instrument } from './records/instruments.js';
export type { Quote, Stat } from './records/quotes.js';
export type { Bar, DeadLetter, Gap, Tick, VenueBar } from './records/trades.js';
export { type RecordOf, schemas, type Topic } from './topics.js';
