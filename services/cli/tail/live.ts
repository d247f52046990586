import type { Recorder } from '../../../libs/capture/recording/recorder.js';
import { EmptyInstrumentList } from '../../../libs/capture/subscriptions/instrument-poller.js';
import { readInstruments } from '../../../libs/capture/subscriptions/instruments.js';
import { isSelected, unlistedSymbols } from '../../../libs/capture/subscriptions/selection.js';
import { keepAlive } from '../../../libs/capture/transport/keep-alive.js';
import { Login } from '../../../libs/capture/transport/login.js';
import { RateLimit } from '../../../libs/capture/transport/rate-limit.js';
import { ReconnectDelay } from '../../../libs/capture/transport/reconnect-delay.js';
import { type Endpoint, SocketConnection } from '../../../libs/capture/transport/socket-connection.js';
import { UsageError, type VenueConfig } from '../../../libs/config/index.js';
import { MINUTE_MS, SECOND_MS } from '../../../libs/market/time.js';
import { childController } from '../../../libs/runtime/abort.js';
import { chunks } from '../../../libs/runtime/collections.js';
import { describeError, ignore } from '../../../libs/runtime/errors.js';
import { Backoff } from '../../../libs/runtime/retry.js';
import { sleep, untilAborted } from '../../../libs/runtime/wait.js';
import { type Instrument, type Item, Refused, Unanswered } from '../../../libs/venues/contract.js';
import { createAdapter } from '../../../libs/venues/registry.js';
import { scrub } from '../secrets.js';
import { plural } from '../terminal.js';
import { describeUnlisted } from '../venue/symbols.js';
import type { Output } from './output.js';
import type { TradePrinter } from './trade-printer.js';

export interface LiveOptions {
  readonly recorder: Recorder | undefined;
  readonly durationMs: number | undefined;
  /** Whether a symbol that the venue does not list is an error. Otherwise the other symbols go on. */
  readonly mustListAll: boolean;
}

const FIRST_RETRY_MS = 2 * SECOND_MS;

/**
 * Subscribes to a venue's trades and prints them. Until the venue has confirmed a subscription or pushed a trade, a
 * failure ends the run, because the user is waiting to learn whether the venue works. After that it is retried.
 */
export class LiveTail {
  readonly #endpoint: Endpoint;
  readonly #login: Login;
  readonly #stop = childController();
  /** The symbols that the venue has not refused. */
  readonly #hopeful = new Set<Instrument>();
  #isConfirmed = false;
  #failure: Error | undefined;

