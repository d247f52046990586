import { once } from 'node:events';
import { UsageError } from '../../libs/config/usage-error.js';
import { demoVenueEntry, type VenueEntry } from './demo.js';
import type { CommonOptions } from './exchange/options.js';
import type { QuirkOptions } from './exchange/quirks.js';
import { saveSnapshots, takeSnapshots } from './exchange/snapshot.js';
import { startMarket } from './market/market.js';
import type { SimulatedProtocol } from './protocol.js';
import { startVenue } from './registry.js';
import { type PlayOptions, playTape, scanTape } from './tape/player.js';
import { streamTape } from './tape/reader.js';
import type { SimulatedVenue } from './venue.js';

export interface VenueToServe {
  readonly protocol: SimulatedProtocol;
  readonly port: number;
  /** The options that the protocol's own flags set. */
  readonly flagOptions: object;
}

export interface ServeOptions {
  readonly venues: readonly VenueToServe[];
  readonly host: string;
  readonly symbols?: readonly string[];
  readonly seed: number;
  readonly tradesPerSecond: number;
  readonly tape?: { readonly file: string } & Pick<PlayOptions, 'speed' | 'times'>;
  /** What every venue gets. */
  readonly quirks: Pick<CommonOptions, 'historyLagMs' | 'historyLimit' | 'clockOffsetMs' | keyof QuirkOptions>;
  readonly cutEveryMs?: number;
  /** Pushes are sent for `everyMs`, then dropped for `forMs`, and so on. */
  readonly pauses?: { readonly everyMs: number; readonly forMs: number };
  readonly stateFile?: string;
}

export interface Progress {
  listening(venues: readonly VenueEntry[]): void;
  tapeEnded(venue: string, trades: number): void;
}

/** Runs the venues of `tickwell simulate` until the signal aborts. */
export async function serve(options: ServeOptions, progress: Progress, signal: AbortSignal): Promise<void> {
  const { tape, stateFile, quirks } = options;
  if (tape) {
    const protocols = options.venues.map(({ protocol }) => protocol);
    // A bad row is reported before any venue listens.
    await scanTape(streamTape(tape.file, protocols), signal);
  }
  const saved = stateFile === undefined ? {} : await takeSnapshots(stateFile);
  const venues: SimulatedVenue[] = [];
  const failure = new AbortController();
  try {
    for (const { protocol, port, flagOptions } of options.venues) {
      const demo = protocol.demo.options;
      const { host, symbols = tape ? demo.symbols.slice(0, 1) : demo.symbols } = options;
      const common = { host, port, symbols, ...quirks, restore: saved[protocol.name] };
      venues.push(await listen({ ...demo, ...flagOptions, ...common }));
    }
    progress.listening(venues.map(demoVenueEntry));
    const stop = AbortSignal.any([signal, failure.signal]);
    await Promise.all(venues.map((venue) => runVenue(venue, options, progress, stop)));
  } finally {
    failure.abort();
    await Promise.all(venues.map((venue) => venue.close()));
    if (stateFile !== undefined) {
      const snapshots = Object.fromEntries(venues.map((venue) => [venue.protocol, venue.snapshot()]));
      await saveSnapshots(stateFile, { ...saved, ...snapshots });
    }
  }
}

async function listen(options: CommonOptions & { host: string; port: number }): Promise<SimulatedVenue> {
  try {
    return await startVenue(options);
  } catch (error) {
    const { code, syscall } = error as NodeJS.ErrnoException;
    const { host, port } = options;
    if (code === 'EADDRINUSE') throw new Error(`port ${port} is in use; choose another with --port`, { cause: error });
    if (syscall === undefined) throw error;
    throw new UsageError(`cannot listen on ${host}, port ${port} (${code ?? syscall}); check --host and --port`);
  }
}

async function runVenue(
  venue: SimulatedVenue,
  options: ServeOptions,
  progress: Progress,
  signal: AbortSignal,
): Promise<void> {
  const { tape, cutEveryMs, pauses, seed, tradesPerSecond } = options;
  const cutter = cutEveryMs === undefined ? undefined : setInterval(() => venue.cut(), cutEveryMs);
  const stopPausing = pauses && startPausing(venue, pauses);
  const market = tape ? undefined : startMarket(venue, { seed, tradesPerSecond });
  try {
    const [symbol] = venue.symbols;
    if (tape && symbol !== undefined) {
      const trades = await playTape(venue, symbol, tape.file, { ...tape, signal });
      if (!signal.aborted) progress.tapeEnded(demoVenueEntry(venue).name, trades);
    }
    if (!signal.aborted) await once(signal, 'abort');
  } finally {
    market?.stop();
    clearInterval(cutter);
    stopPausing?.();
  }
}

/** Pauses and resumes the pushes alternately. Returns a function that stops doing so. */
function startPausing(venue: SimulatedVenue, { everyMs, forMs }: NonNullable<ServeOptions['pauses']>): () => void {
  let timer = setTimeout(pause, everyMs);
  function pause(): void {
    venue.pausePushes();
    timer = setTimeout(resume, forMs);
  }
  function resume(): void {
    venue.resumePushes();
    timer = setTimeout(pause, everyMs);
  }
  return () => clearTimeout(timer);
}
