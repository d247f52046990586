import type { VenueBar } from '../../market/records/trades.js';
import { DAY_MS, HOUR_MS, MINUTE_MS, minuteOf, SECOND_MS, type TimeRange } from '../../market/time.js';
import { SAME_TRADE_WITHIN_MS } from '../../market/validation/tick.js';
import { ignore } from '../../runtime/errors.js';
import { Backoff, repeatEvery } from '../../runtime/retry.js';
import { sleep } from '../../runtime/wait.js';
import { throttledWarning } from '../../telemetry/logger.js';
import type { Instrument, OnUnread, Session } from '../../venues/contract.js';
import type { CaptureContext, Output, VenueConnection } from '../context.js';
import type { Subscription } from '../subscriptions/subscription.js';
import type { SubscriptionSet } from '../subscriptions/subscription-set.js';
import type { ConnectionPool } from '../transport/connection-pool.js';

/** Reads the venue's candles that start within the span. It leaves out the current minute, which can still change. */
export async function* readClosedCandles(
  session: Session,
  instrument: Instrument,
  span: TimeRange,
  onUnread?: OnUnread,
): AsyncGenerator<VenueBar[]> {
  const untilMs = Math.min(span.untilMs, minuteOf(Date.now() - SAME_TRADE_WITHIN_MS) - 1);
  // The start is rounded up, so a span that begins inside the last closed minute needs no request.
  const fromMs = minuteOf(span.fromMs + MINUTE_MS - 1);
  if (!session.candles || untilMs < fromMs) return;
  for await (const candles of session.candles(instrument, { fromMs, untilMs }, onUnread)) {
    yield candles.filter(({ startMs }) => startMs >= fromMs && startMs <= untilMs);
  }
}

/** Polls a venue's own candles. It reads one symbol at a time, to leave the rate limit to subscriptions and history. */
export class CandleCollector {
  /** A symbol whose requests keep failing, as on a venue without candles, is asked less and less often. */
  readonly #failures = new WeakMap<Subscription, { backoff: Backoff; retryAtMs: number }>();
  readonly #warn: ReturnType<typeof throttledWarning>;

  constructor(
    private readonly context: CaptureContext,
    private readonly subscriptions: SubscriptionSet,
    private readonly pool: ConnectionPool,
  ) {
    this.#warn = throttledWarning(context.log, 'a request failed');
  }

  async run(signal: AbortSignal): Promise<void> {
    const { candleIntervalMs } = this.context.config;
    const collectAll = async (): Promise<void> => {
      for (const subscription of this.subscriptions.ofTicks()) await this.#collect(subscription, signal);
    };
    if (candleIntervalMs > 0) await repeatEvery(candleIntervalMs, signal, collectAll, ignore);
  }

  async #collect(subscription: Subscription, signal: AbortSignal): Promise<void> {
    const { config, output, metrics, clock } = this.context;
    const failure = this.#failures.get(subscription);
    if (failure && clock.ours.uptimeMs() < failure.retryAtMs) return;
    const connection = await this.#waitForConnection(subscription, signal);
    if (!connection) return;
    try {
      await collectCandles(subscription, connection.session, output);
      this.#failures.delete(subscription);
    } catch (error) {
      if (connection.signal.aborted) return;
      const backoff = failure?.backoff ?? new Backoff(config.candleIntervalMs, HOUR_MS);
      this.#failures.set(subscription, { backoff, retryAtMs: clock.ours.uptimeMs() + backoff.nextMs() });
      metrics.requestFailures.inc({ venue: config.name });
      this.#warn({ of: subscription.name, error });
    }
  }

  /** Waits for a connection on which to read the candles. Returns undefined if the subscription is not live. */
  async #waitForConnection(subscription: Subscription, signal: AbortSignal): Promise<VenueConnection | undefined> {
    while (subscription.state === 'live' && !signal.aborted) {
      const { candlesNeedSubscription } = this.context.adapter;
      const connection = candlesNeedSubscription ? this.pool.connectionWithRoom().current : subscription.connection;
      if (connection) return connection;
      await sleep(SECOND_MS, signal);
    }
    return undefined;
  }
}

/** Publishes the candles that have closed since the last call or the first start, going back a day at most. */
async function collectCandles(subscription: Subscription, session: Session, output: Output): Promise<void> {
  const { instrument, tracker } = subscription;
  const { candlesFromMs } = tracker.checkpoint;
  if (!instrument || candlesFromMs === undefined) return;
  const nowMs = Date.now();
  const span = { fromMs: Math.max(candlesFromMs, nowMs - DAY_MS), untilMs: nowMs };
  const candles: VenueBar[] = [];
  for await (const page of readClosedCandles(session, instrument, span)) candles.push(...page);
  if (candles.length === 0 || !candles.every((candle) => output.offer('venue-bars', candle))) return;
  tracker.setCandlesFrom(Math.max(...candles.map(({ startMs }) => startMs)) + 1);
}
