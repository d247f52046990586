import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { Pipeline } from '../../support/pipeline.js';
import { allStarted, privateKafkaCluster, privateQuestDb } from '../../support/servers.js';
import { Market, startLoad } from './load.js';
import { Random } from './random.js';
import { behindProxy, untilMetric } from './scenario.js';

/** Each step becomes a request for each partition, which three brokers repeat. Shorter steps would use up two cores. */
const LOAD_STEP_MS = 80;
const REST_AFTER_MS = 10_000;
const FI_CLOCK_OFFSET_MS = 700;
/** The seed gives each venue one of these clocks, and one of these trailing histories. */
const CLOCK_OFFSETS_MS = [90_000, 20_000, -30_000];
const HISTORY_LAGS_MS = [500, 1000, 2000];
/** Synthetix gives only the last hundred trades, which at this rate last for over five minutes. */
const QUIET_SYNTHETIX_TRADES_PER_SECOND = 0.3;

// A venue remembers the same number of trades for each symbol. That is a few seconds of its busiest, so that long breaks
// end `lost`, and minutes of its quietest, which therefore may lose nothing.
const VENUES = [
  {
    protocol: 'alphapoint',
    shares: { BTCUSD: 50, ETHUSD: 22, SOLUSD: 9, QUIETUSD: 0.3 },
    options: (rate) => ({
      historyLimit: Math.ceil(1.5 * rate),
      snapshotCap: 100,
      lastTradesCap: Math.ceil(1.5 * rate),
    }),
  },
  {
    protocol: 'fi',
    shares: { BTCUSD: 14, ETHUSD: 4.6, QUIETUSD: 0.1 },
    options: (rate) => ({ historyLimit: Math.ceil(rate / 2), rowCap: 200, historyClockOffsetMs: FI_CLOCK_OFFSET_MS }),
    entry: { historyRowCap: 200 },
  },
  {
    protocol: 'synthetix',
    shares: { 'BTC-USDT': 2, 'ETH-USDT': 0.4, 'QUIET-USDT': 0.1 },
    options: () => ({ ipTokens: 1e9 }),
    quietMarket: { mostPerSecond: QUIET_SYNTHETIX_TRADES_PER_SECOND },
  },
  { protocol: 'binance', shares: { ETHUSDT: 12, QUIETUSDT: 0.1 }, options: spotOptions },
  { protocol: 'coinbase', shares: { 'ETH-USD': 8, 'QUIET-USD': 0.1 }, options: spotOptions },
  { protocol: 'kraken', shares: { 'ETH/USD': 8, 'QUIET/USD': 0.1 }, options: spotOptions },
];

export const PROTOCOLS = VENUES.map(({ protocol }) => protocol);

/** Rate limits are dealt as faults, because the two subscribers ask far more often than the real limits allow. */
function spotOptions(rate) {
  return { historyLimit: Math.ceil(rate / 2), pageCap: 200, enforceRateLimits: false };
}

/** One of Tickwell's services, across its restarts. */
class Worker {
  #ending = new Set();

  constructor(rig, name, command, settings) {
    Object.assign(this, { rig, name, command, settings });
  }

  async start() {
    const run = (this.run = this.rig.pipeline.start(this.command, this.settings));
    this.rig.runs.push({ name: this.name, run });
    void run.exited.then((status) => {
      if (!this.#ending.has(run)) this.rig.complain(`${this.name} exited by itself (${status}): ${run.stderr.trim()}`);
    });
    await run.url();
  }

  async kill() {
    this.#ending.add(this.run);
    await this.run.kill();
  }

  async stop() {
    this.#ending.add(this.run);
    const status = await this.run.stop();
    if (status !== 0) this.rig.complain(`${this.name} answered SIGTERM with ${status}: ${this.run.stderr.trim()}`);
  }

  restart() {
    return this.start();
  }

  freeze() {
    this.run.freeze();
  }

  thaw() {
    this.run.thaw();
  }

  emptyDisk() {
    rmSync(this.settings.subscriber.stateDir, { recursive: true, force: true });
  }
}

/** Three brokers, a QuestDB, the venues, two subscribers and two sinks, with a proxy on every link. */
export class Rig {
  markets = [];
  subscribers = [];
  sinks = [];
  /** Every process that a worker has been. */
  runs = [];
  complaints = [];
  /** By name: the processes, the proxies, and each venue's markets. */
  parts = new Map();
  /** By venue: its `clockOffsetMs` and `historyLagMs`. */
  timings = new Map();
  #closers = [];
  #tradesPerSecond;
  #stopLoad;

