// Kafka's topics and QuestDB's tables as plain lists, with the product's real ledger between them.
import { parseCheckpoint } from '../../dist/libs/gaps/checkpoints/checkpoint.js';
import { Ledger } from '../../dist/libs/gaps/ledger/ledger.js';

const REVIEW_EVERY_MS = 10_000;
const READ_EVERY_MS = 1000;
const everything = () => true;
const keyOf = (gap) => [gap.symbol, gap.feed, gap.account, gap.fromMs, gap.firstId].join('/');

export class ModelSink {
  topics = { ticks: [], gaps: [] };
  checkpoints = new Map();
  offsets = { ticks: 0, gaps: 0 };
  /** Until when each topic is left unread. */
  stalledUntilMs = { ticks: 0, gaps: 0 };
  /** By symbol or account, and then by id. */
  ticks = new Map();
  letters = [];
  gaps = new Map();
  mayReadCheckpoints = true;
  /** Ticks before this time have expired. */
  expiryMs = 0;
  #version = 0;
  #ledger;

  constructor(time) {
    this.time = time;
    this.restart();
  }

  restart() {
    const store = {
      rowsAround: async (gaps) => this.rows().filter((row) => gaps.some(({ symbol }) => symbol === row.symbol)),
      rows: async (kind, offset, limit) => this.#rowsOf(kind).slice(offset, offset + limit),
      write: async (rows) => rows.forEach((row) => this.#write(row)),
      expiryMs: async () => this.expiryMs,
      version: async () => String(this.#version),
      ticks: async (...what) => this.#runs(...what),
      deadLetters: async () => [],
    };
    this.#ledger = new Ledger(store, { nowMs: () => Date.now(), uptimeMs: () => this.time.now });
  }

  rows() {
    return [...this.gaps.values()];
  }

  ticksOf(name) {
    return [...(this.ticks.get(name)?.values() ?? [])].flat();
  }

  /** Every worker's checkpoints. */
  readCheckpoints() {
    return [...this.checkpoints.values()].map(parseCheckpoint);
  }

  async run(signal) {
    for (let reviewedAtMs = 0; ; await this.time.sleep(READ_EVERY_MS, signal)) {
      for (const tick of this.#take('ticks')) this.#store(tick);
      const messages = this.#take('gaps');
      if (messages.length > 0) await this.#ledger.apply(messages);
      if (this.time.now - reviewedAtMs < REVIEW_EVERY_MS) continue;
      reviewedAtMs = this.time.now;
      if (!(await this.#ledger.review(everything))) continue;
      await this.#ledger.resolveByCheckpoints(this.mayReadCheckpoints ? this.readCheckpoints() : undefined, everything);
    }
  }

  #take(topic) {
    if (this.time.now < this.stalledUntilMs[topic]) return [];
    const messages = this.topics[topic].slice(this.offsets[topic]);
    this.offsets[topic] += messages.length;
    return messages;
  }

  #store(tick) {
    const name = tick.account ?? tick.symbol;
    if (!this.ticks.has(name)) this.ticks.set(name, new Map());
    const sameId = this.ticks.get(name).get(tick.tradeId) ?? [];
    const twin = sameId.find(({ tradedAtMs }) => Math.abs(tradedAtMs - tick.tradedAtMs) <= 5000);
    const isAlike = ({ symbol, tradeId, price }) =>
      symbol === tick.symbol && tradeId === tick.tradeId && price === tick.price;
    if (!twin) this.ticks.get(name).set(tick.tradeId, [...sameId, tick]);
    else if (![twin, ...this.letters].some(isAlike)) this.letters.push(tick);
    if (!twin) this.#version++;
  }

  /** The table has no columns for a message's coverage. */
  #write({ venue, symbol, feed, account, fromMs, untilMs, firstId, lastId, status, reason, openedAtMs }) {
    const row = { venue, symbol, feed, account, fromMs, untilMs, firstId, lastId, status, reason, openedAtMs };
    this.gaps.set(keyOf(row), row);
    this.#version++;
  }

  #rowsOf(kind) {
    const isWanted = ({ status, lastId }) =>
      kind === 'open' ? status === 'open' : status === 'lost' && (lastId !== undefined) === (kind === 'lost-ids');
    return this.rows()
      .filter(isWanted)
      .sort((a, b) => b.fromMs - a.fromMs);
  }

  #runs({ symbol }, { fromMs, untilMs }, first, last) {
    const byId = this.ticks.get(symbol) ?? new Map();
    const [least, most] = [Number(first), Number(last)];
    const ids =
      most - least < byId.size
        ? Array.from({ length: most - least + 1 }, (_, at) => least + at)
        : [...byId.keys()]
            .map(Number)
            .filter((id) => id >= least && id <= most)
            .sort((a, b) => a - b);
    const runs = [];
    for (const id of ids) {
      const isInSpan = ({ tradedAtMs }) => tradedAtMs >= Math.max(fromMs, this.expiryMs) && tradedAtMs <= untilMs;
      const timeMs = byId.get(String(id))?.find(isInSpan)?.tradedAtMs;
      if (timeMs === undefined) continue;
      if (runs.at(-1)?.last !== BigInt(id - 1)) runs.push({ first: BigInt(id), firstAtMs: timeMs });
      Object.assign(runs.at(-1), { last: BigInt(id), lastAtMs: timeMs });
    }
    return runs;
  }
}
