import type { Command } from 'commander';
import { printable } from '../../../libs/config/problems.js';
import { UsageError } from '../../../libs/config/usage-error.js';
import { addReportingCommand, type CommonOptions } from '../command.js';
import { plural, print, printJson } from '../terminal.js';

interface Report {
  readonly name: string;
  readonly file?: string;
  readonly bytes?: number;
}

export function addReportsCommand(program: Command): void {
  addReportingCommand(program, 'reports', "list or download an FI venue's report files")
    .argument('<venue>', 'its name in the configuration')
    .argument('[names...]', 'only these reports')
    .option('--out <dir>', 'download them into this folder')
    .action(async (name: string, wanted: string[], options: CommonOptions & { out?: string }) => {
      const { findVenue, readSettings } = await import('../settings.js');
      const { withSession } = await import('../../../libs/capture/transport/with-session.js');
      const { saveReport } = await import('../save-report.js');
      const venue = findVenue(readSettings(options.config, { venues: true }), name);
      if (venue.protocol !== 'fi') throw new UsageError(`only FI venues have reports, and ${venue.name} is not one`);
      if (!venue.credentials) throw new UsageError(`${venue.name} needs credentials for its reports`);
      const done: Report[] = [];
      await withSession(venue, async ({ reports }) => {
        const names = (await reports?.list()) ?? [];
        const unknown = wanted.find((each) => !names.includes(each));
        if (unknown !== undefined) throw new UsageError(`${venue.name} has no report called "${printable(unknown)}"`);
        for (const each of new Set(wanted.length > 0 ? wanted : names)) {
          const saved =
            options.out === undefined || !reports ? undefined : await saveReport(options.out, each, reports.read(each));
          done.push({ name: each, ...saved });
          if (!options.json) print(saved ? `${saved.file} (${plural(saved.bytes, 'byte')})` : each);
        }
      });
      if (options.json) printJson(done);
      else if (done.length === 0) print(`${venue.name} has no reports.`);
    });
}
