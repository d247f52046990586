import { Exchange } from '../../exchange/exchange.js';
import { type Delivery, SimulatedVenue } from '../../venue.js';
import type { BookEntry, PlacedEntry } from './handlers/books.js';
import type { DailySummary, HighLow, OnOpen } from './handlers/statistics.js';
import type { FiOptions } from './options.js';
import { FiQuoter, type QuoterOptions } from './quoter.js';
import { FiServer } from './server.js';

export async function startFi(options: FiOptions): Promise<FiVenue> {
  const exchange = new Exchange(options, {
    // On FI, the user who logs in is also an account.
    impliedAccounts: options.credentials && [options.credentials.username],
    candleClockOffsetMs: options.historyClockOffsetMs,
  });
  const server = new FiServer(exchange);
  await exchange.gateway.listen(server);
  return new FiVenue(exchange, server);
}

/** Adds the controls for the data that only FI serves. `snapshot()` does not save this data. */
export class FiVenue extends SimulatedVenue {
  constructor(
    exchange: Exchange,
    private readonly fi: FiServer,
  ) {
    super(exchange, fi);
  }

  override createQuoter(options: QuoterOptions): FiQuoter {
    return new FiQuoter(this, this.fi, options);
  }

  /** Replaces the book, and pushes the difference in one frame. Returns the entries with their ids and times. */
  setBook(symbol: string, entries: readonly BookEntry[], { push = true }: Pick<Delivery, 'push'> = {}): PlacedEntry[] {
    return this.fi.books.set(symbol, entries, push);
  }

  setHighLow(symbol: string, figures: HighLow, { push = true }: Pick<Delivery, 'push'> = {}): void {
    this.fi.statistics.setHighLow(symbol, figures, push);
  }

  /** Pushes the indicative result of an opening auction. A client that subscribes later does not receive it. */
  announceOnOpen(symbol: string, figures: OnOpen): void {
    this.fi.statistics.push('onopen', symbol, figures);
  }

  /** Adds a day, or replaces the one of the same date. */
  setDailySummary(summary: DailySummary): void {
    this.fi.statistics.setSummary(summary);
  }

  /** The name is listed as it is given, even if it looks like a path. */
  setReport(name: string, content: string | Uint8Array): void {
    this.fi.reports.files.set(name, Buffer.from(content));
  }
}
