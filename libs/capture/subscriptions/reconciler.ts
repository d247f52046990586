import type { VenueConfig } from '../../config/types.js';
import {
  type Checkpoint,
  chooseCheckpoint,
  emptyCheckpoint,
  renamedCheckpoint,
  type StreamName,
} from '../../gaps/checkpoints/checkpoint.js';
import { EARLIEST_TRADE_MS } from '../../market/validation/tick.js';
import type { Feed, Instrument } from '../../venues/contract.js';
import type { CaptureContext } from '../context.js';
import type { ConnectionPool } from '../transport/connection-pool.js';
import { instrumentsFromNames } from './instruments.js';
import { ALL_SYMBOLS, isConfigured, isInShard, isSelected, unlistedSymbols } from './selection.js';
import type { Subscription } from './subscription.js';
import type { SubscriptionSet } from './subscription-set.js';

/**
 * Decides which subscriptions a venue has. It matches the configured symbols with the venue's instrument list whenever
 * either changes, and so follows instruments that are listed, delisted or renamed.
 */
export class SubscriptionReconciler {
  #symbols: VenueConfig['symbols'];
  /** When the symbols were last configured. A new stream must cover all trades since then, however late it opens. */
  #configuredAtMs: number;
  #list: { readonly instruments: readonly Instrument[]; readonly requestedAtMs: number } | undefined;
  #usesConfiguredNames = false;
  #unlistedSymbols: readonly string[] = [];

  constructor(
    private readonly context: CaptureContext,
    private readonly subscriptions: SubscriptionSet,
    private readonly pool: ConnectionPool,
  ) {
    this.#symbols = context.config.symbols;
    this.#configuredAtMs = context.clock.ours.nowMs();
  }

  get symbols(): VenueConfig['symbols'] {
    return this.#symbols;
  }

  get hasList(): boolean {
    return this.#list !== undefined;
  }

  /** Whether the venue offers no instrument list, so that the configured names are subscribed to as they stand. */
  get usesConfiguredNames(): boolean {
    return this.#usesConfiguredNames;
  }

  /** This shard's configured symbols that the venue does not list. */
  get unlistedSymbols(): readonly string[] {
    return this.#unlistedSymbols;
  }

  /** Whether the configuration names the stream, in this shard or another. */
  isConfigured({ feed, symbol, account }: StreamName): boolean {
    const { config, adapter } = this.context;
    if (account !== undefined) return config.accounts.includes(account);
    return adapter.marketFeeds.includes(feed) && isConfigured(this, symbol);
  }

  /** Whether the symbol is configured and belongs to this shard. */
  wants(symbol: string): boolean {
    return isConfigured(this, symbol) && isInShard(this.context.shard, this.context.config.name, symbol);
  }

  /** Whether a wanted symbol has appeared since the previous list. */
  hasNewSymbol(instruments: readonly Instrument[]): boolean {
    const previous = this.#list && symbolsOf(this.#list.instruments);
    return !!previous && instruments.some(({ symbol }) => !previous.has(symbol) && this.wants(symbol));
  }