  constructor(
    private readonly config: VenueConfig,
    private readonly options: LiveOptions,
    private readonly printer: TradePrinter,
    private readonly output: Output,
  ) {
    const rateLimit = new RateLimit(config.requestsPerSecond);
    this.#endpoint = { config, adapter: createAdapter(config), rateLimit, recorder: options.recorder };
    this.#login = new Login({ config, scrub, log: { error: ignore } }, () =>
      output.note(`The login was refused, so this goes on without one: ${this.#login.refusal ?? ''}`),
    );
  }

  async run(signal: AbortSignal): Promise<void> {
    void untilAborted(signal).then(() => this.#end());
    this.printer.start(this.config);
    const first = this.#connect();
    // A venue that limits requests can ask for a pause of an hour.
    const patienceMs = Math.max(MINUTE_MS, 5 * this.config.requestTimeoutMs);
    const onTimeout = (): void => first.close(new Error('no progress for a long time; it may be limiting requests'));
    const deadline = setTimeout(onTimeout, patienceMs);
    const instruments = await this.#prepare(first).catch((error: unknown) => this.#end(error as Error));
    clearTimeout(deadline);
    if (instruments) await this.#follow(first, instruments);
    if (this.#failure) throw this.#failure;
  }

  get #hasWorked(): boolean {
    return this.#isConfirmed || this.printer.hasPrinted;
  }

  /** Connects, logs in, and returns the instruments to subscribe to. */
  async #prepare(connection: SocketConnection): Promise<Instrument[]> {
    const { config, adapter } = this.#endpoint;
    const open = (): Promise<void> => this.#attempt('connect to', config.url, () => connection.opened());
    if (!adapter.pushSocket) await open();
    await this.#attempt('log in at', config.url, () => this.#login.logIn(connection));
    const listed = await this.#attempt('list the symbols of', config.restUrl ?? config.url, async () => {
      const { instruments, isListed } = await readInstruments(connection.session, config);
      if (instruments.length === 0) throw new EmptyInstrumentList();
      if (!isListed) this.output.note('The venue gives no list of its symbols, so they are taken as named.');
      return instruments;
    });
    const wanted = listed.filter((instrument) => isSelected(config, instrument));
    const unlisted = unlistedSymbols(config, listed).map((name) => describeUnlisted(config.name, name, listed));
    if (unlisted.length > 0 && (this.options.mustListAll || wanted.length === 0))
      throw new UsageError(unlisted.join('\n'));
    if (wanted.length === 0) throw new Error(`none of ${config.name}'s symbols is trading at present`);
    for (const text of unlisted) this.output.note(text);
    await open();
    return wanted;
  }

  /** Only the host is named, because the rest of an address may hold a secret. */
  #attempt<Result>(action: string, address: string, work: () => Promise<Result>): Promise<Result> {
    return work().catch((cause: unknown) => {
      throw new Error(`cannot ${action} ${this.config.name} (${new URL(address).host})`, { cause });
    });
  }

  async #follow(first: SocketConnection, instruments: readonly Instrument[]): Promise<void> {
    const { name, subscriptionsPerSocket } = this.config;
    const { durationMs } = this.options;
    for (const instrument of instruments) this.#hopeful.add(instrument);
    this.output.note(`Connected to ${name}; waiting for trades of ${plural(instruments.length, 'symbol')}.`);
    const onTimeUp = (): void =>
      this.#end(this.#hasWorked ? undefined : new Error(`${name} has confirmed no subscription and sent no trade`));
    const timer = durationMs === undefined ? undefined : setTimeout(onTimeUp, durationMs);
    const batches = [...chunks(instruments, subscriptionsPerSocket)];
    await Promise.all(
      batches.map((batch, at) => this.#stayConnected(batch, batches.length, at === 0 ? first : undefined)),
    );
    clearTimeout(timer);
  }

  /** Keeps one socket subscribed until the run ends. `prepared` is open and logged in. */
  async #stayConnected(batch: readonly Instrument[], socketCount: number, prepared?: SocketConnection): Promise<void> {
    const { signal } = this.#stop;
    const delay = new ReconnectDelay(this.#endpoint.adapter);
    for (let attempt = 1; !signal.aborted; attempt++) {
      const connection = (attempt === 1 ? prepared : undefined) ?? this.#connect();
      let readyAtMs = Infinity;
      try {
        await connection.opened();
        if (connection !== prepared) await this.#login.logIn(connection);
        readyAtMs = Date.now();
        if (attempt > 1) this.output.note('Connected again. Trades of the break may be missing.');
        for (const instrument of batch) void this.#subscribe(connection, instrument);
        await Promise.race([untilAborted(connection.signal), keepAlive(this.#endpoint, connection, socketCount)]);
      } catch (error) {
        connection.close(error as Error);
      }
      if (signal.aborted) return;
      const cause: unknown = connection.signal.reason;
      if (connection === prepared && !this.#hasWorked) {
        this.#end(new Error(`cannot subscribe at ${this.config.name}`, { cause }));
        return;
      }
      const waitMs = delay.nextMs(cause, readyAtMs);
      const what = readyAtMs === Infinity ? 'Could not connect' : 'Disconnected';
      this.output.note(`${what}: ${describeError(cause)}. Trying again in ${(waitMs / SECOND_MS).toFixed(1)} s.`);
      await sleep(waitMs, signal).catch(ignore);
    }
  }

  /** Tries until the venue confirms it or refuses it for good. Each new reason for a failure is told once. */
  async #subscribe({ session, signal }: SocketConnection, instrument: Instrument): Promise<void> {
    const backoff = new Backoff(FIRST_RETRY_MS, this.config.listingIntervalMs);
    let lastReason: string | undefined;
    while (!signal.aborted) {
      try {
        await session.feeds.ticks?.subscribe(instrument.handle);
        this.#isConfirmed = true;
        return;
      } catch (error) {
        if (signal.aborted) return;
        const reason = describeError(error);
        if (reason !== lastReason) this.output.note(`Could not subscribe to ${instrument.symbol}: ${reason}`);
        lastReason = reason;
        // Some venues confirm a subscription only with its first trade, so silence is no refusal.
        if (!(error instanceof Unanswered)) this.#hopeful.delete(instrument);
        if (this.#hopeful.size === 0 && !this.#hasWorked) {
          this.#end(new Error(`${this.config.name} has refused every subscription`));
          return;
        }
        if (error instanceof Refused && !error.mayBeTransient) return;
      }
      await sleep(backoff.nextMs(), signal).catch(ignore);
    }
  }

  /** Makes a connection that stops reading while the output is behind. */
  #connect(): SocketConnection {
    let isPaused = false;
    const deliver = (items: readonly Item[]): void => {
      this.printer.print(items);
      if (isPaused || !this.output.isBehind) return;
      isPaused = true;
      const resume = connection.pause();
      void this.output.untilCaughtUp().then(() => {
        isPaused = false;
        resume();
      });
    };
    const connection = new SocketConnection(this.#endpoint, { deliver, reportLastTradeId: ignore }, this.#stop.signal);
    return connection;
  }

  /** The first call decides how the run ends. */
  #end(failure?: Error): undefined {
    if (this.#stop.signal.aborted) return;
    this.#failure = failure;
    this.#stop.abort(new Error('the command has ended'));
  }
}
