import type { Command } from 'commander';
import * as format from '../../../libs/config/formats.js';
import { MINUTE_MS } from '../../../libs/market/time.js';
import { addVenueCommand, option, recordOption, stopSignal, type VenueOptions } from '../command.js';
import { print, printJson, Progress, sanitize } from '../terminal.js';

const NOTES = `
It makes only read-only calls, tries a login once at most, and needs no Kafka, QuestDB or Java. It exits 1 if trades
cannot be collected. Ctrl-C ends it early, with a report of what it has seen.`;
const PLAIN_WIDTH = 120;

export function addProbeCommand(program: Command): void {
  addVenueCommand(program, 'probe', "test Tickwell's assumptions against a venue")
    .argument('<venue>', 'its name in the configuration, or a protocol')
    .argument('[symbols...]', 'with commas or spaces between (default: those configured, or else the major pairs)')
    .addOption(recordOption())
    .addOption(option('--duration <time>', 'how long to watch the stream', format.timer).default(MINUTE_MS, '1m'))
    .addHelpText('after', NOTES)
    .action(async (name: string, words: string[], options: VenueOptions & { duration: number }) => {
      const interrupted = stopSignal();
      const { Recorder } = await import('../../../libs/capture/recording/recorder.js');
      const { findVenueOrProtocol } = await import('../venue/find-venue.js');
      const { parseSymbols } = await import('../venue/symbols.js');
      const { probe } = await import('../probe/probe.js');
      const { reportLines } = await import('../probe/report.js');
      const found = findVenueOrProtocol(name, options);
      const venue = { ...found, symbols: parseSymbols(words) ?? found.symbols };
      const recorder = options.record === undefined ? undefined : new Recorder(options.record, venue);
      const stop = recorder ? AbortSignal.any([interrupted, recorder.failed]) : interrupted;
      const progress = new Progress();
      const onProgress = (text: string): void => progress.show(text);
      const judgement = await probe(venue, { durationMs: options.duration, stop, onProgress }, recorder);
      progress.clear();
      process.exitCode = judgement.ok ? 0 : 1;
      if (options.json) printJson({ venue: venue.name, protocol: venue.protocol, ...judgement });
      else {
        // A secret is removed before the text is wrapped, which could split it.
        const findings = judgement.findings.map((finding) => ({ ...finding, detail: sanitize(finding.detail) }));
        const width = process.stdout.columns || PLAIN_WIDTH;
        for (const line of reportLines(venue.name, { ...judgement, findings }, width)) print(line);
      }
      recorder?.close();
    });
}
