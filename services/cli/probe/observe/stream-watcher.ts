import type { Tick } from '../../../../libs/market/records/trades.js';
import type { Item, Session } from '../../../../libs/venues/contract.js';
import type { Market, Observations, Run } from '../observations.js';
import { describeRow } from './row-form.js';

interface OpenRun {
  readonly market: Market;
  readonly run: Run;
}

/** Sorts what a venue pushes into the runs of its markets. */
export class StreamWatcher {
  /** How many pushed rows have been kept. */
  rows = 0;
  readonly #open = new Map<string, OpenRun>();
  #frame = '';

  constructor(private readonly seen: Observations) {}

  /** Wraps `receive` in place, so that `deliver` can see the frame that a trade came in. */
  watchFrames(session: Session): void {
    const receive = session.receive.bind(session);
    session.receive = (frame, nowMs) => receive((this.#frame = frame), nowMs);
  }

  /** Pushes can come before the venue's confirmation, so the run is opened first, and dropped if none comes. */
  async runWith(market: Market, subscribe: () => Promise<boolean>): Promise<boolean> {
    const opened = this.#begin(market);
    const isSubscribed = await subscribe();
    const current = this.#open.get(market.symbol) ?? opened;
    current.run.fromMs = Date.now();
    if (isSubscribed) return true;
    this.#open.delete(market.symbol);
    market.runs.splice(market.runs.indexOf(opened.run));
    return false;
  }

  endRuns(): void {
    for (const { run } of this.#open.values()) run.untilMs = Date.now();
    this.#open.clear();
  }

  deliver(items: readonly Item[], isSnapshot: boolean = false): void {
    if (this.#open.size === 0) return;
    if (isSnapshot) return this.#onSnapshot(items);
    for (const item of items) {
      if (item.kind === 'malformed') this.seen.malformed.pushed.push(item);
      else if (item.feed === 'ticks') this.#onPush(item.record as Tick);
      else continue;
      this.rows++;
    }
  }

  /** A protocol can subscribe again to read history, and misses pushes meanwhile. So each snapshot begins a new run. */
  #onSnapshot(items: readonly Item[]): void {
    const [first] = items;
    if (first && first.feed !== 'ticks') return;
    for (const { market, run } of [...this.#open.values()]) {
      // An empty snapshot does not say which market it is for.
      if (first && first.symbol !== market.symbol) continue;
      run.untilMs = Date.now();
      this.#begin(market);
    }
  }

  #onPush(tick: Tick): void {
    const open = this.#open.get(tick.symbol);
    if (!open) return;
    this.seen.rowForm ??= describeRow(this.#frame, tick.tradeId);
    const push = { ...tick, receivedAtMs: tick.receivedAtMs ?? Date.now() };
    if (open.run.first) open.run.pushes.push(push);
    else open.run.first = push;
  }

  #begin(market: Market): OpenRun {
    const open = { market, run: { fromMs: Date.now(), untilMs: Date.now(), pushes: [] } };
    market.runs.push(open.run);
    this.#open.set(market.symbol, open);
    return open;
  }
}
