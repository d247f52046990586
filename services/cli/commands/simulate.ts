import { type Command, Option } from 'commander';
import * as format from '../../../libs/config/formats.js';
import { Invalid } from '../../../libs/config/problems.js';
import { UsageError } from '../../../libs/config/usage-error.js';
import { ID_QUIRKS, PUSH_QUIRKS, type QuirkOptions } from '../../simulator/exchange/quirks.js';
import type { Flag, SimulatedProtocol } from '../../simulator/protocol.js';
import { protocolNamed, PROTOCOLS } from '../../simulator/registry.js';
import type { Progress, ServeOptions, VenueToServe } from '../../simulator/serve.js';
import { listOf, option, stopSignal } from '../command.js';

const PROTOCOL_NAMES = PROTOCOLS.map(({ name }) => name);
const DEFAULT_PROTOCOLS = PROTOCOLS.filter(({ onlyOnRequest }) => !onlyOnRequest).map(({ name }) => name);
const HIGHEST_PORT = 65_535;
const DEFAULT_PAUSE_MS = 5000;

const EXAMPLES = `
Examples:
  tickwell simulate --port 7001 --cut-every 30s
  tickwell simulate --history-lag 2s --clock-offset -20s --pause-every 1m
  tickwell simulate --protocol ${PROTOCOL_NAMES[0] ?? ''} --symbols BTCCAD,ETHCAD --rate 5000
  tickwell simulate --protocol ${PROTOCOL_NAMES[1] ?? ''} --symbols XRPETH --tape trades.csv.gz --speed max --original-times

A tape is CSV, plain or gzipped, with the header trade_id,time_ms,price,quantity,taker_side.`;

interface Options extends QuirkOptions {
  readonly protocol: string[];
  readonly host: string;
  readonly port?: number[];
  readonly symbols?: string[];
  readonly rate: number;
  readonly seed: number;
  readonly tape?: string;
  readonly speed?: number | 'max';
  readonly originalTimes?: boolean;
  readonly historyLag?: number;
  readonly historyLimit?: number;
  readonly clockOffset?: number;
  readonly cutEvery?: number;
  readonly pauseEvery?: number;
  readonly pauseFor?: number;
  readonly state?: string;
  readonly config?: string;
  readonly json?: boolean;
  /** The values of the protocols' own flags. */
  readonly [flag: string]: unknown;
}

export function addSimulateCommand(program: Command): void {
  const command = program.command('simulate').description('serve simulated venues, from generated trades or a tape');
  const options = [
    option(
      '--protocol <names>',
      `the venues to serve, with commas between: ${PROTOCOL_NAMES.join(', ')}`,
      listOf(format.choice(...PROTOCOL_NAMES)),
    ).default(DEFAULT_PROTOCOLS, DEFAULT_PROTOCOLS.join()),
    option('--host <address>', 'the address to listen on', format.host).default('127.0.0.1'),
    option(
      '--port <ports>',
      'a port for each venue, or the first of consecutive ones (default: free ports)',
      listOf(format.port),
    ),
    option('--symbols <names>', "every venue's symbols, with commas between (default: a few each)", listOf(symbol)),
    option('--rate <number>', 'average trades a second on each venue', format.fraction(0.001, 1_000_000)).default(20),
    option('--seed <number>', 'chooses the generated trades', format.integer(0, Number.MAX_SAFE_INTEGER)).default(1),
    new Option(
      '--tape <file>',
      'play these trades instead, once a client has subscribed; not with --rate, --seed or --state',
    ).conflicts(['rate', 'seed', 'state']),
    option('--speed <factor>', 'how fast to play the tape, or max for as fast as clients read (default: 1)', speed),
    new Option('--original-times', "keep the tape's times rather than move them to now"),
    ...[...new Set(PROTOCOLS.flatMap(({ flags = [] }) => flags))].map(optionOf),
    option('--history-lag <duration>', 'show a trade in history only this long after its push', format.timer),
    option('--history-limit <trades>', 'keep only so many trades of each symbol', format.integer(1, 10_000_000)),
    option('--trade-ids <kind>', `number the trades oddly: ${ID_QUIRKS.join(', ')}`, format.choice(...ID_QUIRKS)),
    option(
      '--push-differs <field>',
      `make pushes contradict history in one of ${PUSH_QUIRKS.join(', ')}`,
      format.choice(...PUSH_QUIRKS),
    ),
    new Option('--double-volume', "count both sides of each trade in a candle's volume"),
    option('--clock-offset <duration>', "set the venues' clocks ahead, such as 20s, or behind, such as -20s", offset),
    option('--cut-every <duration>', 'break every connection this often, such as 30s', format.timer),
    option('--pause-every <duration>', 'drop the pushes, on open sockets, after each such stretch', format.timer),
    option('--pause-for <duration>', 'how long each pause lasts (default: 5s)', format.timer),
    new Option('--state <file>', 'continue from this file, and save to it on stopping'),
    new Option('--config <file>', 'the configuration file; it is checked, but no setting affects the simulator'),
    new Option('--json', 'print JSON, one object a line'),
  ];
  for (const each of options) command.addOption(each);
  command.addHelpText('after', EXAMPLES).action(() => simulate(command.optsWithGlobals<Options>()));
}

