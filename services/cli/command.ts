// What the commands share in declaring and reading their options.
import { type Command, InvalidArgumentError, Option } from 'commander';
import { baseUrl, type Format, url } from '../../libs/config/formats.js';
import { Invalid } from '../../libs/config/problems.js';
import { parseTime } from '../../libs/config/time.js';
import { UsageError } from '../../libs/config/usage-error.js';
import type { TimeRange } from '../../libs/market/time.js';

export interface CommonOptions {
  readonly config?: string;
  readonly json?: boolean;
}

/** The options of a command that takes a configured venue, or else a protocol. */
export interface VenueOptions extends CommonOptions {
  readonly url?: string;
  readonly restUrl?: string;
  readonly record?: string;
}

export interface SpanOptions {
  readonly from?: string;
  readonly to?: string;
}

export const TIME_HELP = 'ISO 8601 (UTC unless it says otherwise) or an age such as 2h';

export function addCommand(parent: Command, usage: string, description: string): Command {
  return parent
    .command(usage)
    .description(description)
    .option('--config <file>', 'the configuration (default: $TICKWELL_CONFIG, then ./tickwell.yaml)');
}

export function addReportingCommand(parent: Command, usage: string, description: string): Command {
  return addCommand(parent, usage, description).option('--json', 'print JSON');
}

/** Declares the addresses that `findVenueOrProtocol` takes. */
export function addVenueCommand(parent: Command, usage: string, description: string): Command {
  return addReportingCommand(parent, usage, description)
    .addOption(option('--url <url>', "with a protocol: the venue's WebSocket address", url('ws')))
    .addOption(option('--rest-url <url>', "with a protocol: the base address of the venue's HTTP calls", baseUrl));
}

export function recordOption(): Option {
  return new Option('--record <file>', 'keep all traffic in a new file, without secrets or names');
}

/**
 * Declares an option whose value is parsed by one of the configuration's formats, so that both accept the same text.
 */
export function option<T>(flags: string, description: string, read: Format<T>): Option {
  return new Option(flags, description).argParser((text) => {
    try {
      return read(text.trim());
    } catch (error) {
      throw error instanceof Invalid ? new InvalidArgumentError(`It ${error.message.replace(/[^?]$/, '$&.')}`) : error;
    }
  });
}

export function listOf<T>(read: Format<T>): Format<T[]> {
  return (text) => text.split(',').map((item) => read(item.trim()));
}

export function subscriberOption(): Option {
  const description = 'the subscribers to ask, with commas between (default: subscriber.host and port)';
  return option('--subscriber <urls>', description, listOf(url('http')));
}

export function spanOf({ from, to }: SpanOptions, defaultUntilMs: number): TimeRange {
  const nowMs = Date.now();
  const fromMs = from === undefined ? 0 : Math.max(0, parseTime(from, '--from', nowMs));
  const untilMs = to === undefined ? defaultUntilMs : parseTime(to, '--to', nowMs);
  if (fromMs > untilMs)
    throw new UsageError(to === undefined ? '--from is in the future' : '--from is later than --to');
  return { fromMs, untilMs };
}

/**
 * Aborts on SIGINT, SIGTERM or any of the other signals given. A second signal does not force an exit, because under
 * npm one Ctrl-C arrives twice: from the terminal, and forwarded by npm.
 */
export function stopSignal(...more: NodeJS.Signals[]): AbortSignal {
  const stop = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM', ...more]) process.on(signal, () => stop.abort());
  return stop.signal;
}
