import type { Shard, VenueConfig } from '../config/types.js';
import {
  type Checkpoint,
  chooseCheckpoint,
  emptyCheckpoint,
  renamedCheckpoint,
  type StreamName,
} from '../gaps/checkpoint.js';
import type { CheckpointStore } from '../gaps/checkpoint-store.js';
import type { TrackerContext } from '../gaps/gap-list.js';
import { EARLIEST_TRADE_MS, SAME_TRADE_WITHIN_MS } from '../market/tick.js';
import { HOUR_MS, SECOND_MS } from '../market/time.js';
import { childController } from '../runtime/abort.js';
import { getOrCreate } from '../runtime/collections.js';
import { describeError, ignore } from '../runtime/errors.js';
import { repeatEvery } from '../runtime/retry.js';
import { throttledWarning } from '../telemetry/logger.js';
import type { Feed, Instrument, Item } from '../venues/contract.js';
import { reasonOf } from '../venues/malformed.js';
import type { CaptureContext, VenueConnection } from './context.js';
import { offerItem } from './items.js';
import { CandleCollector } from './recovery/candles.js';
import { HistoryScheduler } from './recovery/history-scheduler.js';
import { Summaries } from './recovery/summaries.js';
import { trackerContexts } from './recovery/tracker-context.js';
import { EmptyList, instrumentsOf, Listing, namedInstruments } from './subscriptions/listing.js';
import { isConfigured, isInShard, unlisted } from './subscriptions/selection.js';
import { Subscription, type SubscriptionState } from './subscriptions/subscription.js';
import { UnlistedRows } from './subscriptions/unlisted-rows.js';
import { Login } from './transport/login.js';
import { type ConnectionOwner, ReconnectingConnection } from './transport/reconnecting-connection.js';

/** Stands for the symbol in what concerns a whole account or venue. */
const ALL_SYMBOLS = '*';
const CHECK_MS = 2 * SECOND_MS;

export interface StreamStore extends Pick<CheckpointStore, 'known' | 'open' | 'handOver' | 'retireUnwanted'> {
  /** Reads other workers' checkpoints again, or gives up on that soon. */
  refresh(): Promise<void>;
}

export interface SubscriptionStatus extends StreamName {
  readonly state: SubscriptionState;
  readonly refusal?: string;
  /** All that had happened by this time on the subscriber's clock is published or named in the ledger. */
  readonly verifiedUntilMs?: number;
}

/** Collects one venue: decides which sources there are, and spreads them over as many links as its limit needs. */
export class VenueCollector implements ConnectionOwner {
  readonly login: Login;
  readonly #sources = new Map<Feed, Map<string, Subscription>>();
  readonly #links = new Map<ReconnectingConnection, AbortController>();
  readonly #life = childController();
  readonly #summaries: Summaries;
  readonly #scheduler: HistoryScheduler;
  readonly #trackerContextOf: (stream: StreamName) => TrackerContext;
  readonly #listing: Listing;
  readonly #unlistedRows: UnlistedRows;
  readonly #warnOfMalformed: ReturnType<typeof throttledWarning>;
  #symbols: VenueConfig['symbols'];
  #listed: readonly Instrument[] | undefined;
  #listedAtMs = 0;
  /** Whether the venue has no list, so that the configured names stand in for one. */
  #goesByNames = false;
  /** When the symbols were last configured. A stream answers for everything since, however late it is listed. */
  #wantedAtMs: number;
  #unlisted: readonly string[] = [];

  constructor(
    readonly context: CaptureContext,
    private readonly shard: Shard,
    private readonly streams: StreamStore,
  ) {
    this.login = new Login(context, () => {
      for (const link of this.#links.keys()) link.wake();
    });
    this.#listing = new Listing(context, (connection) => this.#list(connection));
    this.#unlistedRows = new UnlistedRows(
      context,
      () => this.#listing.readSoon(),
      (items) => this.deliver(items),
    );
    this.#summaries = new Summaries(context);
    this.#scheduler = new HistoryScheduler(context, this.login, () => this.#allSources());
    this.#trackerContextOf = trackerContexts(context, () => this.#scheduler.wake());
    this.#symbols = context.config.symbols;
    this.#wantedAtMs = context.clock.ours.nowMs();
    this.#warnOfMalformed = throttledWarning(context.log, 'set input from the venue aside');
    context.metrics.register(context.config.name);
  }

  get socketCount(): number {
    return this.#links.size;
  }

  get #firstLink(): ReconnectingConnection | undefined {
    return [...this.#links.keys()][0];
  }

