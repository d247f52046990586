// What Binance, Coinbase and Kraken say on the wire, for a model venue. It imports nothing from the product.
//
// Each takes a model socket. `answer` gives the frames that follow a request, `push` a trade's frame, and `get` the
// body for a path and a query. `failure` is the answer of a history that is in trouble.

const isoMicros = (timeUs) =>
  new Date(Math.floor(timeUs / 1000)).toISOString().replace('Z', `${String(timeUs % 1000).padStart(3, '0')}Z`);

/** A venue may give fewer rows than were asked for. */
const sizeOf = ({ options }, asked = 1000) => Math.min(Number(asked), options.rowCap ?? 1000);

/** Subscribes to a market, and gives the frames of `onSuccess` or of `onRefusal`. */
function subscribe(socket, symbol, onSuccess, onRefusal) {
  const market = socket.market(symbol);
  try {
    socket.subscribe(market);
  } catch {
    return onRefusal();
  }
  return onSuccess(market);
}

function binance(socket) {
  const { venue } = socket;
  const symbolOf = (stream) => stream.split('@')[0].toUpperCase();
  const toRow = ({ id, price, timeMs }) => ({ id: Number(id), price, qty: '1', time: timeMs, isBuyerMaker: true });
  const calls = {
    exchangeInfo: () => ({
      rateLimits: [{ rateLimitType: 'REQUEST_WEIGHT', interval: 'MINUTE', intervalNum: 1, limit: 6000 }],
      symbols: venue
        .list()
        .map(({ symbol }) => ({ symbol, status: 'TRADING', baseAsset: symbol, quoteAsset: 'USD', filters: [] })),
    }),
    historicalTrades: ({ symbol, fromId, limit = 500 }) =>
      socket
        .history(() => {
          const { history } = socket.market(symbol);
          if (fromId === undefined) return history.slice(-sizeOf(venue, limit));
          return byId(history)
            .filter(({ id }) => Number(id) >= Number(fromId))
            .slice(0, sizeOf(venue, limit));
        })
        .map(toRow),
    trades: ({ symbol, limit }) => calls.historicalTrades({ symbol, limit }),
    aggTrades: ({ symbol, startTime }) =>
      socket
        .history(() => socket.market(symbol).history.filter(({ timeMs }) => timeMs >= Number(startTime)))
        .slice(0, 1)
        .map(({ id, price, timeMs }) => ({ a: 7, p: price, q: '1', f: Number(id), l: Number(id), T: timeMs, m: true })),
  };
  return {
    answer({ method, params, id }) {
      if (method === 'UNSUBSCRIBE') for (const stream of params) socket.market(symbolOf(stream)).unsubscribe(socket);
      else if (venue.time.now < venue.refusingUntilMs) return [{ error: { code: 2, msg: 'Invalid request' }, id }];
      // A symbol that is not listed is accepted, and stays silent.
      else for (const stream of params) subscribe(socket, symbolOf(stream), Array, Array);
      return [{ result: null, id }];
    },
    push: ({ symbol: s }, { id, price: p, timeMs: T }) => ({
      e: 'trade',
      E: T,
      s,
      t: Number(id),
      p,
      q: '1',
      T,
      m: true,
    }),
    get: (path, query) => calls[path.at(-1)](query),
    failure: { status: 500, body: { code: -1007, msg: 'Timeout waiting for response from backend server.' } },
  };
}

