import type { Exchange } from '../../exchange/exchange.js';
import type { Instrument } from '../../exchange/instrument.js';
import type { Side } from '../../exchange/records.js';
import type { JsonObject } from '../../support/json.js';
import { type List, slice, toArray } from '../../support/list.js';
import type { Connection } from '../../transport/connection.js';
import type { FiOptions } from './options.js';

export type FiExchange = Exchange<FiOptions>;

export const OWN_MARKET = 'CROX';
export const UNKNOWN_SECURITY = 'invalid security';
const ROWS_PER_FRAME = 100;

export interface Query {
  readonly connection: Connection;
  readonly fields: JsonObject;
  /** Sends one frame that has the same `type` as the request. */
  readonly reply: (body: object) => void;
}

export type Handlers = Readonly<Record<string, (query: Query) => void>>;

/** A handler throws this. Its message becomes the reply's `result`. */
export class QueryFailure extends Error {}

export function sideCode(side: Side): 'B' | 'S' {
  return side === 'buy' ? 'B' : 'S';
}

export function requireSecurity(exchange: FiExchange, { fields }: Query): Instrument {
  const instrument = exchange.findListed(fields.security);
  if (!instrument) throw new QueryFailure(UNKNOWN_SECURITY);
  return instrument;
}

/** Truncates a list that is sorted oldest first. Nothing in the reply tells the client that rows are missing. */
export function capped<T>({ options }: FiExchange, rows: List<T>, cap = Infinity): List<T> {
  return options.capKeeps === 'oldest' ? slice(rows, 0, cap) : slice(rows, rows.count - cap, rows.count);
}

/** Sends numbered rows, a hundred to a frame. An empty result has no `data` key. */
export function replyWithRows<T>(query: Query, items: List<T>, toRow: (item: T) => object, echo: object = {}): void {
  function* frames(): Generator<void> {
    if (items.count === 0) query.reply({ result: 'OK', ...echo, total_rec: 0 });
    for (let start = 0; start < items.count; start += ROWS_PER_FRAME) {
      const page = toArray(slice(items, start, start + ROWS_PER_FRAME));
      const data = page.map((item, index) => Object.assign(toRow(item), { rec_no: start + index + 1 }));
      query.reply({ result: 'OK', ...echo, data, total_rec: items.count });
      yield;
    }
  }
  query.connection.sendWithBackpressure(frames());
}
