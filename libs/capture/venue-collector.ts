import type { VenueConfig } from '../config/types.js';
import type { StreamName } from '../gaps/checkpoints/checkpoint.js';
import { HOUR_MS, SECOND_MS } from '../market/time.js';
import { SAME_TRADE_WITHIN_MS } from '../market/validation/tick.js';
import { childController } from '../runtime/abort.js';
import { ignore } from '../runtime/errors.js';
import { repeatEvery } from '../runtime/retry.js';
import { throttledWarning } from '../telemetry/logger.js';
import type { CaptureContext, VenueConnection } from './context.js';
import { CandleCollector } from './recovery/candles.js';
import { HistoryScheduler } from './recovery/history-scheduler.js';
import { SummaryCollector } from './recovery/summaries.js';
import { EmptyInstrumentList, InstrumentPoller } from './subscriptions/instrument-poller.js';
import { readInstruments } from './subscriptions/instruments.js';
import { PushRouter } from './subscriptions/push-router.js';
import { SubscriptionReconciler } from './subscriptions/reconciler.js';
import { ALL_SYMBOLS, isInShard } from './subscriptions/selection.js';
import { SubscriptionSet } from './subscriptions/subscription-set.js';
import { ConnectionPool } from './transport/connection-pool.js';
import { Login } from './transport/login.js';
import { VenueStatus } from './venue-status.js';

const CHECK_INTERVAL_MS = 2 * SECOND_MS;

/**
 * Collects one venue, by joining these parts:
 *
 * - InstrumentPoller decides when to read the venue's instrument list.
 * - SubscriptionReconciler turns that list and the configuration into Subscriptions.
 * - ConnectionPool spreads the Subscriptions over sockets and keeps them subscribed.
 * - PushRouter hands each row that a socket receives to its Subscription, which publishes it.
 * - HistoryScheduler reads the venue's history, to fill gaps and to verify the pushes.
 */
export class VenueCollector {
  readonly login: Login;
  readonly status: VenueStatus;
  readonly #controller = childController();
  readonly #subscriptions: SubscriptionSet;
  readonly #pool: ConnectionPool;
  readonly #poller: InstrumentPoller;
  readonly #reconciler: SubscriptionReconciler;
  readonly #router: PushRouter;
  readonly #history: HistoryScheduler;
  readonly #summaries: SummaryCollector;

  constructor(readonly context: CaptureContext) {
    this.login = new Login(context, () => this.#pool.wakeAll());
    this.#subscriptions = new SubscriptionSet(context, {
      onSubscribeDue: (subscription) => this.#pool.wake(subscription),
      onHistoryDue: () => this.#history.wake(),
    });
    this.#pool = new ConnectionPool(context, this.login, this.#controller.signal, {
      listener: {
        deliver: (items, isSnapshot) => this.#router.deliver(items, isSnapshot),
        reportLastTradeId: (symbol, id) => this.#subscriptions.get('ticks', symbol)?.tracker.onLastTradeId(id),
      },
      prepareFirst: (connection) => this.#readListOnConnect(connection),
    });
    this.#poller = new InstrumentPoller(context, (connection) => this.#readAndApplyList(connection));
    this.#reconciler = new SubscriptionReconciler(context, this.#subscriptions, this.#pool);
    this.#router = new PushRouter(context, this.#subscriptions, this.#reconciler, () => this.#poller.readSoon());
    this.#history = new HistoryScheduler(context, this.login, this.#subscriptions);
    this.#summaries = new SummaryCollector(context);
    this.status = new VenueStatus(
      context,
      this.#subscriptions,
      this.#pool,
      this.#poller,
      this.#reconciler,
      this.#history,
    );
    context.metrics.register(context.config.name);
  }

  start(): void {
    const { clock, log } = this.context;
    const { signal } = this.#controller;
    this.#reconciler.openCheckpointedMarkets();
    const first = this.#pool.addConnection();
    this.#reconciler.openAccounts();
    const warnOfClock = throttledWarning(log, "the venue's clock differs from ours, or its pushes are slow", HOUR_MS);
    const check = (): void => {
      this.#router.unlistedRows.releaseIfOverdue();
      if (Math.abs(clock.leadMs ?? 0) > SAME_TRADE_WITHIN_MS) warnOfClock({ leadMs: clock.leadMs });
    };
    void repeatEvery(CHECK_INTERVAL_MS, signal, check, ignore);
    void this.#poller.run(signal, () => first.current);
    void new CandleCollector(this.context, this.#subscriptions, this.#pool).run(signal);
    void this.#history.run(signal);
  }

  /** Open gaps stay in the checkpoints, for the next start to fill. */
  stop(): void {
    this.#router.unlistedRows.release();
    this.#controller.abort();
    for (const { tracker } of this.#subscriptions.all()) tracker.dispose();
  }

  /** Whether the configuration names the stream, in this shard or another. */
  isConfigured(stream: StreamName): boolean {
    return this.#reconciler.isConfigured(stream);
  }

  /** Changes the configured symbols, without disturbing the subscriptions of those that stay. */
  setSymbols(symbols: VenueConfig['symbols']): void {
    this.#reconciler.setSymbols(symbols);
    if (this.#reconciler.unlistedSymbols.length > 0 || !this.#reconciler.hasList) this.#poller.readSoon();
  }

  async #readListOnConnect(connection: VenueConnection): Promise<void> {
    // A list that is read by HTTP does not depend on the socket, and it can be many megabytes.
    if (this.context.adapter.pushSocket && this.#reconciler.hasList) return;
    // A venue without a list may never answer the request, and every reconnect would wait for its deadline.
    if (this.#reconciler.usesConfiguredNames) this.#poller.readSoon();
    else await this.#poller.read(connection);
  }

  async #readAndApplyList({ session, signal }: VenueConnection): Promise<void> {
    const { config, log, clock, shard, checkpoints } = this.context;
    const [requestedAtMs, requestedUptimeMs] = [clock.ours.nowMs(), clock.ours.uptimeMs()];
    const { instruments, isListed } = await readInstruments(session, this.#reconciler);
    if (instruments.length === 0 && this.#reconciler.symbols.length > 0) throw new EmptyInstrumentList();
    // A new symbol may be a renamed instrument, for which another subscriber has a checkpoint.
    if (this.#reconciler.hasNewSymbol(instruments)) await checkpoints.refresh();
    if (this.#controller.signal.aborted) return;
    if (isListed) this.context.onList?.(config.name, instruments);
    if (isListed) this.#reconciler.applyList(instruments, requestedAtMs);
    else this.#reconciler.applyMissingList();
    this.#router.unlistedRows.release(requestedUptimeMs);
    // The daily summaries cover the whole venue, so only one shard reads them.
    if (this.login.isRefused() || !isInShard(shard, config.name, ALL_SYMBOLS)) return;
    this.#summaries.collect(session, signal).catch((error: unknown) => {
      if (!signal.aborted) log.warn({ error }, "could not read the venue's daily summary");
    });
  }
}