  /** Why no symbol can be collected, if that is for want of a list. */
  get #listFailure(): unknown {
    return this.#listed || this.#symbols.length === 0 ? undefined : this.#listing.failure;
  }

  /** A venue that fails to give its first list is as good as down. */
  get isConnected(): boolean {
    if (this.#listFailure !== undefined && !(this.#listFailure instanceof EmptyList)) return false;
    return this.#links.size > 0 && [...this.#links.keys()].every((link) => link.connection);
  }

  /** Whether it has finished subscribing to all that the venue allows. */
  get isFlowing(): boolean {
    return (
      this.isConnected &&
      this.#listFailure === undefined &&
      this.#allSources().every(({ state }) => state === 'live' || state === 'refused')
    );
  }

  get openGaps(): number {
    return this.#allSources().reduce((sum, { tracker }) => sum + tracker.openGaps, 0);
  }

  /** How long ago the live market that is furthest behind was verified. */
  get verificationAgeMs(): number {
    const nowMs = this.context.clock.ours.nowMs();
    const markets = this.#scheduler.seemsToHaveNoHistory ? [] : [...(this.#sources.get('ticks')?.values() ?? [])];
    return markets
      .filter(({ state }) => state === 'live')
      .map(({ tracker: { checkpoint } }) => checkpoint.verifiedAtMs ?? checkpoint.sinceMs)
      .reduce((most, verifiedAtMs) => Math.max(most, nowMs - verifiedAtMs), 0);
  }

  start(): void {
    const { config, adapter, clock, log } = this.context;
    const { signal } = this.#life;
    // The gap for the time away is opened now, even if the venue is not there to be asked.
    for (const { stream, retired } of this.streams.known(config.name)) {
      const isWanted = adapter.marketFeeds.includes(stream.feed) && this.#wants(stream.symbol);
      if (isWanted && !retired) this.#open(emptyCheckpoint(stream, this.#wantedAtMs));
    }
    const first = this.#addLink();
    const floorMs = Math.max(EARLIEST_TRADE_MS, this.#wantedAtMs - config.historyStartMs);
    for (const account of config.accounts.filter((each) => isInShard(this.shard, config.name, each))) {
      for (const feed of adapter.accountFeeds) {
        const stream = { venue: config.name, symbol: ALL_SYMBOLS, feed, account };
        this.#linkWithRoom().add(this.#open(emptyCheckpoint(stream, this.#wantedAtMs, floorMs)));
      }
    }
    const warnOfClock = throttledWarning(log, "the venue's clock differs from ours, or its pushes are slow", HOUR_MS);
    const check = (): Promise<void> => {
      this.#unlistedRows.releaseIfOverdue();
      if (Math.abs(clock.leadMs ?? 0) > SAME_TRADE_WITHIN_MS) warnOfClock({ leadMs: clock.leadMs });
      return Promise.resolve();
    };
    void repeatEvery(CHECK_MS, signal, check, ignore);
    void this.#listing.run(signal, () => first.connection);
    const markets = (): Subscription[] => [...(this.#sources.get('ticks')?.values() ?? [])];
    const connectionFor = (source: Subscription): VenueConnection | undefined =>
      (adapter.candlesNeedSubscription ? this.#linkWithRoom() : source).connection;
    void new CandleCollector(this.context, markets, connectionFor).run(signal);
    void this.#scheduler.run(signal);
  }

  /** Leaves open gaps for the next start. */
  stop(): void {
    this.#unlistedRows.release();
    this.#life.abort();
    for (const { tracker } of this.#allSources()) tracker.dispose();
  }

  /** Whether the settings have the stream, in whichever shard. */
  isConfigured({ feed, symbol, account }: StreamName): boolean {
    const { config, adapter } = this.context;
    if (account !== undefined) return config.accounts.includes(account);
    return adapter.marketFeeds.includes(feed) && isConfigured({ symbols: this.#symbols }, symbol);
  }

  /** The other symbols are not disturbed. */
  setSymbols(symbols: VenueConfig['symbols']): void {
    this.#symbols = symbols;
    this.#wantedAtMs = this.context.clock.ours.nowMs();
    for (const source of this.#allSources()) if (!source.isAccount && !this.#wants(source.name)) this.#drop(source);
    if (this.#listed) this.#reconcile(this.#listed);
    else if (this.#goesByNames) this.#reconcileNames();
    if (this.#unlisted.length > 0 || !this.#listed) this.#listing.readSoon();
  }

  status(): SubscriptionStatus[] {
    const venue = this.context.config.name;
    const refused = (symbol: string, refusal: string): SubscriptionStatus => ({
      venue,
      symbol,
      feed: 'ticks',
      state: 'refused',
      refusal,
    });
    const failure = this.#listFailure;
    return [
      ...this.#allSources().map(({ stream, state, refusal, tracker }) => ({
        ...stream,
        state,
        refusal,
        verifiedUntilMs: tracker.verifiedUntilMs,
      })),
      ...this.#unlisted.map((symbol) => refused(symbol, 'the venue does not list it')),
      ...(failure === undefined ? [] : [refused(ALL_SYMBOLS, this.context.scrub(describeError(failure)))]),
    ];
  }

  async prepare(link: ReconnectingConnection, connection: VenueConnection): Promise<void> {
    if (link !== this.#firstLink) return;
    // A venue without a list would keep every new connection waiting for the request's deadline.
    if (this.#goesByNames) this.#listing.readSoon();
    else await this.#listing.read(connection);
  }

  deliver(items: readonly Item[], isSnapshot: boolean = false): void {
    const { config, metrics } = this.context;
    let passed = 0;
    for (const item of items) {
      const source = this.#sources.get(item.feed)?.get(item.account ?? item.symbol ?? '');
      try {
        if (this.#take(item, source, isSnapshot)) passed++;
      } catch (error) {
        source?.setAside(item, error);
        this.#warnOfMalformed({ symbol: item.symbol, reason: reasonOf(error) });
      }
    }
    metrics.received.inc({ venue: config.name }, passed);
  }

  /** Says whether a record was published. */
  #take(item: Item, source: Subscription | undefined, isSnapshot: boolean): boolean {
    if (!source && this.#holdUntilListed(item)) return false;
    // A symbol that is not wanted can keep coming: FI cannot unsubscribe.
    if (item.kind === 'record') return source?.take(item, isSnapshot) ?? false;
    if (source) source.take(item, isSnapshot);
    else offerItem(this.context, item);
    this.context.metrics.setAside.inc({ venue: this.context.config.name });
    this.#warnOfMalformed({ symbol: item.symbol, reason: item.reason });
    return false;
  }

  #holdUntilListed(item: Item): boolean {
    if (item.kind === 'malformed') return !!item.unlisted && this.#unlistedRows.hold(item, item.unlisted.handle);
    const { feed, symbol = '' } = item;
    const isCollected = feed === 'ticks' && this.context.adapter.marketFeeds.includes(feed) && this.#wants(symbol);
    return isCollected && this.#unlistedRows.hold(item, symbol);
  }

  async #list(connection: VenueConnection): Promise<void> {
    const { config, log, clock } = this.context;
    const [askedAtMs, askedUptimeMs] = [clock.ours.nowMs(), clock.ours.uptimeMs()];
    const { instruments, isListed } = await instrumentsOf(connection.session, { symbols: this.#symbols });
    if (instruments.length === 0 && this.#symbols.length > 0) throw new EmptyList();
    // A new name may be an instrument that another worker has been following.
    const known = new Set(this.#listed?.map(({ symbol }) => symbol));
    if (this.#listed && instruments.some(({ symbol }) => !known.has(symbol) && this.#wants(symbol)))
      await this.streams.refresh();
    if (this.#life.signal.aborted) return;
    if (!isListed && !this.#goesByNames)
      log.warn('the venue gives no list of instruments, so symbols are taken as named');
    this.#goesByNames = !isListed;
    if (isListed) {
      this.#reconcile(instruments);
      [this.#listed, this.#listedAtMs] = [instruments, askedAtMs];
    } else this.#reconcileNames();
    this.#unlistedRows.release(askedUptimeMs);
    if (this.login.isRefused() || !isInShard(this.shard, config.name, ALL_SYMBOLS)) return;
    this.#summaries.read(connection.session, connection.signal).catch((error: unknown) => {
      if (!connection.signal.aborted) log.warn({ error }, "could not read the venue's daily summary");
    });
  }

  /** For a venue without a list. A stream that exists already keeps its spelling. */
  #reconcileNames(): void {
    if (this.#symbols === '*') return;
    const spellings = new Map(this.#allSources().map(({ stream: { symbol } }) => [symbol.toLowerCase(), symbol]));
    this.#reconcile(namedInstruments(this.#symbols.map((name) => spellings.get(name.toLowerCase()) ?? name)));
  }

  #reconcile(listed: readonly Instrument[]): void {
    const { config, adapter, log } = this.context;
    const wanted = new Map(listed.filter(({ symbol }) => this.#wants(symbol)).map((each) => [each.symbol, each]));
    const names = new Set(listed.map(({ symbol }) => symbol));
    const leaving = this.#allSources().filter(({ isAccount, name }) => !isAccount && !wanted.has(name));
    for (const source of this.#allSources()) {
      const handle = wanted.get(source.name)?.handle;
      if (leaving.includes(source)) this.#detach(source);
      else if (source.instrument && source.instrument.handle !== handle) this.#unlink(source, 'restart');
    }
    const isPlaced = ({ symbol }: Instrument): boolean =>
      adapter.marketFeeds.every((feed) => this.#sources.get(feed)?.get(symbol)?.instrument);
    const arriving = [...wanted.values()].filter((instrument) => !isPlaced(instrument));
    const unnamed = (arriving.length > 0 ? this.streams.known(config.name) : []).filter(
      ({ stream }) => !names.has(stream.symbol),
    );
    const known = this.#listed && new Set(this.#listed.map(({ symbol }) => symbol));
    for (const instrument of arriving) {
      for (const feed of adapter.marketFeeds) {
        const formers = unnamed.filter(({ handle, stream }) => handle === instrument.handle && stream.feed === feed);
        this.#place(feed, instrument, known?.has(instrument.symbol) === false, formers);
      }
    }
    for (const { tracker } of leaving) if (!tracker.checkpoint.retired) tracker.retire();
    const missing = unlisted({ symbols: this.#symbols }, listed).filter((symbol) => this.#wants(symbol));
    for (const symbol of missing.filter((each) => !this.#unlisted.includes(each))) {
      log.warn({ symbol }, 'the venue does not list this symbol; it is looked for again later');
    }
    this.#unlisted = missing;
  }

  /** @param formers The checkpoints of the same instrument under names that it no longer has. */
  #place(feed: Feed, instrument: Instrument, isNewListing: boolean, formers: readonly Checkpoint[]): void {
    const { symbol, handle } = instrument;
    const [former, ...others] = formers;
    const stream = { venue: this.context.config.name, symbol, feed };
    const sinceMs = isNewListing ? Math.max(this.#listedAtMs, this.#wantedAtMs) : this.#wantedAtMs;
    const start = former
      ? renamedCheckpoint(chooseCheckpoint([former, ...others]), symbol)
      : emptyCheckpoint(stream, sinceMs);
    const source = this.#sources.get(feed)?.get(symbol) ?? this.#open(start);
    if (source.instrument) return;
    for (const each of formers) this.streams.handOver(each, source.tracker, this.#trackerContextOf(each.stream));
    source.instrument = instrument;
    source.tracker.checkpoint.handle = handle;
    if (isNewListing && feed === 'ticks') source.interrupt('new-listing');
    this.#linkWithRoom().add(source);
  }

  #open(start: Checkpoint): Subscription {
    const { stream } = start;
    const tracked = this.streams.open(start, this.#trackerContextOf(stream));
    const source = new Subscription(stream, tracked, this.context, () => this.#scheduler.wake());
    getOrCreate(this.#sources, stream.feed, () => new Map<string, Subscription>()).set(source.name, source);
    return source;
  }

  #drop(source: Subscription): void {
    this.#detach(source);
    source.tracker.retire();
  }

  #detach(source: Subscription): void {
    this.#leaveLink(source);
    this.#sources.get(source.feed)?.delete(source.name);
  }

  /** For a symbol that now stands for another instrument, and is to be placed again. */
  #unlink(source: Subscription, reason: string): void {
    this.#leaveLink(source);
    source.instrument = undefined;
    source.interrupt(reason);
  }

  #leaveLink(source: Subscription): void {
    for (const [link, life] of this.#links) {
      if (!link.sources.has(source)) continue;
      link.remove(source);
      if (link.sources.size > 0 || link === this.#firstLink) continue;
      life.abort();
      this.#links.delete(link);
    }
  }

  #wants(symbol: string): boolean {
    return isConfigured({ symbols: this.#symbols }, symbol) && isInShard(this.shard, this.context.config.name, symbol);
  }

  #allSources(): Subscription[] {
    return [...this.#sources.values()].flatMap((ofFeed) => [...ofFeed.values()]);
  }

  #linkWithRoom(): ReconnectingConnection {
    return [...this.#links.keys()].find(({ hasRoom }) => hasRoom) ?? this.#addLink();
  }

  #addLink(): ReconnectingConnection {
    const link = new ReconnectingConnection(this.context, this);
    const life = childController(this.#life.signal);
    this.#links.set(link, life);
    void link.run(life.signal);
    return link;
  }
}
