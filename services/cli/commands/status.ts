import type { Command } from 'commander';
import { parseTime } from '../../../libs/config/time.js';
import { addReportingCommand, type CommonOptions, subscriberOption, TIME_HELP } from '../command.js';
import type { StatusOptions } from '../status/show.js';

export function addStatusCommand(program: Command): void {
  addReportingCommand(program, 'status', "show each symbol's state, rate, last price and gaps, and the spool and lag")
    .option('--watch', 'refresh every two seconds')
    .option('--since <time>', `how far back to look for last trades: ${TIME_HELP} (default: no limit)`)
    .addOption(subscriberOption())
    .addHelpText(
      'after',
      '\nThe rate is that of the last ten seconds. OPEN, HIGH, LOW and VOLUME are those of' +
        '\nthe newest minute bar. VERIFIED is how long ago every earlier trade was last known' +
        '\nto be published, recorded as lost, or counted as unverified.' +
        '\nIt exits 1 if Kafka or QuestDB cannot be read.',
    )
    .action(async (options: CommonOptions & StatusOptions & { since?: string }) => {
      const sinceMs = options.since === undefined ? undefined : parseTime(options.since, '--since', Date.now());
      const { readSettings } = await import('../settings.js');
      const { showStatus } = await import('../status/show.js');
      const { config } = readSettings(options.config, { venues: false });
      process.exitCode = (await showStatus(config, options, sinceMs)) ? 0 : 1;
    });
}