async function simulate(options: Options): Promise<void> {
  const serveOptions = serveOptionsOf(options);
  const stop = stopSignal();
  const { loadConfig } = await import('../../../libs/config/index.js');
  loadConfig({ file: options.config, env: process.env });
  const { serve } = await import('../../simulator/serve.js');
  await serve(serveOptions, options.json ? JSON_PROGRESS : await textProgress(), stop);
}

function serveOptionsOf(options: Options): ServeOptions {
  const { host, symbols, seed, tape: file, speed, originalTimes, pauseEvery, pauseFor } = options;
  if (file === undefined && (speed !== undefined || originalTimes)) {
    throw new UsageError('--speed and --original-times need --tape; --rate sets the pace of generated trades');
  }
  if (file !== undefined && symbols && symbols.length > 1) {
    throw new UsageError('a tape holds one symbol; give --symbols one name');
  }
  if (pauseEvery === undefined && pauseFor !== undefined) throw new UsageError('--pause-for needs --pause-every');
  return {
    venues: venuesOf(options),
    host,
    symbols,
    seed,
    tradesPerSecond: options.rate,
    tape: file === undefined ? undefined : { file, speed: speed ?? 1, times: originalTimes ? 'original' : 'now' },
    quirks: {
      historyLagMs: options.historyLag,
      historyLimit: options.historyLimit,
      clockOffsetMs: options.clockOffset,
      tradeIds: options.tradeIds,
      pushDiffers: options.pushDiffers,
      doubleVolume: options.doubleVolume,
    },
    cutEveryMs: options.cutEvery,
    pauses: pauseEvery === undefined ? undefined : { everyMs: pauseEvery, forMs: pauseFor ?? DEFAULT_PAUSE_MS },
    stateFile: options.state,
  };
}

function venuesOf(options: Options): VenueToServe[] {
  const { protocol: protocols, port: ports = [0] } = options;
  if (new Set(protocols).size < protocols.length) throw new UsageError('--protocol names a protocol twice');
  if (ports.length !== 1 && ports.length !== protocols.length) {
    throw new UsageError(`--port needs one port, or one for each of ${protocols.join(', ')}`);
  }
  const [first = 0] = ports;
  return protocols.map((name, index) => {
    const port = ports[index] ?? (first === 0 ? 0 : first + index);
    if (port > HIGHEST_PORT) throw new UsageError(`--port ${first} leaves no port for ${name}`);
    const protocol = protocolNamed(name);
    return { protocol, port, flagOptions: flagOptionsOf(protocol, options) };
  });
}

function optionOf({ usage, description, parse, defaultValue }: Flag): Option {
  return option(usage, description, parse).default(defaultValue);
}

/** Picks the values of one protocol's own flags, so that no protocol receives another's. */
function flagOptionsOf({ flags = [] }: SimulatedProtocol, options: Options): object {
  const names = flags.map((flag) => optionOf(flag).attributeName());
  return Object.fromEntries(names.map((name) => [name, options[name]]));
}

const JSON_PROGRESS: Progress = {
  listening: (venues) => console.log(JSON.stringify({ venues })),
  tapeEnded: (venue, trades) => console.log(JSON.stringify({ tapeEnded: { venue, trades } })),
};

/** Prints everything except the venues as YAML comments, so that the whole output is a configuration file. */
async function textProgress(): Promise<Progress> {
  const { stringify } = await import('yaml');
  return {
    listening(venues) {
      for (const { name, url } of venues) console.log(`# ${name} is at ${url}`);
      console.log(`# Put this in tickwell.yaml. Ctrl-C stops the simulator.\n${stringify({ venues }).trimEnd()}`);
    },
    tapeEnded: (venue, trades) => console.log(`# ${venue} has played all ${trades} trades, and still serves history.`),
  };
}

function symbol(text: string): string {
  if (text === '*') throw new Invalid('must name the symbols to make up, such as BTCUSD,ETHUSD');
  return format.oneLine(text);
}

function offset(text: string): number {
  return (text.startsWith('-') ? -1 : 1) * format.timer(text.replace(/^[+-]/, ''));
}

function speed(text: string): number | 'max' {
  if (text.toLowerCase() === 'max') return 'max';
  if (!/^[\d.]/.test(text)) throw new Invalid('must be a factor, such as 60, or max');
  return format.fraction(0.001, 1_000_000)(text.replace(/x$/i, ''));
}
