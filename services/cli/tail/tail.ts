import { Recorder } from '../../../libs/capture/recording/recorder.js';
import { UsageError, type VenueConfig } from '../../../libs/config/index.js';
import { childController } from '../../../libs/runtime/abort.js';
import type { VenueOptions } from '../command.js';
import { findVenueOrProtocol } from '../venue/find-venue.js';
import { parseSymbols, type Symbols } from '../venue/symbols.js';
import { LiveTail } from './live.js';
import { Output } from './output.js';
import { Replay } from './replay.js';
import { TradePrinter } from './trade-printer.js';

export interface TailOptions extends VenueOptions {
  readonly duration?: number;
  readonly replay?: string;
}

/** Prints trades until the signal aborts, the duration is over or the reader leaves. Returns whether all was well. */
export async function tail(
  name: string | undefined,
  words: readonly string[],
  options: TailOptions,
  signal: AbortSignal,
): Promise<boolean> {
  const symbols = parseSymbols(words);
  const stop = childController(signal);
  const output = new Output(stop);
  const printer = new TradePrinter(output, options.json === true);
  let isWhole = true;
  try {
    if (options.replay === undefined) await watch(findVenue(name, symbols, options), symbols !== undefined);
    else isWhole = await new Replay(options.replay, { ...options, name, symbols }, printer, output).run(stop.signal);
    printer.printTotals();
  } finally {
    await output.end(signal);
  }
  return isWhole;

  async function watch(config: VenueConfig, mustListAll: boolean): Promise<void> {
    const recorder = options.record === undefined ? undefined : new Recorder(options.record, config);
    recorder?.failed.addEventListener('abort', () => stop.abort());
    try {
      await new LiveTail(config, { recorder, mustListAll, durationMs: options.duration }, printer, output).run(
        stop.signal,
      );
    } finally {
      recorder?.close();
    }
  }
}

function findVenue(name: string | undefined, symbols: Symbols | undefined, options: VenueOptions): VenueConfig {
  if (name === undefined) throw new UsageError('name a venue, as in: tickwell tail kraken BTC/USD');
  const venue = findVenueOrProtocol(name, options);
  if (symbols === undefined && venue.symbols.length === 0)
    throw new UsageError(`${venue.name} is configured without symbols; name some after it`);
  return { ...venue, symbols: symbols ?? venue.symbols, accounts: [] };
}
