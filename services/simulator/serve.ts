import { once } from 'node:events';
import { UsageError } from '../../libs/config/usage-error.js';
import { DEMO_VENUES, demoVenueEntry, type VenueEntry } from './demo.js';
import { startMarket } from './market/market.js';
import { saveSnapshots, takeSnapshots } from './snapshot-file.js';
import { startVenue, type VenueOptions } from './start.js';
import { type PlayOptions, playTape, surveyTape } from './tape/player.js';
import { streamTape } from './tape/reader.js';
import type { Protocol } from './types.js';
import type { SimulatedVenue } from './venue.js';

export interface Simulation {
  readonly listeners: readonly { readonly protocol: Protocol; readonly port: number }[];
  readonly host: string;
  readonly symbols?: readonly string[];
  readonly rowFormat: 'array' | 'keyed';
  readonly seed: number;
  readonly tradesPerSecond: number;
  readonly tape?: { readonly file: string } & Pick<PlayOptions, 'speed' | 'times'>;
  readonly historyLagMs?: number;
  readonly clockOffsetMs?: number;
  readonly cutEveryMs?: number;
  /** Pushes flow for `everyMs`, and are then dropped for `forMs`. */
  readonly pauses?: { readonly everyMs: number; readonly forMs: number };
  readonly stateFile?: string;
}

export interface Progress {
  listening(venues: readonly VenueEntry[]): void;
  tapeEnded(venue: string, trades: number): void;
}

/** Runs the venues of `tickwell simulate` until the signal aborts. */
export async function serve(simulation: Simulation, progress: Progress, signal: AbortSignal): Promise<void> {
  const { listeners, tape, stateFile, historyLagMs, clockOffsetMs } = simulation;
  if (tape) {
    const numericIds = listeners.some(({ protocol }) => protocol === 'alphapoint');
    await surveyTape(streamTape(tape.file, { numericIds }), signal);
  }
  const saved = stateFile === undefined ? {} : await takeSnapshots(stateFile);
  const venues: SimulatedVenue[] = [];
  const failure = new AbortController();
  try {
    for (const { protocol, port } of listeners) {
      const demo = DEMO_VENUES[protocol];
      const { host, rowFormat, symbols = tape ? demo.symbols.slice(0, 1) : demo.symbols } = simulation;
      const quirks = protocol === 'alphapoint' ? { rowFormat } : {};
      const options = { host, port, symbols, historyLagMs, clockOffsetMs, restore: saved[protocol] };
      venues.push(await listen({ ...demo, ...quirks, ...options }));
    }
    progress.listening(venues.map(demoVenueEntry));
    const stop = AbortSignal.any([signal, failure.signal]);
    await Promise.all(venues.map((venue) => drive(venue, simulation, progress, stop)));
  } finally {
    failure.abort();
    await Promise.all(venues.map((venue) => venue.close()));
    if (stateFile !== undefined) {
      const snapshots = Object.fromEntries(venues.map((venue) => [venue.protocol, venue.snapshot()]));
      await saveSnapshots(stateFile, { ...saved, ...snapshots });
    }
  }
}

async function listen(options: VenueOptions & { host: string; port: number }): Promise<SimulatedVenue> {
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

async function drive(
  venue: SimulatedVenue,
  simulation: Simulation,
  progress: Progress,
  signal: AbortSignal,
): Promise<void> {
  const { tape, cutEveryMs, pauses, seed, tradesPerSecond } = simulation;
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

/** Gives the function that stops it. */
function startPausing(venue: SimulatedVenue, { everyMs, forMs }: NonNullable<Simulation['pauses']>): () => void {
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
