import type { Command } from 'commander';
import { addReportingCommand, type CommonOptions } from '../command.js';
import { plural, print, printJson } from '../terminal.js';
import type { Report } from '../venue/reports.js';

export function addReportsCommand(program: Command): void {
  addReportingCommand(program, 'reports', "list or download a venue's report files, if it offers any")
    .argument('<venue>', 'its name in the configuration')
    .argument('[names...]', 'only these reports')
    .option('--out <dir>', 'download them into this folder')
    .action(async (name: string, wanted: string[], options: CommonOptions & { out?: string }) => {
      const { findVenue, readSettings } = await import('../settings.js');
      const { fetchReports } = await import('../venue/reports.js');
      const venue = findVenue(readSettings(options.config, { venues: true }), name);
      const reports: Report[] = [];
      await fetchReports(venue, wanted, options.out, (report) => {
        reports.push(report);
        const { file, bytes = 0 } = report;
        if (!options.json) print(file === undefined ? report.name : `${file} (${plural(bytes, 'byte')})`);
      });
      if (options.json) printJson(reports);
      else if (reports.length === 0) print(`${venue.name} has no reports.`);
    });
}
