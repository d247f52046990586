import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { BarBuilder, toTrade } from '../../../dist/libs/market/bar.js';
import { MarketState } from '../../../dist/services/sink/ticks/market-state.js';
import { RecentTrades } from '../../../dist/services/sink/ticks/recent-trades.js';
import { holds, NOW_MS } from '../../support/arbitraries.js';
import { minuteOf, tickOf, trade } from '../../support/capture.js';
import { expectedBars } from '../../support/oracle.js';

const isSameTrade = (a, b) => a.id === b.id && Math.abs(a.timeMs - b.timeMs) <= 5000;
const asTick = (each) => toTrade(tickOf('v', 'X', each));

/** Drives a MarketState as the sink does, over tables that are lists. */
class Model {
  nowMs = NOW_MS;
  ticks = [];
  bars = new Map();
  #dirty = new Set();
  #state;

  get #horizonMs() {
    return this.nowMs + 60_000;
  }

  write(batch) {
    this.#state ??= this.#load();
    const wasLookedUp = batch.map((each) => this.#state.needsLookUp(asTick(each)));
    const storedBefore = [...this.ticks];
    batch.forEach((each, at) => {
      const isRepeat = this.ticks.some((stored) => isSameTrade(stored, each));
      const isKnown =
        this.#state.recent.find(asTick(each)) !== undefined ||
        (wasLookedUp[at] && storedBefore.some((stored) => isSameTrade(stored, each)));
      assert.equal(isKnown, isRepeat, `trade ${each.id} at ${each.timeMs - NOW_MS}`);
      if (isRepeat) return;
      this.ticks.push(each);
      const bar = this.#state.add(asTick(each), this.#horizonMs);
      if (bar) this.bars.set(bar.startMs, bar);
      else this.#dirty.add(minuteOf(each.timeMs));
    });
    this.#state.trim(false);
  }

  flush() {
    for (const startMs of this.#dirty) {
      const [first, ...others] = this.ticks.filter(({ timeMs }) => minuteOf(timeMs) === startMs).map(asTick);
      const bar = BarBuilder.open(startMs, first);
      for (const tick of others) bar.add(tick);
      this.bars.set(startMs, bar);
      this.#state?.replaceBar(bar, this.#horizonMs);
    }
    this.#dirty.clear();
  }

  trim() {
    this.#state?.trim(true);
  }

  forget() {
    this.#state = undefined;
  }

  #load() {
    const times = this.ticks.map(({ timeMs }) => timeMs);
    return new MarketState({
      emptyFromMs: Math.max(0, ...times.filter((timeMs) => timeMs <= this.#horizonMs)) + 1,
      aheadMinutes: times.filter((timeMs) => timeMs > this.#horizonMs).map(minuteOf),
    });
  }
}

const near = (...centres) =>
  fc.tuple(fc.constantFrom(...centres), fc.constantFrom(-5001, -5000, -1, 0, 0, 1, 5000, 5001)).map(([a, b]) => a + b);
const arrivals = fc.oneof(
  fc.record({ offsetMs: near(0, 0, 0, -60_000, -300_000, -400_000, 60_000, 120_000, 400_000), id: fc.nat(40) }),
  fc.record({ offsetMs: near(0), repeatOf: fc.nat() }),
);
const steps = fc.oneof(
  { weight: 4, arbitrary: fc.array(arrivals, { minLength: 1, maxLength: 4 }) },
  { weight: 2, arbitrary: fc.constantFrom(1000, 5000, 55_000, 60_000, 340_000) },
  { weight: 3, arbitrary: fc.constantFrom('flush', 'flush', 'flush', 'trim', 'trim', 'trim', 'forget') },
);

test('order, repeats, trimming and restarts change neither the trades that are kept nor their bars', () => {
  holds(
    fc.property(fc.array(steps, { maxLength: 60, size: 'max' }), (script) => {
      const model = new Model();
      const arrive = ({ offsetMs, id = 0, repeatOf }) => {
        const original = model.ticks[repeatOf % model.ticks.length] ?? trade(id, model.nowMs, String(1 + (id % 7)));
        return { ...original, timeMs: original.timeMs + offsetMs };
      };
      for (const step of [...script, 'flush']) {
        if (typeof step === 'number') model.nowMs += step;
        else if (typeof step === 'string') model[step]();
        else model.write(step.map(arrive));
      }
      const bars = [...model.bars.values()].map((bar) => bar.toBar()).sort((a, b) => a.startMs - b.startMs);
      assert.deepEqual(
        bars,
        expectedBars(model.ticks).map((bar) => ({ venue: 'v', symbol: 'X', ...bar })),
      );
    }),
    1500,
  );
});

test('a steady feed needs no look-up, even after a tick from the future, and its memory levels off', () => {
  const state = new MarketState({ emptyFromMs: 0, aheadMinutes: [] });
  let mostRemembered = 0;
  for (let at = 0; at < 60_000; at++) {
    const nowMs = NOW_MS + at * 10;
    const tick = asTick(trade(at, at === 100 ? nowMs + 3_600_000 : nowMs));
    assert.equal(state.needsLookUp(tick), false);
    assert.equal(state.add(tick, nowMs + 60_000) === undefined, at === 100);
    if (at % 50 === 0) state.trim(false);
    mostRemembered = Math.max(mostRemembered, state.recent.size);
  }
  assert.ok(mostRemembered < 4000, String(mostRemembered));
});

test('recent trades give the values of what they know, and never claim to cover a time or an id that they have forgotten', () => {
  const trades = fc
    .tuple(
      fc.nat(30),
      near(NOW_MS, NOW_MS + 5000, NOW_MS + 20_000),
      fc.constantFrom('1', '2'),
      fc.constantFrom('3', '4'),
    )
    .map((fields) => trade(...fields));
  holds(
    fc.property(fc.array(fc.option(trades), { maxLength: 60, size: 'max' }), (script) => {
      const recent = new RecentTrades(0);
      const added = [];
      for (const each of script) {
        if (each === null) recent.trim(true);
        else {
          const isRepeat = added.some((other) => isSameTrade(other, each));
          const found = recent.find(asTick(each));
          const isFound = ({ timeMs, price, quantity }) =>
            timeMs === found.tradedAtMs &&
            BigInt(price) * 10n ** 18n === found.price &&
            BigInt(quantity) * 10n ** 18n === found.quantity;
          if (found) assert.ok(added.some((other) => isSameTrade(other, each) && isFound(other)));
          else if (recent.covers(each.id, each.timeMs)) assert.ok(!isRepeat);
          recent.add(asTick(each), false);
          added.push(each);
        }
      }
    }),
  );
});

test('recent trades keep the smallest and the largest amounts exactly', () => {
  const amounts = [1n, 2n ** 63n, 2n ** 64n - 1n, 2n ** 64n, 2n ** 64n + 1n, 10n ** 38n - 1n];
  const trades = amounts.flatMap((price) => amounts.map((quantity) => ({ tradedAtMs: NOW_MS, price, quantity })));
  const ticks = trades.map((each, id) => ({ ...each, tradeId: String(id) }));
  const recent = new RecentTrades(0);
  for (const tick of ticks) recent.add(tick, false);
  assert.deepEqual(
    ticks.map((tick) => recent.find(tick)),
    trades,
  );
});
