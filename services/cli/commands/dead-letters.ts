import type { Command } from 'commander';
import * as format from '../../../libs/config/formats.js';
import { UsageError } from '../../../libs/config/usage-error.js';
import { isoTime } from '../../../libs/market/time.js';
import { addReportingCommand, type CommonOptions, option, spanOf, type SpanOptions, TIME_HELP } from '../command.js';
import { formatTable, plural, print, printJson } from '../terminal.js';

interface Options extends CommonOptions, SpanOptions {
  readonly venue?: string;
}

const PAYLOAD_SHOWN = 60;

export function addDeadLettersCommand(program: Command): void {
  const parent = program.command('dead-letters').description('show what was set aside, try it again, or dismiss it');
  parent.showHelpAfterError('(say "dead-letters list", "retry" or "dismiss"; add --help for usage)');
  const addSelecting = (usage: string, description: string): Command =>
    addReportingCommand(parent, usage, description)
      .argument('[ids...]', 'only these letters')
      .option('--venue <name>', 'only those of this venue')
      .option('--from <time>', `only those set aside since: ${TIME_HELP}`)
      .option('--to <time>', 'only those set aside until');

  addSelecting('list', 'show unresolved dead letters, newest first; --json has all that was kept of their payloads')
    .option('--all', 'include the resolved ones')
    .addOption(option('--limit <number>', 'how many to show', format.integer(1, 10_000)).default(50))
    .action(async (ids: string[], options: Options & { all?: boolean; limit: number }) => {
      const span = spanOf(options, Infinity);
      const { readSettings } = await import('../settings.js');
      const { listDeadLetters } = await import('../dead-letters/letters.js');
      const { config } = readSettings(options.config, { venues: false });
      const { letters, total } = await listDeadLetters(config, { ...options, ids, span }, options.limit);
      if (options.json) return printJson(letters);
      if (total === 0) return print(options.all ? 'No dead letter was found.' : 'No unresolved dead letter was found.');
      const rows = letters.map((letter) => [
        letter.id,
        isoTime(letter.setAsideAtMs),
        letter.venue,
        letter.symbol,
        letter.resolvedAtMs === undefined ? letter.stage : 'resolved',
        letter.reason,
        letter.payload.length > PAYLOAD_SHOWN ? `${letter.payload.slice(0, PAYLOAD_SHOWN)}…` : letter.payload,
      ]);
      console.log(formatTable(['ID', 'SET ASIDE', 'VENUE', 'SYMBOL', 'STAGE', 'REASON', 'PAYLOAD'], rows));
      if (total > letters.length) print(`These are the newest ${letters.length} of ${total}; --limit shows more.`);
    });

  addSelecting('retry', 'publish dead letters again and resolve those that get stored; exit 1 if any does not').action(
    async (ids: string[], options: Options) => {
      const span = spanOf(options, Infinity);
      const { readSettingsWithOptionalVenues } = await import('../settings.js');
      const { retryDeadLetters } = await import('../dead-letters/letters.js');
      const { config } = readSettingsWithOptionalVenues(options.config);
      const outcome = await retryDeadLetters(config, { venue: options.venue, ids, span });
      process.exitCode = outcome.failed > 0 ? 1 : 0;
      if (options.json) return printJson(outcome);
      for (const { id, reason } of outcome.failures) print(`${id}: ${reason}`);
      print(`${plural(outcome.resolved, 'dead letter')} resolved, ${outcome.failed} still failing.`);
    },
  );

  addSelecting('dismiss', 'mark dead letters as resolved without storing them; their rows stay').action(
    async (ids: string[], options: Options) => {
      if (ids.length === 0 && (options.venue ?? options.from ?? options.to) === undefined) {
        throw new UsageError('say which letters to dismiss: their ids, --venue, --from or --to');
      }
      const span = spanOf(options, Infinity);
      const { readSettings } = await import('../settings.js');
      const { dismissDeadLetters } = await import('../dead-letters/letters.js');
      const { config } = readSettings(options.config, { venues: false });
      const dismissed = await dismissDeadLetters(config, { venue: options.venue, ids, span });
      if (options.json) printJson({ dismissed });
      else print(`${plural(dismissed, 'dead letter')} dismissed.`);
    },
  );
}
