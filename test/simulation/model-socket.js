// Joins the product's real adapters for trades to a model venue. Only the framing of messages is left out.
import { once } from 'node:events';
import { childController } from '../../dist/libs/runtime/abort.js';
import { CallFailed } from '../../dist/libs/venues/alphapoint/frames.js';
import { Trades as AlphaPointTrades } from '../../dist/libs/venues/alphapoint/trades.js';
import { Refused } from '../../dist/libs/venues/contract.js';
import { decodeTrade as decodeFi } from '../../dist/libs/venues/fi/decode.js';
import { Trades as FiTrades } from '../../dist/libs/venues/fi/trades.js';
import { decodeTrade as decodeSynthetix } from '../../dist/libs/venues/synthetix/decode.js';
import { Trades as SynthetixTrades } from '../../dist/libs/venues/synthetix/trades.js';

const TIMEOUT_MS = 10_000;
const CUT = new Error('the socket was cut');
const NO_ANSWER = new Error('no answer');
const LIVE = { venue: 'v', origin: 'live' };

/** For each protocol: its calls for trades, and how a push is decoded. */
const DIALECTS = {
  alphapoint(socket, symbols) {
    const toRow = ({ handle }, { id, price, timeMs }) => [
      id,
      handle,
      '1',
      price,
      '1',
      '2',
      String(timeMs),
      '0',
      '0',
      '0',
      '0',
    ];
    const newest = (market, count) => market.history.slice(-count).map((trade) => toRow(market, trade));
    const answers = {
      GetLastTrades: (market, { Count }) =>
        socket.history(() => newest(market, Count), new CallFailed('Server Error', '102')),
      SubscribeTrades: (market, { IncludeLastCount }) => (socket.subscribe(market), newest(market, IncludeLastCount)),
      UnsubscribeTrades: (market) => market.unsubscribe(socket),
    };
    const call = (name, payload, read = (reply) => reply) => {
      const fields = JSON.parse(payload);
      return socket.ask(() => answers[name](socket.market(String(fields.InstrumentId)), fields), read);
    };
    const ticks = new AlphaPointTrades({ name: 'v', omsId: 1 }, { call, list: call }, socket, symbols);
    return { ticks, decode: (market, trade) => ticks.decode([toRow(market, trade)], 'live', Date.now())[0] };
  },

  fi(socket) {
    const { rowCap = 1000, historyClockMs = 0, hasForeignHistory } = socket.venue.options;
    const toRow = ({ id, price, timeMs }) => ({ matchid: id, price, qty: '1', time: String(timeMs) });
    const inHistory = ({ id, price, timeMs }) => ({
      id: hasForeignHistory ? `x${id}` : id,
      price,
      timeMs: timeMs + historyClockMs,
    });
    const rows = ({ security, starttime, endtime }) =>
      socket.ask(() =>
        socket.history(() =>
          socket
            .market(security)
            .history.filter(({ timeMs }) => timeMs + historyClockMs >= starttime && timeMs + historyClockMs <= endtime)
            .sort((a, b) => a.timeMs - b.timeMs)
            .slice(-rowCap)
            .map((trade) => toRow(inHistory(trade))),
        ),
      );
    const add = ({ security }) =>
      socket.ask(() => {
        const market = socket.market(security);
        socket.subscribe(market);
        const replay = (last) => last && socket.push(market, last);
        // Whether the last sale comes before or after the acknowledgement is not documented.
        if (socket.venue.random.between(0, 1) === 0) replay(market.trades.at(-1));
        else void Promise.resolve(market.trades.at(-1)).then(replay);
      });
    return {
      ticks: new FiTrades({ name: 'v', historyRowCap: rowCap }, { rows }, { add }),
      decode: ({ symbol }, trade) => decodeFi(toRow(trade), { ...LIVE, symbol, nowMs: Date.now() }),
    };
  },

  synthetix(socket) {
    const toRow = ({ symbol }, { id, price, timeMs }) => ({
      tradeId: id,
      symbol,
      side: 'buy',
      price,
      quantity: '1',
      timestamp: String(timeMs),
    });
    const call = (method, { symbol }) =>
      socket.ask(() =>
        method === 'subscribe' ? socket.subscribe(socket.market(symbol)) : socket.market(symbol).unsubscribe(socket),
      );
    const info = (_, { symbol, limit }) => {
      const market = socket.market(symbol);
      const newestFirst = () =>
        market.history
          .slice(-limit)
          .map((trade) => toRow(market, trade))
          .reverse();
      return socket.ask(() => socket.history(newestFirst), undefined, 4);
    };
    return {
      ticks: new SynthetixTrades('v', { call, info }),
      decode: (market, trade) => decodeSynthetix(toRow(market, trade), { ...LIVE, nowMs: Date.now() }),
    };
  },
};

