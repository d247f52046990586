import type { Command } from 'commander';
import { printable } from '../../../libs/config/problems.js';
import { UsageError } from '../../../libs/config/usage-error.js';
import type { Order } from '../../../libs/market/account-records.js';
import { isoTime } from '../../../libs/market/time.js';
import { addReportingCommand, type CommonOptions, spanOf, TIME_HELP } from '../command.js';
import { formatTable, printJson } from '../terminal.js';

interface Options extends CommonOptions {
  readonly account?: string;
  readonly from?: string;
}

export function addOrderCommand(program: Command): void {
  addReportingCommand(program, 'order', 'ask FI or Synthetix for the present state of one order')
    .argument('<venue>', 'its name in the configuration')
    .argument('<symbol>', "the order's symbol")
    .argument('<id>', "the venue's id of the order; at Synthetix, your own will do")
    .option(
      '--account <id>',
      "the Synthetix account to search (default: those in the configuration); FI has only the login's",
    )
    .option('--from <time>', `how far back to search Synthetix: ${TIME_HELP} (default: historyStart)`)
    .action(async (name: string, symbol: string, id: string, options: Options) => {
      const order = await findOrder(name, symbol, id, options);
      if (options.json) return printJson(order);
      const fields = Object.entries<string | number | boolean | undefined>(order);
      const rows = fields
        .filter(([field, value]) => value !== undefined && field !== 'origin' && field !== 'receivedAtMs')
        .map(([field, value]) =>
          field.endsWith('Ms') ? [field.slice(0, -2), isoTime(Number(value))] : [field, String(value)],
        );
      console.log(formatTable(['FIELD', 'VALUE'], rows));
    });
}

async function findOrder(name: string, symbol: string, id: string, options: Options): Promise<Order> {
  const { findVenue, readSettings } = await import('../settings.js');
  const { accountOf } = await import('../accounts.js');
  const { withSession } = await import('../../../libs/capture/transport/with-session.js');
  const { instrumentsOf } = await import('../../../libs/capture/subscriptions/listing.js');
  const { LoginRefused } = await import('../../../libs/venues/contract.js');
  const { createAdapter } = await import('../../../libs/venues/registry.js');
  const venue = findVenue(readSettings(options.config, { venues: true }), name);
  const { orderLookup } = createAdapter(venue);
  if (!orderLookup) {
    throw new UsageError(`${venue.name} is an AlphaPoint venue, of which only fills are read; try backfill --order`);
  }
  const accounts = options.account === undefined ? orderLookup.accounts : [accountOf(venue, options.account)];
  if (!venue.credentials || accounts.length === 0)
    throw new UsageError(`${venue.name} needs credentials and an account for this`);
  const span = spanOf({ from: options.from ?? `${venue.historyStartMs}ms` }, Date.now());
  const order = await withSession(venue, async (session) => {
    const { instruments } = await instrumentsOf(session, { symbols: [symbol] });
    let refusal: Error | undefined;
    const listed = instruments.find((each) => each.symbol.toLowerCase() === symbol.toLowerCase());
    for (const account of accounts) {
      // An order can outlive its symbol's listing.
      const found = await session
        .order?.(account, listed ?? { symbol, handle: symbol }, id, span)
        .catch((error: unknown) => {
          // The order may be in an account that the key can still read.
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
