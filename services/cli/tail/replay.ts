import { setImmediate } from 'node:timers/promises';
import type { RecordedEvent } from '../../../libs/capture/recording/format.js';
import { readRecording } from '../../../libs/capture/recording/read-recording.js';
import { ReplayedConnection } from '../../../libs/capture/recording/replayed-connection.js';
import { isConfigured } from '../../../libs/capture/subscriptions/selection.js';
import { UsageError, type VenueConfig } from '../../../libs/config/index.js';
import { Invalid, printable } from '../../../libs/config/problems.js';
import { isoTime } from '../../../libs/market/time.js';
import { getOrCreate } from '../../../libs/runtime/collections.js';
import { describeError } from '../../../libs/runtime/errors.js';
import { unlessAborted } from '../../../libs/runtime/wait.js';
import type { Adapter } from '../../../libs/venues/contract.js';
import { createAdapter } from '../../../libs/venues/registry.js';
import { readSettings } from '../settings.js';
import type { Symbols } from '../venue/symbols.js';
import type { Output } from './output.js';
import type { TradePrinter } from './trade-printer.js';

export interface ReplayOptions {
  /** The venue and the symbols that the user named. */
  readonly name: string | undefined;
  readonly symbols: Symbols | undefined;
  readonly config?: string;
  /** It is measured in the recording's time. */
  readonly duration?: number;
}

/** Plays a recording to its protocol's adapter, as fast as the output allows, and prints the trades. */
export class Replay {
  #adapter: Adapter | undefined;
  readonly #connections = new Map<number, ReplayedConnection>();
  #endsAtMs: number | undefined;
  #damagedLines = 0;

  constructor(
    private readonly file: string,
    private readonly options: ReplayOptions,
    private readonly printer: TradePrinter,
    private readonly output: Output,
  ) {}

  /** Returns false if a line was damaged. That the last line was cut off does not count. */
  async run(signal: AbortSignal): Promise<boolean> {
    // A read from a pipe can wait for ever.
    await unlessAborted(this.#playAll(signal), signal).catch((error: unknown) => {
      if (error instanceof Invalid) throw new UsageError(printable(`${this.file} ${error.message}`));
      if (!signal.aborted) throw error;
    });
    return this.#damagedLines === 0;
  }

  async #playAll(signal: AbortSignal): Promise<void> {
    let damagedLine: number | undefined;
    let previous = '';
    for await (const entry of readRecording(this.file)) {
      // The session's promises run between two events. Calls that were made together stay together, to form a batch.
      if (entry.event !== 'call' || previous !== 'call') await setImmediate();
      previous = entry.event;
      await this.output.untilCaughtUp();
      if (signal.aborted) return;
      if (damagedLine !== undefined) this.#skip(damagedLine);
      damagedLine = entry.event === 'damaged' ? entry.line : undefined;
      if (entry.event === 'damaged') continue;
      if (entry.event === 'start') this.#start(entry.config);
      else if (entry.atMs > (this.#endsAtMs ?? Infinity)) return;
      else this.#play(entry);
    }
    await setImmediate();
    if (this.#connections.size > 0) this.output.note('The recording was cut short.');
    else if (damagedLine !== undefined) this.output.note(`Line ${damagedLine}, the last, is incomplete.`);
  }

  #start(config: VenueConfig): void {
    const { name, symbols = '*' } = this.options;
    if (name !== undefined && !this.#fits(name, config))
      throw new Invalid(`is a recording of ${config.name} (protocol ${config.protocol}), and not of "${name}"`);
    const unrecorded = symbols === '*' ? undefined : symbols.find((symbol) => !isConfigured(config, symbol));
    if (unrecorded !== undefined)
      throw new Invalid(`has no "${unrecorded}"; its symbols are ${[config.symbols].flat().join(', ')}`);
    this.#adapter = createAdapter(config);
    this.#connections.clear();
    this.printer.start(symbols === '*' ? config : { ...config, symbols });
  }

  /** A venue may be named as it was when recorded, by its protocol, or as the present configuration names it. */
  #fits(name: string, recorded: VenueConfig): boolean {
    const isName = (each: string): boolean => each.toLowerCase() === name.toLowerCase();
    if (isName(recorded.name) || isName(recorded.protocol)) return true;
    const { venues } = readSettings(this.options.config, { venues: true }).config;
    return venues.some((venue) => isName(venue.name) && venue.protocol === recorded.protocol);
  }

  #play(event: RecordedEvent): void {
    const create = (): ReplayedConnection =>
      new ReplayedConnection(this.#adapter as Adapter, (items) => this.printer.print(items));
    const connection = getOrCreate(this.#connections, event.connection, create);
    const note = (text: string): void => this.output.note(`${isoTime(event.atMs)} ${text}`);
    if (event.event === 'closed') {
      this.#connections.delete(event.connection);
      note(`Connection ${event.connection} ended: ${event.reason}`);
    } else if (event.event === 'call') {
      if (event.name === 'subscribe') this.#endsAtMs ??= event.atMs + (this.options.duration ?? Infinity);
      const action = event.name === 'instruments' ? 'list the symbols' : `${event.name} (${event.subject ?? ''})`;
      connection.call(event).catch((error: unknown) => note(`Could not ${action}: ${describeError(error)}`));
    } else connection.play(event);
  }

  #skip(line: number): void {
    this.#damagedLines++;
    this.output.note(`Line ${line} of the recording is damaged, and was skipped.`);
  }
}
