import { SECOND_MS } from '../../market/time.js';
import { ignore } from '../../runtime/errors.js';
import { Backoff } from '../../runtime/retry.js';
import { Notifier } from '../../runtime/wait.js';
import type { CaptureContext, VenueConnection } from '../context.js';

const MIN_INTERVAL_MS = SECOND_MS;

/** A venue in maintenance may list nothing. That counts as a failed read, and not as the delisting of every symbol. */
export class EmptyInstrumentList extends Error {
  constructor() {
    super('the venue lists no instruments');
  }
}

/** Decides when a venue's instrument list is read: every `listingInterval`, sooner after a failure, and on request. */
export class InstrumentPoller {
  readonly #changed = new Notifier();
  readonly #backoff: Backoff;
  #lastError: unknown;
  #requestedAtMs = -Infinity;
  #dueAtMs = Infinity;

  constructor(
    private readonly context: CaptureContext,
    private readonly readAndApply: (connection: VenueConnection) => Promise<void>,
  ) {
    this.#backoff = new Backoff(MIN_INTERVAL_MS, context.config.listingIntervalMs);
  }

  /** Set if the last read failed. */
  get lastError(): unknown {
    return this.#lastError;
  }

  get #nowMs(): number {
    return this.context.clock.ours.uptimeMs();
  }

  async run(signal: AbortSignal, currentConnection: () => VenueConnection | undefined): Promise<void> {
    while (!signal.aborted) {
      const [dueInMs, connection] = [Math.ceil(this.#dueAtMs - this.#nowMs), currentConnection()];
      if (dueInMs <= 0 && connection) await this.read(connection).catch(ignore);
      else await this.#changed.wait(signal, dueInMs > 0 ? dueInMs : MIN_INTERVAL_MS);
    }
  }

  /** Rejects only if the connection ends, because accounts and known symbols can be collected without a new list. */
  async read(connection: VenueConnection): Promise<void> {
    const { config, log, metrics } = this.context;
    this.#requestedAtMs = this.#nowMs;
    this.#dueAtMs = Infinity;
    this.#readNoLaterThan(this.#requestedAtMs + config.listingIntervalMs);
    try {
      await this.readAndApply(connection);
      this.#lastError = undefined;
      this.#backoff.reset();
    } catch (error) {
      connection.signal.throwIfAborted();
      this.#lastError = error;
      const retryInMs = Math.round(this.#backoff.nextMs());
      this.#readNoLaterThan(this.#nowMs + retryInMs);
      metrics.requestFailures.inc({ venue: config.name });
      log.warn({ error, retryInMs }, "could not read the venue's instruments");
    }
  }

  readSoon(): void {
    this.#readNoLaterThan(this.#requestedAtMs + MIN_INTERVAL_MS);
  }

  #readNoLaterThan(timeMs: number): void {
    this.#dueAtMs = Math.min(this.#dueAtMs, timeMs);
    this.#changed.notify();
  }
}
