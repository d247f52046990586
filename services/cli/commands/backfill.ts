import type { Command } from 'commander';
import * as format from '../../../libs/config/formats.js';
import { ORDER_STATUSES } from '../../../libs/market/records/accounts.js';
import { DAY_MS, isoTime } from '../../../libs/market/time.js';
import type { Topic } from '../../../libs/market/topics.js';
import type { AccountFilter } from '../../../libs/venues/contract.js';
import {
  addReportingCommand,
  type CommonOptions,
  listOf,
  option,
  spanOf,
  type SpanOptions,
  TIME_HELP,
} from '../command.js';
import { formatTable, print, printJson } from '../terminal.js';

type Options = CommonOptions & SpanOptions & AccountFilter & { readonly account?: string; readonly feeds?: Topic[] };

const FEEDS = ['ticks', 'venue-bars', 'stats', 'fills', 'orders'] as const;
const FILTERS = ['user', 'symbol', 'order', 'clientOrder', 'trade', 'execution', 'status', 'side', 'type'] as const;

export function addBackfillCommand(program: Command): void {
  addReportingCommand(program, 'backfill', 'publish all the history that a venue offers for a span')
    .argument('<venue>', 'its name in the configuration')
    .requiredOption('--from <time>', `the start of the span (required): ${TIME_HELP}`)
    .option('--to <time>', 'the end of the span (default: the newest record)')
    .option('--symbol <name>', 'only this symbol (default: those in the configuration)')
    .addOption(option('--feeds <names>', `only some of ${FEEDS.join(',')}`, listOf(format.choice(...FEEDS))))
    .optionsGroup('Filters for fills and orders, any of which leaves public data out:')
    .addOption(option('--account <id>', 'this account (default: those in the configuration)', format.oneLine))
    .option('--user <id>', 'the user who placed the order, where a venue has users; elsewhere, the account')
    .option('--order <id>', "the venue's id of the order")
    .option('--client-order <id>', 'your own id of the order')
    .option('--trade <id>', "the fill's id")
    .option('--execution <id>', "the venue's id of the execution, where it gives one")
    .addOption(option('--status <status>', `of the order: ${ORDER_STATUSES.join(', ')}`, orderStatus))
    .addOption(option('--side <side>', 'buy or sell', format.choice('buy', 'sell')))
    .option('--type <type>', "the venue's word for the order's type, such as limit")
    .action(async (name: string, options: Options) => {
      const span = spanOf(options, Date.now() + DAY_MS);
      const filter = Object.fromEntries(
        FILTERS.flatMap((key) => (options[key] === undefined ? [] : [[key, options[key]]])),
      );
      const { findVenue, readSettings } = await import('../settings.js');
      const { backfill } = await import('../backfill/backfill.js');
      const loaded = readSettings(options.config, { venues: true });
      const results = await backfill(loaded.config, findVenue(loaded, name), span, { ...options, filter });
      process.exitCode = results.some((result) => result.error !== undefined) ? 1 : 0;
      if (options.json) return printJson(results);
      const rows = results.map((result) => [
        result.subject,
        result.feed,
        result.records,
        result.setAside,
        result.gapsFilled,
      ]);
      console.log(formatTable(['SYMBOL OR ACCOUNT', 'FEED', '>RECORDS', '>SET ASIDE', '>GAPS FILLED'], rows));
      for (const { subject, feed, error, notOfferedUntilMs } of results) {
        if (error !== undefined) print(`${subject} ${feed} failed: ${error}`);
        if (notOfferedUntilMs === undefined) continue;
        const before = isoTime(notOfferedUntilMs);
        print(`${subject} ${feed}: the venue does not offer all of its history before ${before}.`);
        if (feed === 'venue-bars') print(`If the market was only idle before that, run again with --to ${before}.`);
      }
    });
}

/** Also accepts a status that is written with spaces or hyphens, such as "partially filled". */
function orderStatus(text: string): string {
  return format.choice(...ORDER_STATUSES)(text.replace(/[ -]/g, '_'));
}
