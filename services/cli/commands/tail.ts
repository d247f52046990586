import { type Command, Option } from 'commander';
import * as format from '../../../libs/config/formats.js';
import { addVenueCommand, option, recordOption, stopSignal } from '../command.js';
import type { TailOptions } from '../tail/tail.js';

const NOTES = `
It needs no Kafka or QuestDB. With --json, each line is a message as on the ticks topic.
Notes, and whatever cannot be decoded, go to standard error.

Examples:
  tickwell tail kraken BTC/USD
  tickwell tail alphapoint BTCCAD --url wss://api.ndax.io/WSGateway/ --duration 1m --record ndax.jsonl
  tickwell tail --replay ndax.jsonl --json`;

export function addTailCommand(program: Command): void {
  addVenueCommand(program, 'tail', "print a venue's trades as they come")
    .argument('[venue]', 'its name in the configuration, or a protocol; only --replay needs none')
    .argument('[symbols...]', 'with commas or spaces between (default: those configured, or else all)')
    .addOption(recordOption())
    .addOption(option('--duration <time>', 'stop this long after subscribing, such as 30s', format.timer))
    .addOption(new Option('--replay <file>', 'decode a recording, with no connection').conflicts('record'))
    .addHelpText('after', NOTES)
    .action(async (venue: string | undefined, symbols: string[], options: TailOptions) => {
      const stop = stopSignal('SIGHUP');
      const { tail } = await import('../tail/tail.js');
      process.exitCode = (await tail(venue, symbols, options, stop)) ? 0 : 1;
    });
}
