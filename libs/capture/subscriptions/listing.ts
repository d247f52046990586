import type { VenueConfig } from '../../config/types.js';
import { SECOND_MS } from '../../market/time.js';
import { ignore } from '../../runtime/errors.js';
import { Backoff } from '../../runtime/retry.js';
import { Notifier } from '../../runtime/wait.js';
import { type Instrument, NoInstrumentList, type Session } from '../../venues/contract.js';
import type { CaptureContext, VenueConnection } from '../context.js';

const SHORTEST_PAUSE_MS = SECOND_MS;

/** A venue in maintenance may list nothing, which is no reason to give up on everything. */
export class EmptyList extends Error {
  constructor() {
    super('the venue lists no instruments');
  }
}

/** The instruments of a venue without a list. Such venues write symbols in capitals, so small letters alone are raised. */
export function namedInstruments(symbols: readonly string[]): Instrument[] {
  return symbols
    .map((name) => (name === name.toLowerCase() ? name.toUpperCase() : name))
    .map((symbol) => ({ symbol, handle: symbol }));
}

/** For a command: the venue's list, or the named symbols if it has none. */
export async function instrumentsOf(
  session: Session,
  { symbols }: Pick<VenueConfig, 'symbols'>,
): Promise<{ instruments: Instrument[]; isListed: boolean }> {
  try {
    return { instruments: await session.instruments(), isListed: true };
  } catch (error) {
    if (!(error instanceof NoInstrumentList) || symbols === '*') throw error;
    return { instruments: namedInstruments(symbols), isListed: false };
  }
}

/** When a venue's list of instruments is read: every `listingInterval`, sooner after a failure, and on request. */
export class Listing {
  /** Why the last read failed, if it did. */
  failure: unknown;
  readonly #changed = new Notifier();
  readonly #retries: Backoff;
  #askedAtMs = -Infinity;
  #dueAtMs = Infinity;

  constructor(
    private readonly context: CaptureContext,
    private readonly readAndApply: (connection: VenueConnection) => Promise<void>,
  ) {
    this.#retries = new Backoff(SHORTEST_PAUSE_MS, context.config.listingIntervalMs);
  }

  get #nowMs(): number {
    return this.context.clock.ours.uptimeMs();
  }

  async run(signal: AbortSignal, connectionOf: () => VenueConnection | undefined): Promise<void> {
    while (!signal.aborted) {
      const [dueInMs, connection] = [Math.ceil(this.#dueAtMs - this.#nowMs), connectionOf()];
      if (dueInMs <= 0 && connection) await this.read(connection).catch(ignore);
      else await this.#changed.wait(signal, dueInMs > 0 ? dueInMs : SHORTEST_PAUSE_MS);
    }
  }

  /** Rejects only if the connection ends. Accounts, and the symbols that are known, go on without a new list. */
  async read(connection: VenueConnection): Promise<void> {
    const { config, log, metrics } = this.context;
    this.#askedAtMs = this.#nowMs;
    this.#dueAtMs = Infinity;
    this.#readBy(this.#askedAtMs + config.listingIntervalMs);
    try {
      await this.readAndApply(connection);
      this.failure = undefined;
      this.#retries.reset();
    } catch (error) {
      connection.signal.throwIfAborted();
      this.failure = error;
      const retryInMs = Math.round(this.#retries.nextMs());
      this.#readBy(this.#nowMs + retryInMs);
      metrics.requestFailures.inc({ venue: config.name });
      log.warn({ error, retryInMs }, "could not read the venue's instruments");
    }
  }

  readSoon(): void {
    this.#readBy(this.#askedAtMs + SHORTEST_PAUSE_MS);
  }

  #readBy(timeMs: number): void {
    this.#dueAtMs = Math.min(this.#dueAtMs, timeMs);
    this.#changed.notify();
  }
}
