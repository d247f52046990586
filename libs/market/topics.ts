import type { Static } from '@sinclair/typebox';
import { FillSchema, OrderSchema } from './records/accounts.js';
import { InstrumentSchema } from './records/instruments.js';
import { QuoteSchema, StatSchema } from './records/quotes.js';
import { BarSchema, DeadLetterSchema, GapSchema, TickSchema, VenueBarSchema } from './records/trades.js';

/** The JSON Schema of each public topic, by its name after the prefix. */
export const schemas = {
  ticks: TickSchema,
  bars: BarSchema,
  gaps: GapSchema,
  'venue-bars': VenueBarSchema,
  quotes: QuoteSchema,
  stats: StatSchema,
  fills: FillSchema,
  orders: OrderSchema,
  'dead-letters': DeadLetterSchema,
  'account-dead-letters': DeadLetterSchema,
  instruments: InstrumentSchema,
} as const;

export type Topic = keyof typeof schemas;
export type RecordOf<Name extends Topic> = Static<(typeof schemas)[Name]>;

/** The kinds of record that a venue delivers. Each has a topic of the same name. */
export const FEEDS = ['ticks', 'quotes', 'stats', 'fills', 'orders'] as const;
export type Feed = (typeof FEEDS)[number];
export type AccountFeed = 'fills' | 'orders';

/** Venues keep no history of these, so every break in them is lost. */
export const FEEDS_WITHOUT_HISTORY: readonly Feed[] = ['quotes', 'stats'];

export const TOPICS = Object.keys(schemas) as readonly Topic[];

/** The topics that the sink consumes. It produces `bars` itself. */
export const SINK_TOPICS: readonly Topic[] = TOPICS.filter((topic) => topic !== 'bars');

/** Dead letters about account data have a topic of their own, so that Kafka ACLs can protect them. */
export function deadLetterTopicOf(feed: string): 'dead-letters' | 'account-dead-letters' {
  return ['fills', 'orders', 'account-dead-letters'].includes(feed) ? 'account-dead-letters' : 'dead-letters';
}

/** One symbol at one venue. */
export interface Market {
  readonly venue: string;
  readonly symbol: string;
}

/** The Kafka key of a record, which keeps a symbol on one partition. */
export function messageKey(record: Partial<Market>): string {
  return `${record.venue ?? ''}:${record.symbol ?? ''}`;
}

/** A key for maps. Two markets can share a Kafka key, but never this one, because a name cannot hold a line break. */
export function marketKey({ venue, symbol }: Market): string {
  return `${venue}\n${symbol}`;
}