function coinbase(socket) {
  const { venue } = socket;
  const toRow = ({ id, price, timeUs }) => ({
    trade_id: Number(id),
    side: 'buy',
    size: '1',
    price,
    time: isoMicros(timeUs),
  });
  const match = (type, { symbol }, trade) => ({ type, product_id: symbol, ...toRow(trade) });
  const subscribed = () => venue.markets.filter((market) => market.sockets.has(socket));
  const subscriptions = () => {
    const products = venue.markets.filter((market) => market.sockets.has(socket) || market.forgotten.has(socket));
    const channels = ['matches', 'heartbeat'].map((name) => ({
      name,
      product_ids: products.map(({ symbol }) => symbol),
    }));
    return { type: 'subscriptions', channels: products.length > 0 ? channels : [] };
  };
  const product = ({ symbol: id }) => ({
    ...{ id, base_currency: id, quote_currency: 'USD' },
    ...{ quote_increment: '0.01', base_increment: '0.01', status: 'online' },
  });
  return {
    answer({ type, product_ids: symbols }) {
      const markets = symbols.map((symbol) => socket.market(symbol));
      if (type === 'unsubscribe') return (markets.forEach((market) => market.unsubscribe(socket)), [subscriptions()]);
      if (venue.time.now < venue.refusingUntilMs || markets.some(({ isListed }) => !isListed))
        return [{ type: 'error', message: 'Failed to subscribe', reason: 'not a valid product' }];
      for (const market of markets) socket.subscribe(market);
      const lastMatches = markets.flatMap((market) =>
        market.trades.slice(-1).map((last) => match('last_match', market, last)),
      );
      return venue.random.between(0, 1) === 0 ? [...lastMatches, subscriptions()] : [subscriptions(), ...lastMatches];
    },
    push: (market, trade) => match('match', market, trade),
    heartbeats: () =>
      subscribed().map(({ symbol, trades }) => ({
        ...{ type: 'heartbeat', product_id: symbol },
        last_trade_id: venue.options.hasZeroHeartbeats ? 0 : Number(trades.at(-1)?.id ?? 0),
      })),
    get([, symbol], { after, limit }) {
      if (symbol === undefined) return venue.list().map(product);
      const history = socket.history(() => socket.market(symbol).history);
      const older = byId(history).filter(({ id }) => Number(id) < Number(after ?? Infinity));
      return older.slice(-sizeOf(venue, limit)).reverse().map(toRow);
    },
    failure: { status: 500, body: { message: 'Internal server error' } },
  };
}

function kraken(socket) {
  const { venue } = socket;
  const trades = (type, { symbol }, rows) => ({
    ...{ channel: 'trade', type },
    data: rows.map(({ id, price, timeUs }) => ({
      ...{ symbol, side: 'buy', price: Number(price), qty: 1, ord_type: 'limit' },
      ...{ trade_id: Number(id), timestamp: isoMicros(timeUs) },
    })),
  });
  const pair = ({ symbol }) => [
    symbol,
    {
      altname: symbol,
      wsname: symbol,
      base: symbol,
      quote: 'ZUSD',
      tick_size: '0.1',
      lot_decimals: 8,
      status: 'online',
    },
  ];
  return {
    answer: ({ method, params, req_id }) =>
      params.symbol.flatMap((symbol) => {
        const [market, success] = [
          socket.market(symbol),
          { method, req_id, success: true, result: { channel: 'trade', symbol } },
        ];
        const failure = (error) => [{ method: 'subscribe', req_id, success: false, error, symbol }];
        const wasSubscribed = market.sockets.has(socket);
        if (method === 'unsubscribe')
          return (market.unsubscribe(socket), wasSubscribed ? success : failure('Subscription Not Found'));
        if (wasSubscribed) return failure('Already subscribed');
        const snapshot = () => (params.snapshot ? [trades('snapshot', market, market.trades.slice(-50))] : []);
        return subscribe(
          socket,
          symbol,
          () => [success, ...snapshot()],
          () => failure(`Currency pair not supported ${symbol}`),
        );
      }),
    push: (market, trade) => trades('update', market, [trade]),
    get(path, { pair: symbol, since, count }) {
      if (path.at(-1) === 'AssetPairs') return { error: [], result: Object.fromEntries(venue.list().map(pair)) };
      const history = socket.history(() => socket.market(symbol).history).toSorted((a, b) => a.timeUs - b.timeUs);
      const size = sizeOf(venue, count);
      const rows =
        since === undefined
          ? history.slice(-size)
          : history.filter(({ timeUs }) => BigInt(timeUs) * 1000n >= BigInt(since)).slice(0, size);
      const toRow = ({ id, price, timeUs }) => [price, '1', timeUs / 1e6, 'b', 'l', '', Number(id)];
      return {
        error: [],
        result: { [symbol]: rows.map(toRow), last: rows.length > 0 ? `${rows.at(-1).timeUs}000` : since },
      };
    },
    failure: { status: 200, body: { error: ['EService:Unavailable'] } },
  };
}

const byId = (trades) => trades.toSorted((a, b) => Number(a.id) - Number(b.id));

export const EXCHANGES = { binance, coinbase, kraken };
