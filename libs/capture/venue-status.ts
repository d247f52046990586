import type { StreamName } from '../gaps/checkpoints/checkpoint.js';
import { describeError } from '../runtime/errors.js';
import type { CaptureContext } from './context.js';
import type { HistoryScheduler } from './recovery/history-scheduler.js';
import { EmptyInstrumentList, type InstrumentPoller } from './subscriptions/instrument-poller.js';
import type { SubscriptionReconciler } from './subscriptions/reconciler.js';
import { ALL_SYMBOLS } from './subscriptions/selection.js';
import type { SubscriptionState } from './subscriptions/subscription.js';
import type { SubscriptionSet } from './subscriptions/subscription-set.js';
import type { ConnectionPool } from './transport/connection-pool.js';

export interface SubscriptionStatus extends StreamName {
  readonly state: SubscriptionState;
  readonly refusal?: string;
  /** Every record up to this time, on the subscriber's clock, is published or named in the ledger. */
  readonly verifiedUntilMs?: number;
  /** The venue's time of the last pushed trade. If the tables lack that trade, they are behind. */
  readonly lastTradedAtMs?: number;
}

/** A read-only view of one VenueCollector, for the metrics, the readiness probe and /status. */
export class VenueStatus {
  constructor(
    private readonly context: CaptureContext,
    private readonly subscriptions: SubscriptionSet,
    private readonly pool: ConnectionPool,
    private readonly poller: InstrumentPoller,
    private readonly reconciler: SubscriptionReconciler,
    private readonly history: HistoryScheduler,
  ) {}

  /** Whether all sockets are up. A venue that fails the request for its first instrument list counts as down. */
  get isConnected(): boolean {
    if (this.#firstListError !== undefined && !(this.#firstListError instanceof EmptyInstrumentList)) return false;
    return this.pool.isConnected;
  }

  /** Whether the venue is connected and has confirmed or refused every subscription. */
  get isSubscribed(): boolean {
    return (
      this.isConnected &&
      this.#firstListError === undefined &&
      this.subscriptions.all().every(({ state }) => state === 'live' || state === 'refused')
    );
  }

  get openGaps(): number {
    return this.subscriptions.all().reduce((sum, { tracker }) => sum + tracker.openGaps, 0);
  }

  /** The longest time since the ticks of any live symbol were last verified. */
  get verificationAgeMs(): number {
    const nowMs = this.context.clock.ours.nowMs();
    return (this.history.seemsToHaveNoHistory ? [] : this.subscriptions.ofTicks())
      .filter(({ state }) => state === 'live')
      .map(({ tracker: { checkpoint } }) => checkpoint.verifiedAtMs ?? checkpoint.sinceMs)
      .reduce((longestMs, verifiedAtMs) => Math.max(longestMs, nowMs - verifiedAtMs), 0);
  }

  /** One entry for each subscription. A configured symbol that the venue does not list appears as refused. */
  listSubscriptions(): SubscriptionStatus[] {
    const { config, scrub } = this.context;
    const refused = (symbol: string, refusal: string): SubscriptionStatus => ({
      venue: config.name,
      symbol,
      feed: 'ticks',
      state: 'refused',
      refusal,
    });
    const error = this.#firstListError;
    return [
      ...this.subscriptions.all().map(({ stream, state, refusal, tracker, lastTradedAtMs }) => ({
        ...stream,
        state,
        refusal,
        verifiedUntilMs: tracker.accountedUntilLocalMs,
        lastTradedAtMs,
      })),
      ...this.reconciler.unlistedSymbols.map((symbol) => refused(symbol, 'the venue does not list it')),
      ...(error === undefined ? [] : [refused(ALL_SYMBOLS, scrub(describeError(error)))]),
    ];
  }

  /** Set while symbols are configured but none can be collected, because every read of the list has failed. */
  get #firstListError(): unknown {
    return this.reconciler.hasList || this.reconciler.symbols.length === 0 ? undefined : this.poller.lastError;
  }
}
