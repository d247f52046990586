// A venue as the protocols' documents describe it, with every way of misbehaving that they leave open. It imports
// nothing from the product.
import { EXCHANGES } from './model-exchanges.js';
import { EPOCH_MS } from './virtual-time.js';

/** One symbol, or the fills of one account. */
export class ModelMarket {
  /** All that ever traded, in the order in which it did. */
  trades = [];
  nextId = 1001;
  #seriesStart = 0;
  isListed = true;
  /** Until when pushes are dropped. */
  pausedUntilMs = 0;
  /** What befalls the next trade: `skip`, `repeat`, `delay`, `stampMs`, `id` or `price`. */
  quirk = {};
  /** The most by which a time has been wrong, or the clock has stepped. */
  timeErrorMs = 0;
  sockets = new Set();
  /** Sockets whose subscription the venue has dropped without a word. */
  forgotten = new Set();
  /** When a subscription was confirmed. */
  subscribedAtMs = [];
  #visible = 0;

  constructor(venue, handle, symbol, isAccount = false) {
    Object.assign(this, { venue, handle, symbol, isAccount, names: [symbol] });
  }

  /** Makes a trade now. It shows in history later, but never before an earlier one. */
  trade() {
    const { venue, quirk, trades } = this;
    const { time, random, options } = venue;
    const clockMs = venue.clockMs;
    const lagMs = random.between(options.leastLagMs ?? options.lagMs, options.lagMs);
    const ids = venue.sharedIds ?? this;
    const trade = {
      id: String(quirk.id ?? (['fi', 'synthetix'].includes(options.protocol) ? `m${ids.nextId}` : ids.nextId)),
      price: quirk.price ?? String(100 + trades.length),
      atMs: time.now,
      clockMs,
      timeMs: clockMs + (quirk.stampMs ?? 0),
      visibleAtMs: Math.max(time.now + lagMs, trades.at(-1)?.visibleAtMs ?? 0),
      isStray: quirk.id !== undefined,
      hadListeners: this.sockets.size > 0,
      // The venue's own doing kept it from a listener, as opposed to a break.
      isDropped:
        this.forgotten.size > 0 ||
        (this.sockets.size > 0 && (quirk.skip || quirk.delay || time.now < this.pausedUntilMs)),
    };
    const last = trades.at(-1);
    // Trades of one millisecond have the next microsecond in pairs, up to the millisecond's last.
    const nextUs = Math.min(last?.timeUs + (trades.length % 2), trade.timeMs * 1000 + 999);
    trade.timeUs = last?.timeMs === trade.timeMs ? nextUs : trade.timeMs * 1000;
    const restartsIds = trade.id === '1' && trades.some(({ isStray }) => !isStray);
    trade.seriesFromMs = restartsIds ? clockMs : trades.at(-1)?.seriesFromMs;
    if (venue.isExchange && restartsIds) {
      this.#seriesStart = trades.length;
      for (const earlier of trades) earlier.isWiped = true;
    }
    if (quirk.id === undefined) ids.nextId++;
    this.timeErrorMs = Math.max(this.timeErrorMs, Math.abs(quirk.stampMs ?? 0));
    trades.push(trade);
    this.quirk = {};
    if (quirk.delay) time.after(quirk.delay, () => this.#push(trade));
    else if (!quirk.skip && time.now >= this.pausedUntilMs) this.#push(trade);
    if (quirk.repeat) this.#push(trades.at(-random.between(1, Math.min(5, trades.length))));
    return trade;
  }

  /** What history holds now, oldest first. */
  get history() {
    const { time, options } = this.venue;
    const { depth = Infinity, keptMs = Infinity } = this.isAccount ? {} : options;
    while (this.trades[this.#visible]?.visibleAtMs <= time.now) this.#visible++;
    // An id is the key of an exchange's history, so ids that start again replace all that it had.
    const seriesStart = this.#visible > this.#seriesStart ? this.#seriesStart : 0;
    const kept = this.trades.slice(Math.max(seriesStart, this.#visible - depth), this.#visible);
    return keptMs === Infinity ? kept : kept.filter(({ atMs }) => time.now - atMs < keptMs);
  }

  delist() {
    this.isListed = false;
    for (const socket of this.sockets) this.forgotten.add(socket);
    this.sockets.clear();
  }

  unsubscribe(socket) {
    this.sockets.delete(socket);
    this.forgotten.delete(socket);
  }

  #push(trade) {
    for (const socket of this.sockets) socket.push(this, trade);
  }
}

export class ModelVenue {
  markets = [];
  sockets = new Set();
  /** Each lasts until this time. */
  downUntilMs = 0;
  refusingUntilMs = 0;
  listingNothingUntilMs = 0;
  /** How history is answered instead, and until when: `error`, `silence` or `empty`. */
  trouble = { untilMs: 0 };
  /** Set to `{ nextId }` if all markets draw their ids from one counter. */
  sharedIds;
  /** When history was asked. */
  readsAtMs = [];

  /**
   * `options`: `protocol`; `lagMs` and `leastLagMs`, by which history trails; `depth` and `keptMs`, which limit it;
   * `rowCap`; `clockLeadMs`; `historyClockMs`, which FI adds to times in history; `hasForeignHistory`; and
   * Coinbase's `hasZeroHeartbeats`.
   */
  constructor(time, random, options) {
    Object.assign(this, { time, random, options, clockLeadMs: options.clockLeadMs ?? 0 });
  }

  get isExchange() {
    return this.options.protocol in EXCHANGES;
  }

  get clockMs() {
    return EPOCH_MS + this.time.now + this.clockLeadMs;
  }

  add(name, isAccount) {
    const symbol = this.options.protocol === 'kraken' ? `${name}/USD` : name;
    const handle = this.options.protocol === 'alphapoint' ? String(this.markets.length + 1) : symbol;
    this.markets.push(new ModelMarket(this, handle, symbol, isAccount));
    return this.markets.at(-1);
  }

  stepClock(byMs) {
    this.clockLeadMs += byMs;
    for (const market of this.markets) market.timeErrorMs += Math.abs(byMs);
  }

  /** Breaks every socket, and takes no new one for a while. */
  cut(forMs = 0) {
    this.downUntilMs = Math.max(this.downUntilMs, this.time.now + forMs);
    for (const socket of this.sockets) socket.cut(0);
  }

  list() {
    const listed = this.time.now < this.listingNothingUntilMs ? [] : this.markets;
    return listed.filter((market) => market.isListed && !market.isAccount);
  }
}
