import { readInstruments } from '../../../../libs/capture/subscriptions/instruments.js';
import type { Endpoint } from '../../../../libs/capture/transport/socket-connection.js';
import { MINUTE_MS, SECOND_MS } from '../../../../libs/market/time.js';
import { childController } from '../../../../libs/runtime/abort.js';
import { ignore } from '../../../../libs/runtime/errors.js';
import { sleep } from '../../../../libs/runtime/wait.js';
import { plural } from '../../terminal.js';
import { noObservations, type Observations, pushesOf, ticksOf } from '../observations.js';
import { Caller } from './caller.js';
import { chooseInstruments } from './choose-instruments.js';
import { HistoryReader, type Target } from './history-reader.js';
import { StreamWatcher } from './stream-watcher.js';

/** The watch ends early with this many rows, which are enough for any judgement and keep the memory small. */
const MAX_ROWS = 200_000;
const LONGEST_POLL_PAUSE_MS = SECOND_MS;
const POLLS_IN_A_SHORT_WATCH = 10;
/** History is not asked again after so many reads have failed and none has succeeded. */
const MAX_FAILED_POLLS = 3;

export interface ObserveOptions {
  /** How long the stream is watched. The calls before and after it take their own time. */
  readonly durationMs: number;
  /** Ends the probe early, with what it has seen so far. */
  readonly stop: AbortSignal;
  readonly onProgress: (text: string) => void;
}

/** Makes each read-only call of a venue, and watches its stream. It logs in once at most. */
export class Observer {
  readonly #seen = noObservations();
  readonly #watcher = new StreamWatcher(this.#seen);
  readonly #caller: Caller;
  readonly #history: HistoryReader;
  #targets: Target[] = [];
  /** The markets that the present connection has subscribed to. */
  #subscribed: Target[] = [];
  #polls = 0;
  #failedPolls = 0;

  constructor(
    private readonly endpoint: Endpoint,
    private readonly options: ObserveOptions,
  ) {
    this.#caller = new Caller(endpoint, this.#seen, this.#watcher, options.stop);
    this.#history = new HistoryReader(endpoint, this.#caller, this.#seen);
  }

  async observe(): Promise<Observations> {
    try {
      if (await this.#prepare()) {
        await this.#watch();
        await this.#makeRemainingCalls();
      }
      return this.#seen;
    } finally {
      this.#caller.close();
    }
  }

