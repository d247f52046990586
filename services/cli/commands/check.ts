import type { Command } from 'commander';
import * as format from '../../../libs/config/formats.js';
import { addReportingCommand, type CommonOptions, option } from '../command.js';
import { formatTable, plural, print, printJson } from '../terminal.js';

export function addCheckCommand(program: Command): void {
  addReportingCommand(program, 'check', 'validate the configuration')
    .option('--connect', 'also try every server, venue, login and symbol; exit 1 if any fails')
    .addOption(
      option('--service <name>', 'only what the subscriber, or the sink, uses', format.choice('subscriber', 'sink')),
    )
    .action(async (options: CommonOptions & { connect?: boolean; service?: 'subscriber' | 'sink' }) => {
      const { readSettings } = await import('../settings.js');
      const { config, file } = readSettings(options.config, { venues: options.service !== 'sink' });
      const questdb = options.service !== 'subscriber';
      const checks = options.connect
        ? await (await import('../check/connect.js')).checkConnections(config, { questdb })
        : [];
      const ok = checks.every((check) => check.ok);
      process.exitCode = ok ? 0 : 1;
      const venues = config.venues.map(({ name, protocol, symbols }) => ({ name, protocol, symbols }));
      if (options.json) return printJson({ ok, file, venues, checks });
      if (file === undefined)
        print('There is no ./tickwell.yaml. The defaults and the environment are valid, and name no venues.');
      else if (options.service === 'sink') print(`${file} is valid for a sink, which does not read the venues.`);
      else print(`${file} is valid, and names ${plural(venues.length, 'venue')}.`);
      if (checks.length === 0) return;
      const rows = checks.map((check) => [
        check.warning ? 'WARNING' : check.ok ? 'ok' : 'FAILED',
        check.subject,
        check.detail,
      ]);
      console.log(formatTable(['RESULT', 'WHAT', 'DETAIL'], rows));
    });
}
