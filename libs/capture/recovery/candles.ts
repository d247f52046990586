import type { VenueBar } from '../../market/records.js';
import { SAME_TRADE_WITHIN_MS } from '../../market/tick.js';
import { DAY_MS, HOUR_MS, MINUTE_MS, minuteOf, SECOND_MS, type Span } from '../../market/time.js';
import { ignore } from '../../runtime/errors.js';
import { Backoff, repeatEvery } from '../../runtime/retry.js';
import { sleep } from '../../runtime/wait.js';
import { throttledWarning } from '../../telemetry/logger.js';
import type { Instrument, OnUnread, Session } from '../../venues/contract.js';
import type { CaptureContext, Output, VenueConnection } from '../context.js';
import type { Subscription } from '../subscriptions/subscription.js';

/** The venue's candles for the minutes that start in the span and are over. The newest would still be changing. */
export async function* readClosedCandles(
  session: Session,
  instrument: Instrument,
  span: Span,
  onUnread?: OnUnread,
): AsyncGenerator<VenueBar[]> {
  const untilMs = Math.min(span.untilMs, minuteOf(Date.now() - SAME_TRADE_WITHIN_MS) - 1);
  // Rounded up, a start in the last closed minute leaves nothing to ask for.
  const fromMs = minuteOf(span.fromMs + MINUTE_MS - 1);
  if (!session.candles || untilMs < fromMs) return;
  for await (const candles of session.candles(instrument, { fromMs, untilMs }, onUnread)) {
    yield candles.filter(({ startMs }) => startMs >= fromMs && startMs <= untilMs);
  }
}

/** Reads a venue's candles, one source at a time, so that these requests never crowd out a subscription or history. */
export class CandleCollector {
  /** A symbol whose candles keep failing, as on a venue without the call, is asked ever less often. */
  readonly #failures = new WeakMap<Subscription, { retries: Backoff; retryAtMs: number }>();
  readonly #warn: ReturnType<typeof throttledWarning>;

  /** @param connectionFor Gives nothing while the connection that is needed is still being made. */
  constructor(
    private readonly context: CaptureContext,
    private readonly sources: () => readonly Subscription[],
    private readonly connectionFor: (source: Subscription) => VenueConnection | undefined,
  ) {
    this.#warn = throttledWarning(context.log, 'a request failed');
  }

  async run(signal: AbortSignal): Promise<void> {
    const { candleIntervalMs } = this.context.config;
    const round = async (): Promise<void> => {
      for (const source of this.sources()) await this.#collect(source, signal);
    };
    if (candleIntervalMs > 0) await repeatEvery(candleIntervalMs, signal, round, ignore);
  }

  async #collect(source: Subscription, signal: AbortSignal): Promise<void> {
    const { config, output, metrics, clock } = this.context;
    const failure = this.#failures.get(source);
    if (failure && clock.ours.uptimeMs() < failure.retryAtMs) return;
    const connection = await this.#connection(source, signal);
    if (!connection) return;
    try {
      await collectCandles(source, connection.session, output);
      this.#failures.delete(source);
    } catch (error) {
      if (connection.signal.aborted) return;
      const retries = failure?.retries ?? new Backoff(config.candleIntervalMs, HOUR_MS);
      this.#failures.set(source, { retries, retryAtMs: clock.ours.uptimeMs() + retries.nextMs() });
      metrics.requestFailures.inc({ venue: config.name });
      this.#warn({ of: source.name, error });
    }
  }

  /** Gives nothing if the source is not live. */
  async #connection(source: Subscription, signal: AbortSignal): Promise<VenueConnection | undefined> {
    while (source.state === 'live' && !signal.aborted) {
      const connection = this.connectionFor(source);
      if (connection) return connection;
      await sleep(SECOND_MS, signal);
    }
    return undefined;
  }
}

/** Passes on the candles that have closed since the last call. Minutes before the first start are left out. */
async function collectCandles(source: Subscription, session: Session, output: Output): Promise<void> {
  const { instrument, tracker } = source;
  const { candlesFromMs } = tracker.checkpoint;
  if (!instrument || candlesFromMs === undefined) return;
  const nowMs = Date.now();
  const span = { fromMs: Math.max(candlesFromMs, nowMs - DAY_MS), untilMs: nowMs };
  const candles: VenueBar[] = [];
  for await (const page of readClosedCandles(session, instrument, span)) candles.push(...page);
  if (candles.length === 0 || !candles.every((candle) => output.offer('venue-bars', candle))) return;
  tracker.checkpoint.candlesFromMs = Math.max(...candles.map(({ startMs }) => startMs)) + 1;
  tracker.version++;
}
