// A venue, its subscribers and a sink in virtual time, and the means to act on them.
import { RateLimit } from '../../dist/libs/capture/transport/rate-limit.js';
import { childController } from '../../dist/libs/runtime/abort.js';
import { HistoryReader } from '../../dist/services/cli/backfill/history-reader.js';
import { Random } from '../faults/support/random.js';
import { ModelSink } from './model-sink.js';
import { ModelVenue } from './model-venue.js';
import { Oracle } from './oracle.js';
import { VirtualTime } from './virtual-time.js';
import { adapterOf, connect, Worker } from './worker.js';

export const [SECOND, MINUTE, HOUR] = [1000, 60_000, 3_600_000];
const NEVER_MS = 1000 * HOUR;
const nothing = () => {};

/** The product's defaults. */
const SETTINGS = {
  ...{ name: 'v', symbols: '*', accounts: [], consecutiveIds: true, subscriptionsPerSocket: 1000 },
  ...{ historyLagMs: MINUTE, auditIntervalMs: MINUTE, listingIntervalMs: 5 * MINUTE, pollIntervalMs: 10 * SECOND },
  ...{ historyStartMs: HOUR, pingIntervalMs: NEVER_MS, candleIntervalMs: 0, requestTimeoutMs: 10 * SECOND },
};
const REQUESTS_PER_SECOND = { alphapoint: 8, fi: 3, synthetix: 2, binance: 3, coinbase: 8, kraken: 0.8 };

export class World {
  time = new VirtualTime();
  warnings = [];
  unverifiedAtMs = [];
  /** What was done to it, for people. */
  schedule = [];
  workers = [];
  /** Whether anything was published that no checkpoint knows of: by `backfill`, or just before a kill. */
  hasForgottenWriter = false;
  hasDoubtedIds = false;
  #life = childController();

  /** `venue` has the model venue's options, and `settings` the product's for it. */
  constructor({ seed = 1, venue, settings }) {
    this.random = new Random(seed);
    this.venue = new ModelVenue(this.time, this.random, { lagMs: 0, ...venue });
    this.sink = new ModelSink(this.time);
    this.oracle = new Oracle(this);
    const { protocol } = venue;
    this.settings = { ...SETTINGS, protocol, requestsPerSecond: REQUESTS_PER_SECOND[protocol], ...settings };
  }

  /** Runs a story in a new world, and gives what that gives. */
  static play(options, story) {
    const world = new World(options);
    return world.time.govern(world.random, async () => {
      const sinking = world.sink
        .run(world.#life.signal)
        .catch((error) => world.#life.signal.aborted || Promise.reject(error));
      try {
        return await Promise.race([story(world), sinking]);
      } finally {
        world.#life.abort();
        for (const worker of world.workers) worker.kill();
        await world.time.pass(0);
      }
    });
  }

  get venueConfigs() {
    return this.settings.isRemoved ? [] : [this.settings];
  }

  note(words) {
    this.schedule.push(`${(this.time.now / SECOND).toFixed(1)}s ${words}`);
  }

  pass(ms) {
    return this.time.pass(ms);
  }

  addWorker() {
    this.workers.push(new Worker(this, 'AB'[this.workers.length]));
    return this.workers.at(-1);
  }

  /** Changes the settings. Running subscribers read them again, unless `reload` is false. */
  configure(changes, { reload = true } = {}) {
    this.settings = { ...this.settings, ...changes };
    this.hasDoubtedIds ||= !this.settings.consecutiveIds;
    if (reload) for (const worker of this.workers) worker.reload();
  }

  /** Trades at random moments, at `market.perSecond` on average, for as long as that is above zero. */
  keepTrading(market, perSecond) {
    const wasTrading = market.perSecond > 0;
    market.perSecond = perSecond;
    const next = () => {
      if (!(market.perSecond > 0)) return;
      this.time.after(this.random.between(1, Math.ceil(2000 / market.perSecond)), () => {
        if (market.perSecond > 0 && market.isListed) market.trade();
        next();
      });
    };
    if (!wasTrading) next();
  }

  /** Makes so many trades, evenly spaced. */
  async trade(market, count, everyMs = 100) {
    for (let made = 0; made < count; made++) {
      market.trade();
      await this.pass(everyMs);
    }
    return market.trades.slice(-count);
  }

  /** Runs the real `backfill` for one market, and resolves to what it reports. */
  async backfill(market, span) {
    const { sink, settings, venue } = this;
    const name = market.symbol;
    this.hasForgottenWriter = true;
    const spans = sink
      .rows()
      .filter(({ status, lastId }) => status !== 'filled' && lastId === undefined)
      .map((row) => {
        const atStart = sink.ticksOf(name).filter(({ tradedAtMs }) => tradedAtMs === row.fromMs);
        return { row, anchors: atStart.map(({ tradeId }) => ({ id: tradeId, timeMs: row.fromMs })) };
      });
    const endpoint = { rateLimit: new RateLimit(settings.requestsPerSecond), adapter: adapterOf(settings) };
    const socket = connect(venue, endpoint, nothing, this.#life.signal);
    const publisher = (topic) => ({
      publishRecords: async (records) => {
        for (const record of records) this.oracle.onOffer(undefined, topic, record);
        sink.topics[topic === 'fills' ? 'ticks' : topic]?.push(...records);
      },
    });
    const ledger = { spans, checkpoints: async () => sink.readCheckpoints() };
    const reader = new HistoryReader(settings, socket.session, span, ledger, publisher);
    reader.progress.show = reader.progress.note = nothing;
    try {
      await socket.opened();
      const listed = await socket.session.instruments();
      if (!market.isAccount && !listed.some(({ symbol }) => symbol === name)) throw new Error('it is not listed');
      await reader.readFeed(market.isAccount ? 'fills' : 'ticks', name, market.handle);
    } catch (error) {
      return { error };
    } finally {
      socket.close(new Error('the backfill is over'));
    }
    return reader.results[0];
  }

  onBegin() {
    this.oracle.onBegin();
  }

  onOffer(worker, topic, record) {
    this.oracle.onOffer(worker, topic, record);
  }

  /** Lets time pass until the oracle is content, or for as long as the slowest rule can take. Gives the violations. */
  async settle() {
    const { historyLagMs, auditIntervalMs } = this.settings;
    await this.pass(historyLagMs + auditIntervalMs + 5 * SECOND);
    for (let waitMs = 10 * SECOND; waitMs < 30 * MINUTE; waitMs *= 2) {
      if (this.oracle.judge().length === 0) return [];
      await this.pass(waitMs);
    }
    return this.oracle.judge();
  }
}