  async start({ seed, tradesPerSecond, protocols = PROTOCOLS }) {
    this.#tradesPerSecond = tradesPerSecond;
    // By its own defaults, QuestDB creates whatever table or column a write names.
    const properties = { 'line.auto.create.new.tables': true, 'line.auto.create.new.columns': true };
    const [cluster, questdb] = await allStarted([privateKafkaCluster(), privateQuestDb({ properties })]);
    this.#closers.push(cluster.close, questdb.close);
    this.brokers = cluster.nodes;
    this.parts.set('questdb', questdb);
    cluster.nodes.forEach((node, index) => {
      this.parts.set(`broker ${index + 1}`, node).set(`link to broker ${index + 1}`, node.proxy);
    });
    const settings = {
      kafka: { partitions: 6, sessionTimeout: '6s', requestTimeout: '5s' },
      questdb: { requestTimeout: '10s' },
      sink: { auditInterval: '2s' },
    };
    this.pipeline = new Pipeline(settings, { brokers: cluster.brokers, questdbUrl: questdb.url });
    const random = new Random(seed);
    let [offsets, lags] = [[], []];
    for (const venue of VENUES.filter(({ protocol }) => protocols.includes(protocol))) {
      if (offsets.length === 0) [offsets, lags] = [random.shuffled(CLOCK_OFFSETS_MS), random.shuffled(HISTORY_LAGS_MS)];
      const timing = { clockOffsetMs: offsets.pop(), historyLagMs: lags.pop() };
      this.timings.set(venue.protocol, timing);
      await this.#addVenue(venue, timing, seed, tradesPerSecond);
    }
    for (const number of [1, 2]) {
      await this.#addSubscriber(`subscriber ${number}`);
      await this.#addSink(`sink ${number}`, questdb);
    }
    await Promise.all(this.workers.map((worker) => worker.start()));
  }

  get workers() {
    return [...this.subscribers, ...this.sinks];
  }

  get venues() {
    return [...new Set(this.markets.map(({ venue }) => venue))];
  }

  /** On a saturated machine a spool drains little faster than it fills, so the load rests if that takes long. */
  async untilWorking(workers) {
    const wasLoaded = this.#stopLoad !== undefined;
    const rest = setTimeout(() => this.stopLoad(), REST_AFTER_MS);
    const patiently = { timeoutMs: 120_000 };
    try {
      for (const { run, command } of workers) {
        await run.ready(patiently);
        if (command === 'subscribe') await untilMetric(run, 'spool_messages', (count) => count === 0, {}, patiently);
      }
    } finally {
      clearTimeout(rest);
    }
    if (wasLoaded) this.startLoad();
  }

  startLoad() {
    this.#stopLoad ??= startLoad(this.markets, this.#tradesPerSecond, LOAD_STEP_MS);
  }

  stopLoad() {
    this.#stopLoad?.();
    this.#stopLoad = undefined;
  }

  complain(words) {
    this.complaints.push(words);
  }

  async close() {
    this.stopLoad();
    await Promise.all(this.workers.map((worker) => worker.run && worker.kill()));
    await this.pipeline?.close();
    await Promise.all(this.#closers.map((close) => close()));
  }

  async #addVenue({ protocol, shares, options, entry, quietMarket }, timing, seed, tradesPerSecond) {
    const chosen = { ...options(tradesPerSecond), ...timing };
    const venue = await this.pipeline.venue(
      { protocol, symbols: Object.keys(shares), ...chosen },
      {
        pingInterval: '2s',
        requestTimeout: '4s',
        auditInterval: '5s',
        historyLag: `${timing.historyLagMs}ms`,
        ...entry,
      },
    );
    for (const [symbol, share] of Object.entries(shares)) {
      // The ids of ether's symbols pass 2^53, and the others' gain a digit.
      const firstId = symbol.startsWith('ETH') ? 2n ** 53n - 100n : 99_900n;
      const isQuiet = symbol.startsWith('QUIET');
      const market = new Market(venue, symbol, { ...chosen, seed, share, firstId, ...(isQuiet && quietMarket) });
      if (!isQuiet) market.wholeFrom = Infinity;
      this.markets.push(market);
    }
    this.parts.set(
      protocol,
      this.markets.filter((market) => market.venue === venue),
    );
  }

  async #addSubscriber(name) {
    const venues = [];
    for (const entry of this.pipeline.settings.venues) {
      const url = await this.#link(`link from ${name} to ${entry.name}`, entry.url);
      const restUrl = entry.restUrl && (await this.#link(`link from ${name} to ${entry.name}'s REST`, entry.restUrl));
      venues.push({ ...entry, url, restUrl });
    }
    const subscriber = { stateDir: join(this.pipeline.dir, name) };
    this.subscribers.push(new Worker(this, name, 'subscribe', { venues, subscriber }));
    this.parts.set(name, this.subscribers.at(-1));
  }

  async #addSink(name, questdb) {
    const url = await this.#link(`link from ${name} to questdb`, questdb.url);
    this.sinks.push(new Worker(this, name, 'sink', { questdb: { url } }));
    this.parts.set(name, this.sinks.at(-1));
  }

  async #link(name, target) {
    const { proxy, url } = await behindProxy(target);
    this.#closers.push(proxy.close);
    this.parts.set(name, proxy);
    return url;
  }
}
