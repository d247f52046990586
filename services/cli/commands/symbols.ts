import type { Command } from 'commander';
import { addVenueCommand, type VenueOptions } from '../command.js';
import { formatTable, printJson } from '../terminal.js';

export function addSymbolsCommand(program: Command): void {
  addVenueCommand(program, 'symbols', "list a venue's instruments")
    .argument('<venue>', 'its name in the configuration, or a protocol')
    .action(async (name: string, options: VenueOptions) => {
      const { findVenueOrProtocol } = await import('../venue/find-venue.js');
      const { isSelected } = await import('../../../libs/capture/subscriptions/selection.js');
      const { withSession } = await import('../../../libs/capture/transport/with-session.js');
      const venue = findVenueOrProtocol(name, options);
      const instruments = (await withSession(venue, (session) => session.instruments()))
        .map((instrument) => {
          const { symbol, base, quote, status } = instrument;
          return { symbol, base, quote, status, collected: isSelected(venue, instrument) };
        })
        .sort((a, b) => (a.symbol < b.symbol ? -1 : 1));
      if (options.json) return printJson(instruments);
      const rows = instruments.map((each) => [
        each.symbol,
        each.base,
        each.quote,
        each.status,
        each.collected ? 'yes' : 'no',
      ]);
      console.log(formatTable(['SYMBOL', 'BASE', 'QUOTE', 'STATUS', 'COLLECTED'], rows));
    });
}
