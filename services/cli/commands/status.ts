import type { Command } from 'commander';
import * as format from '../../../libs/config/formats.js';
import { parseTime } from '../../../libs/config/time.js';
import { addReportingCommand, type CommonOptions, listOf, option, stopSignal, TIME_HELP } from '../command.js';
import { printJson } from '../terminal.js';

const WATCH_PAUSE_MS = 2000;

export function addStatusCommand(program: Command): void {
  addReportingCommand(program, 'status', "show each symbol's state, rate, last price and gaps, and the spool and lag")
    .option('--watch', 'refresh every two seconds')
    .option('--since <time>', `how far back to look for last trades: ${TIME_HELP} (default: a week before the newest)`)
    .addOption(
      option(
        '--subscriber <urls>',
        'the subscribers to ask, with commas between (default: subscriber.host and port)',
        listOf(format.url('http')),
      ),
    )
    .addHelpText(
      'after',
      '\nThe rate is that of the last ten seconds. OPEN, HIGH, LOW and VOLUME are those of' +
        '\nthe newest minute bar. VERIFIED is the age of the last moment at which nothing was' +
        '\nmissing without being named. It exits 1 if Kafka or QuestDB cannot be read.',
    )
    .action(async (options: CommonOptions & { watch?: boolean; since?: string; subscriber?: string[] }) => {
      const sinceMs = options.since === undefined ? undefined : parseTime(options.since, '--since', Date.now());
      const { readSettings } = await import('../settings.js');
      const { askSubscriber, readStatus } = await import('../status/read.js');
      const { formatStatus } = await import('../status/format.js');
      const { drawScreen } = await import('../status/screen.js');
      const { Database } = await import('../../../libs/questdb/client/database.js');
      const { httpUrl } = await import('../../../libs/telemetry/endpoints.js');
      const { Notifier } = await import('../../../libs/runtime/wait.js');
      const { default: logUpdate } = await import('log-update');
      const { config } = readSettings(options.config, { venues: false });
      const database = new Database(config.questdb);
      const { host, port } = config.subscriber;
      const own = httpUrl({ host: ['0.0.0.0', '::'].includes(host) ? 'localhost' : host, port });
      const urls = options.subscriber ?? (port === 0 ? [] : [own]);
      const stop = options.watch ? stopSignal() : AbortSignal.abort();
      do {
        const status = await readStatus(config, database, urls.map(askSubscriber), sinceMs);
        if (!options.watch) process.exitCode = status.complete ? 0 : 1;
        if (options.json) printJson(status);
        else if (options.watch && process.stdout.isTTY) logUpdate(drawScreen(status));
        else console.log(formatStatus(status));
        await new Notifier().wait(stop, WATCH_PAUSE_MS);
      } while (!stop.aborted);
    });
}