const fillOf = ({ symbol: account }, { id, price, timeMs }) => {
  const record = { venue: 'v', symbol: 'BTC', account, tradeId: id, price, quantity: '1', tradedAtMs: timeMs };
  return { kind: 'record', feed: 'fills', symbol: 'BTC', account, id, timeMs, record };
};

/** Stands in for SocketConnection. Messages in each direction take a while, and keep their order. */
export class ModelSocket {
  lastFrameAtMs = 0;
  #controller;
  #dialect;
  #isDead = false;
  #arrivesAtMs = 0;
  #awaiting = new Set();

  constructor(venue, { rateLimit, adapter }, listener, parent) {
    Object.assign(this, { venue, rateLimit, ...listener });
    this.#controller = childController(parent);
    this.signal = this.#controller.signal;
    this.#dialect = DIALECTS[venue.options.protocol](this, adapter.symbols);
    const readFills = (account, { fromMs }) => {
      const market = this.market(account);
      return this.history(() =>
        market.history.filter(({ timeMs }) => timeMs >= fromMs).map((fill) => fillOf(market, fill)),
      );
    };
    const ask = this.ask.bind(this);
    const fills = {
      subscribe: (account) => ask(() => this.subscribe(this.market(account))),
      async *history(account, { span }) {
        yield { items: await ask(() => readFills(account, span)) };
      },
    };
    const learn = (listed) => (listed.forEach(({ handle, symbol }) => adapter.symbols.set(handle, symbol)), listed);
    this.session = {
      feeds: { ticks: this.#dialect.ticks, fills },
      instruments: () => ask(() => venue.list().map(({ handle, symbol }) => ({ handle, symbol }))).then(learn),
    };
    venue.sockets.add(this);
    void once(this.signal, 'abort').then(() => {
      this.#die();
      for (const reject of this.#awaiting) reject(this.signal.reason);
    });
  }

  async opened() {
    await this.venue.time.sleep(this.#latencyMs(), this.signal);
    if (this.venue.time.now < this.venue.downUntilMs) throw CUT;
  }

  close(reason) {
    this.#controller.abort(reason);
  }

  /** Nothing gets through from now on, which the client notices after a while. */
  cut(noticedAfterMs) {
    this.#die();
    this.venue.time.after(noticedAfterMs, () => this.close(CUT));
  }

  market(handle) {
    return this.venue.markets.find((market) => market.handle === handle);
  }

  subscribe(market) {
    const { time, refusingUntilMs } = this.venue;
    if (time.now < refusingUntilMs || !market.isListed) throw new Error('the subscription is refused for now');
    market.forgotten.delete(this);
    market.sockets.add(this);
    market.subscribedAtMs.push(time.now);
  }

  /** The rows, unless history is in trouble. */
  history(rowsOf, error = new Refused('history failed')) {
    const { time, trouble, readsAtMs } = this.venue;
    readsAtMs.push(time.now);
    if (time.now >= trouble.untilMs) return rowsOf();
    this.venue.hasAnsweredEmpty ||= trouble.kind === 'empty';
    if (trouble.kind === 'empty') return [];
    throw trouble.kind === 'silence' ? NO_ANSWER : error;
  }

  push(market, trade) {
    this.#send(() => this.deliver([market.isAccount ? fillOf(market, trade) : this.#dialect.decode(market, trade)]));
  }

  /** `answer` runs at the venue, and `read` the moment that its result arrives. */
  async ask(answer, read = (reply) => reply, cost = 1) {
    await this.rateLimit.acquire(this.signal, cost);
    this.signal.throwIfAborted();
    const { time } = this.venue;
    return new Promise((resolve, reject) => {
      const finish = (how) => () => (this.#awaiting.delete(reject), how());
      this.#awaiting.add(reject);
      time.after(this.#latencyMs(), () => {
        if (this.#isDead) return;
        try {
          const reply = answer();
          this.#send(finish(() => resolve(read(reply))));
        } catch (error) {
          if (error === NO_ANSWER)
            time.after(
              TIMEOUT_MS,
              finish(() => reject(error)),
            );
          else this.#send(finish(() => reject(error)));
        }
      });
    });
  }

  #send(arrive) {
    const { time } = this.venue;
    this.#arrivesAtMs = Math.max(this.#arrivesAtMs, time.now + this.#latencyMs());
    time.after(this.#arrivesAtMs - time.now, () => this.#isDead || this.signal.aborted || arrive());
  }

  #latencyMs() {
    return this.venue.random.between(2, 40);
  }

  #die() {
    this.#isDead = true;
    this.venue.sockets.delete(this);
    for (const market of this.venue.markets) market.unsubscribe(this);
  }
}
