import type { Command } from 'commander';
import { isoTime } from '../../../libs/market/time.js';
import { addReportingCommand, type CommonOptions, TIME_HELP } from '../command.js';
import { formatTable, printJson } from '../terminal.js';
import type { OrderSearch } from '../venue/order.js';

export function addOrderCommand(program: Command): void {
  addReportingCommand(program, 'order', 'ask a venue for the present state of one order')
    .argument('<venue>', 'its name in the configuration')
    .argument('<symbol>', "the order's symbol")
    .argument('<id>', "the venue's id of the order; some venues also take your own")
    .option('--account <id>', 'the account to search, where a login has several (default: those in the configuration)')
    .option(
      '--from <time>',
      `how far back to search, where the venue finds orders by time: ${TIME_HELP} (default: historyStart)`,
    )
    .action(async (name: string, symbol: string, id: string, options: CommonOptions & OrderSearch) => {
      const { findVenue, readSettings } = await import('../settings.js');
      const { findOrder } = await import('../venue/order.js');
      const venue = findVenue(readSettings(options.config, { venues: true }), name);
      const order = await findOrder(venue, symbol, id, options);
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