  /** Opens the streams of earlier runs, so that the downtime becomes a gap even if the venue cannot be reached. */
  openCheckpointedMarkets(): void {
    const { config, adapter, checkpoints } = this.context;
    for (const { stream, retired } of checkpoints.known(config.name)) {
      const isWanted = adapter.marketFeeds.includes(stream.feed) && this.wants(stream.symbol);
      if (isWanted && !retired) this.subscriptions.open(emptyCheckpoint(stream, this.#configuredAtMs));
    }
  }

  openAccounts(): void {
    const { config, adapter, shard } = this.context;
    const floorMs = Math.max(EARLIEST_TRADE_MS, this.#configuredAtMs - config.historyStartMs);
    for (const account of config.accounts.filter((each) => isInShard(shard, config.name, each))) {
      for (const feed of adapter.accountFeeds) {
        const stream = { venue: config.name, symbol: ALL_SYMBOLS, feed, account };
        this.pool.add(this.subscriptions.open(emptyCheckpoint(stream, this.#configuredAtMs, floorMs)));
      }
    }
  }

  setSymbols(symbols: VenueConfig['symbols']): void {
    this.#symbols = symbols;
    this.#configuredAtMs = this.context.clock.ours.nowMs();
    for (const subscription of this.subscriptions.all()) {
      if (subscription.isAccount || this.wants(subscription.name)) continue;
      this.#remove(subscription);
      subscription.tracker.retire();
    }
    if (this.#list) this.#reconcile(this.#list.instruments);
    else if (this.#usesConfiguredNames) this.#reconcileConfiguredNames();
  }

  applyList(instruments: readonly Instrument[], requestedAtMs: number): void {
    this.#usesConfiguredNames = false;
    this.#reconcile(instruments);
    this.#list = { instruments, requestedAtMs };
  }

  /** For a venue that has turned out to offer no instrument list. */
  applyMissingList(): void {
    const { log } = this.context;
    if (!this.#usesConfiguredNames) log.warn('the venue gives no list of instruments, so symbols are taken as named');
    this.#usesConfiguredNames = true;
    this.#reconcileConfiguredNames();
  }

  #reconcileConfiguredNames(): void {
    if (this.#symbols === '*') return;
    // An existing stream keeps its spelling, even if the configuration now writes the symbol in another case.
    const spellings = new Map(this.subscriptions.all().map(({ stream: { symbol } }) => [symbol.toLowerCase(), symbol]));
    this.#reconcile(instrumentsFromNames(this.#symbols.map((name) => spellings.get(name.toLowerCase()) ?? name)));
  }

  #reconcile(listed: readonly Instrument[]): void {
    // A stream outlasts a pause in its market, such as the venue's maintenance.
    const hasStream = ({ symbol }: Instrument): boolean => this.subscriptions.get('ticks', symbol) !== undefined;
    const selected = listed.filter((each) => isSelected(this, each, hasStream(each)) && this.wants(each.symbol));
    const wanted = new Map(selected.map((each) => [each.symbol, each]));
    const delisted = this.subscriptions.all().filter(({ isAccount, name }) => !isAccount && !wanted.has(name));
    for (const subscription of this.subscriptions.all()) {
      const { instrument, name } = subscription;
      if (delisted.includes(subscription)) this.#remove(subscription);
      else if (instrument && instrument.handle !== wanted.get(name)?.handle) {
        this.pool.remove(subscription);
        subscription.clearInstrument();
      }
    }
    this.#subscribeToMissing([...wanted.values()], symbolsOf(listed));
    // Retiring marks open gaps as lost, so it comes after the gaps of renamed symbols have moved to their new names.
    for (const { tracker } of delisted) if (!tracker.checkpoint.retired) tracker.retire();
    const missing = unlistedSymbols(this, listed).filter((symbol) => this.wants(symbol));
    for (const symbol of missing.filter((each) => !this.#unlistedSymbols.includes(each))) {
      this.context.log.warn({ symbol }, 'the venue does not list this symbol; it is looked for again later');
    }
    this.#unlistedSymbols = missing;
  }

  #subscribeToMissing(wanted: readonly Instrument[], listedSymbols: ReadonlySet<string>): void {
    const { config, adapter, checkpoints } = this.context;
    const missing = wanted.filter(({ symbol }) =>
      adapter.marketFeeds.some((feed) => !this.subscriptions.get(feed, symbol)?.instrument),
    );
    if (missing.length === 0) return;
    // An instrument keeps its handle when it is renamed, which leads us to the checkpoints under its old names.
    const ofUnlisted = checkpoints.known(config.name).filter(({ stream }) => !listedSymbols.has(stream.symbol));
    const previous = this.#list && symbolsOf(this.#list.instruments);
    for (const instrument of missing) {
      for (const feed of adapter.marketFeeds) {
        const ofOldNames = ofUnlisted.filter((each) => each.handle === instrument.handle && each.stream.feed === feed);
        this.#subscribe(feed, instrument, previous?.has(instrument.symbol) === false, ofOldNames);
      }
    }
  }

  #subscribe(feed: Feed, instrument: Instrument, isNewListing: boolean, ofOldNames: readonly Checkpoint[]): void {
    const { symbol } = instrument;
    const [first, ...others] = ofOldNames;
    // A new listing cannot have traded before the previous list, which did not have it.
    const sinceMs = Math.max(this.#configuredAtMs, isNewListing ? (this.#list?.requestedAtMs ?? 0) : 0);
    const start = first
      ? renamedCheckpoint(chooseCheckpoint([first, ...others]), symbol)
      : emptyCheckpoint({ venue: this.context.config.name, symbol, feed }, sinceMs);
    const subscription = this.subscriptions.get(feed, symbol) ?? this.subscriptions.open(start);
    if (subscription.instrument) return;
    for (const checkpoint of ofOldNames) this.subscriptions.transferGaps(checkpoint, subscription);
    subscription.setInstrument(instrument, isNewListing);
    this.pool.add(subscription);
  }

  #remove(subscription: Subscription): void {
    this.pool.remove(subscription);
    this.subscriptions.delete(subscription);
  }
}

function symbolsOf(instruments: readonly Instrument[]): Set<string> {
  return new Set(instruments.map(({ symbol }) => symbol));
}
