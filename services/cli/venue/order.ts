import { readInstruments } from '../../../libs/capture/subscriptions/instruments.js';
import { withSession } from '../../../libs/capture/transport/with-session.js';
import { UsageError, type VenueConfig } from '../../../libs/config/index.js';
import { printable } from '../../../libs/config/problems.js';
import type { Order } from '../../../libs/market/records/accounts.js';
import { isoTime } from '../../../libs/market/time.js';
import { LoginRefused } from '../../../libs/venues/contract.js';
import { createAdapter } from '../../../libs/venues/registry.js';
import { spanOf } from '../command.js';
import { parseAccount } from './accounts.js';

export interface OrderSearch {
  readonly account?: string;
  readonly from?: string;
}

/** Asks the venue for one order, in one account after another. Throws if no account has it. */
export async function findOrder(venue: VenueConfig, symbol: string, id: string, options: OrderSearch): Promise<Order> {
  const { orderLookup } = createAdapter(venue);
  if (!orderLookup) {
    throw new UsageError(`${venue.name} cannot be asked for one order; try backfill --order, which reads its fills`);
  }
  const accounts = options.account === undefined ? orderLookup.accounts : [parseAccount(venue, options.account)];
  if (!venue.credentials || accounts.length === 0)
    throw new UsageError(`${venue.name} needs credentials and an account for this`);
  const span = spanOf({ from: options.from ?? `${venue.historyStartMs}ms` }, Date.now());
  const order = await withSession(venue, async (session) => {
    const { instruments } = await readInstruments(session, { symbols: [symbol] });
    let refusal: Error | undefined;
    const listed = instruments.find((each) => each.symbol.toLowerCase() === symbol.toLowerCase());
    for (const account of accounts) {
      // The symbol may have been delisted since the order was placed, so an unlisted symbol is passed on as it was
      // typed.
      const found = await session
        .order?.(account, listed ?? { symbol, handle: symbol }, id, span)
        .catch((error: unknown) => {
          // The venue may refuse one account, while the order is in another that the login can read.
          if (!(error instanceof LoginRefused)) throw error;
          refusal ??= error;
        });
      if (found) return found;
    }
    if (refusal) throw refusal;
    return undefined;
  });
  if (order) return order;
  const hint = orderLookup.searchesSpan ? ` since ${isoTime(span.fromMs)}; --from searches further back` : '';
  throw new Error(`${venue.name} has no order ${printable(id)} in ${printable(symbol)}${hint}.`);
}
