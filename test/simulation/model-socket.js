// Joins the product's real adapters for trades to a model venue. Only the framing of messages is left out.
import { CallFailed } from '../../dist/libs/venues/alphapoint/frames.js';
import { Trades as AlphaPointTrades } from '../../dist/libs/venues/alphapoint/trades.js';
import { decodeTrade as decodeFi } from '../../dist/libs/venues/fi/decode.js';
import { Trades as FiTrades } from '../../dist/libs/venues/fi/trades.js';
import { decodeTrade as decodeSynthetix } from '../../dist/libs/venues/synthetix/decode.js';
import { Trades as SynthetixTrades } from '../../dist/libs/venues/synthetix/trades.js';
import { ModelLink } from './model-link.js';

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

/** Stands in for SocketConnection and for the protocol's session. */
export class ModelSocket extends ModelLink {
  #dialect;

  constructor(venue, endpoint, listener, parent) {
    super(venue, endpoint, listener, parent);
    const { adapter } = endpoint;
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
  }

  push(market, trade) {
    this.send(() => this.deliver([market.isAccount ? fillOf(market, trade) : this.#dialect.decode(market, trade)]));
  }
}