  /** Returns false if there is nothing to watch. */
  async #prepare(): Promise<boolean> {
    const { config, adapter } = this.endpoint;
    const caller = this.#caller;
    this.options.onProgress(`Connecting to ${config.name}`);
    if (!adapter.pushSocket && !(await caller.open())) return false;
    const login = config.credentials && caller.session.login?.bind(caller.session);
    const isLoggedIn = login !== undefined && (await caller.succeeds('login', login));
    const listing = await this.#despiteBreak(() =>
      caller.call('instruments', () => readInstruments(caller.session, config)),
    );
    if (!listing) return false;
    this.#seen.listing = { isListed: listing.isListed, symbols: listing.instruments.map(({ symbol }) => symbol) };
    this.#targets = chooseInstruments(config, listing.instruments).map((instrument) => ({
      instrument,
      market: { symbol: instrument.symbol, runs: [], polls: [] },
    }));
    this.#seen.markets.push(...this.#targets.map(({ market }) => market));
    if (isLoggedIn && this.#seen.breaks.length === 0) await this.#makePrivateCalls();
    if (this.#targets.length === 0 || (caller.signal.aborted && !(await caller.reconnect()))) return false;
    return !adapter.pushSocket || caller.open();
  }

  /** On some protocols each read of an account is a login of its own, so the first failure ends them. */
  async #makePrivateCalls(): Promise<void> {
    const caller = this.#caller;
    const { session } = caller;
    const { feeds, reports } = session;
    const [account] = this.endpoint.config.accounts;
    for (const feed of this.endpoint.adapter.accountFeeds) {
      if (account === undefined) break;
      const read = async (): Promise<void> => {
        await feeds[feed]?.subscribe(account);
        const span = { fromMs: Date.now() - MINUTE_MS, untilMs: Date.now() };
        await feeds[feed]?.history?.(account, { span, expectedRows: 1 })[Symbol.asyncIterator]().next();
      };
      if (!(await caller.succeeds(feed, read, account))) return;
    }
    if (session.summaries) await caller.call('summaries', async () => session.summaries?.());
    if (reports) await caller.call('reports', () => reports.list());
  }

  async #watch(): Promise<void> {
    const caller = this.#caller;
    await this.#subscribeToAll();
    const untilMs = Date.now() + this.options.durationMs;
    while (this.#subscribed.length > 0 || caller.signal.aborted) {
      await this.#watchConnection(untilMs);
      if (!caller.signal.aborted || Date.now() >= untilMs || !(await caller.reconnect())) break;
      await this.#subscribeToAll();
    }
    this.#watcher.endRuns();
  }

  async #subscribeToAll(): Promise<void> {
    const outcomes = await Promise.all(
      this.#targets.map((target) => this.#watcher.runWith(target.market, () => this.#subscribe(target))),
    );
    this.#subscribed = this.#targets.filter((_, at) => outcomes[at]);
  }

  #subscribe({ instrument: { handle, symbol } }: Target): Promise<boolean> {
    const caller = this.#caller;
    return caller.succeeds('subscribe', async () => caller.session.feeds.ticks?.subscribe(handle), symbol);
  }

  /** Polls history and pings, until the time is up or the connection ends. */
  async #watchConnection(untilMs: number): Promise<void> {
    const watch = childController(this.#caller.signal);
    const pings = this.#keepPinging(watch.signal);
    const pauseMs = Math.min(LONGEST_POLL_PAUSE_MS, this.options.durationMs / POLLS_IN_A_SHORT_WATCH);
    while (!watch.signal.aborted && Date.now() < untilMs && this.#watcher.rows + this.#history.rows < MAX_ROWS) {
      const left = `${Math.ceil((untilMs - Date.now()) / SECOND_MS)} s left`;
      const markets = plural(this.#subscribed.length, 'market');
      this.options.onProgress(`Watching ${markets}: ${plural(this.#watcher.rows, 'trade')}, ${left}`);
      if (this.#hasHistory) await this.#poll();
      const backoffMs = this.#seen.rateLimitAnswers === 0 ? 0 : SECOND_MS * 2 ** this.#seen.rateLimitAnswers;
      await sleep(Math.min(pauseMs + backoffMs, untilMs - Date.now()), watch.signal).catch(ignore);
    }
    watch.abort();
    await pings;
  }

  async #keepPinging(signal: AbortSignal): Promise<void> {
    const { config, adapter } = this.endpoint;
    const caller = this.#caller;
    // As in a subscriber, pings use half of the rate limit at most.
    const leastMs = (2 * SECOND_MS) / (adapter.pushSocket?.messagesPerSecond ?? config.requestsPerSecond);
    while (!signal.aborted) {
      await caller.succeeds('ping', () => caller.session.ping());
      await sleep(Math.max(config.pingIntervalMs, leastMs), signal).catch(ignore);
    }
  }

  get #hasHistory(): boolean {
    const hasAnswered = this.#polls > this.#failedPolls;
    return !!this.#caller.session.feeds.ticks?.history && (hasAnswered || this.#failedPolls < MAX_FAILED_POLLS);
  }

  /** Every other read is of the busiest market. The rest go round all of them, as a silent one may hide trades. */
  async #poll(): Promise<void> {
    const turn = this.#polls++;
    const target = turn % 2 === 1 ? this.#busiest() : this.#subscribed[(turn / 2) % this.#subscribed.length];
    if (!target || !(await this.#history.poll(target))) this.#failedPolls++;
  }

  /** The market with the most pushes, or failing that, with the newest trade in history. */
  #busiest(): Target | undefined {
    const ranked = this.#targets
      .filter(({ market }) => market.runs.length > 0)
      .map((target) => ({
        target,
        pushes: pushesOf(target.market).length,
        newestMs: ticksOf(target.market.polls.at(-1)).at(-1)?.tradedAtMs ?? 0,
      }));
    return ranked.sort((a, b) => b.pushes - a.pushes || b.newestMs - a.newestMs)[0]?.target;
  }

  async #makeRemainingCalls(): Promise<void> {
    const [caller, history, target] = [this.#caller, this.#history, this.#busiest()];
    if (!target) return;
    this.options.onProgress(`Reading the history and the candles of ${target.market.symbol}`);
    const { handle, symbol } = target.instrument;
    const refused = await this.#refusedAgain();
    // This also makes room for the calls below, some of which need a subscription.
    if (caller.session.feeds.ticks?.unsubscribe) {
      await caller.succeeds('unsubscribe', async () => caller.session.feeds.ticks?.unsubscribe?.(handle), symbol);
    }
    if (this.#polls > this.#failedPolls) {
      await this.#despiteBreak(() => history.readRecent(target));
      await this.#despiteBreak(() => history.readById(target));
      await this.#despiteBreak(() => history.readDeep(target));
    }
    await this.#despiteBreak(() => history.readCandles(target));
    for (const feed of this.endpoint.adapter.marketFeeds) {
      if (feed === 'ticks') continue;
      await this.#despiteBreak(() =>
        caller.call(feed, async () => caller.session.feeds[feed]?.subscribe(handle), symbol),
      );
    }
    // This comes last, because the new socket has no login.
    if (refused && (await caller.reconnect()) && (await this.#subscribe(refused))) {
      this.#seen.subscriptionLimit = this.#subscribed.length;
    }
  }

  /** Tries a refused symbol once more on the same socket, and returns it if the refusal lasts. */
  async #refusedAgain(): Promise<Target | undefined> {
    const refused = this.#targets.findLast((target) => !this.#subscribed.includes(target));
    if (!refused || (await this.#subscribe(refused)) || this.#caller.signal.aborted) return undefined;
    return this.#seen.calls.at(-1)?.failure?.kind === 'other' ? refused : undefined;
  }

  /** Connects again if it must, and repeats the work once if the connection ends during it. */
  async #despiteBreak<Result>(work: () => Promise<Result>): Promise<Result | undefined> {
    const caller = this.#caller;
    if (caller.signal.aborted && !(await caller.reconnect())) return undefined;
    const result = await work();
    return caller.signal.aborted && (await caller.reconnect()) ? work() : result;
  }
}
