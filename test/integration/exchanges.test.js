// Binance, Coinbase Exchange and Kraken, from their simulators to the tables and through the commands.
import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { burst } from '../../dist/services/simulator/index.js';
import { subscriptions } from '../support/capture.js';
import { addMarket as addAnyMarket, minutesAgo, soon } from '../support/markets.js';
import { Pipeline } from '../support/pipeline.js';
import { tickwell } from '../support/process.js';

const pipeline = new Pipeline({ kafka: { sessionTimeout: '30s' } });
const cases = [];
let subscriber;

/** `prepare(name)` adds its venues before the subscriber starts, and gives the test. */
const scenario = (title, prepare) => cases.push({ title, prepare, name: `v${cases.length}` });

const EXCHANGES = {
  binance: { symbols: ['BTCUSDT', 'DOGEUSDT', 'SOLUSDT'], history: 'historicalTrades' },
  coinbase: { symbols: ['BTC-USD', 'DOGE-USD', 'SOL-USD'], history: 'trades' },
  kraken: { symbols: ['BTC/USD', 'DOGE/USD', 'SOL/USD'], history: 'Trades' },
};
const PROTOCOLS = Object.keys(EXCHANGES);

/** The venues share this process, which a busy machine can stall for longer than the default deadline of a request. */
function addMarket(name, protocol, options, entry) {
  const all = { protocol, symbols: EXCHANGES[protocol].symbols.slice(0, 1), enforceRateLimits: false, ...options };
  return addAnyMarket(pipeline, name, all, { requestTimeout: '2m', ...entry });
}

function run(markets, ...args) {
  return tickwell([...args, '--config', pipeline.configFile({ venues: markets.map(({ settings }) => settings) })]);
}

async function afterFirstTrades(market) {
  await subscriptions(subscriber, market.name, 1);
  market.trade(2);
  await market.stored();
}

function breakWith(market, trades) {
  market.trade(trades, { push: false });
  market.venue.cut();
}

for (const [protocol, { symbols, history }] of Object.entries(EXCHANGES)) {
  scenario(`${protocol}: "*" follows a new listing, and a last trade that is not pushed is found`, async (name) => {
    const entry = { symbols: '*', listingInterval: '1s', auditInterval: '1s' };
    const first = await addMarket(name, protocol, { symbols: symbols.slice(0, 2) }, entry);
    const markets = symbols.map((symbol) => first.sibling(symbol));
    return async () => {
      await subscriptions(subscriber, name, 2);
      first.venue.list(symbols[2]);
      for (const market of markets) market.trade(3);
      for (const market of markets) await market.stored();
      markets[1].trade(1, { push: false });
      await markets[1].stored();
      await markets[1].allFilled();
    };
  });

  scenario(`${protocol}: with consecutiveIds off, skipping ids are no gap, and a break is filled`, async (name) => {
    const market = await addMarket(name, protocol, { pageCap: 60 }, { consecutiveIds: false });
    const tradeSkipping = (count, delivery) => {
      for (let made = 0; made < count; made++, market.nextId += 2) market.trade(1, delivery);
    };
    market.from(minutesAgo(30));
    tradeSkipping(5);
    market.from(undefined).trades.length = 0;
    const earlier = market.venue.lastTrade(market.symbol);
    return async () => {
      await subscriptions(subscriber, name, 1);
      tradeSkipping(5);
      await soon(async () => assert.equal((await pipeline.trades(name)).at(-1)?.id, market.trades.at(-1).id));
      tradeSkipping(150, { push: false });
      market.venue.cut();
      await soon(async () => {
        const ids = (await pipeline.trades(name)).filter(({ timeMs }) => timeMs > earlier.timeMs).map(({ id }) => id);
        assert.deepEqual(
          ids,
          market.trades.map(({ id }) => id),
        );
      });
      await market.allFilled();
    };
  });

  scenario(
    `${protocol}: a break of 5,000 trades, 1,200 in one millisecond, is filled despite a rate limit`,
    async (name) => {
      const market = await addMarket(name, protocol);
      return async () => {
        await afterFirstTrades(market);
        const { venue } = market;
        venue.rateLimit({ name: history, nth: 3, forMs: 1000 });
        market.trades.push(...burst(venue, market.symbol, { count: 5000, inOneMs: 1200, push: false }));
        venue.cut();
        await market.stored();
        await market.allFilled();
        assert.deepEqual([venue.rateLimitAnswers, venue.requestsWhileLimited], [1, 0]);
      };
    },
  );

  scenario(`${protocol}: broken answers in the middle of a gap lose nothing`, async (name) => {
    const market = await addMarket(name, protocol, { pageCap: 60 });
    return async () => {
      await afterFirstTrades(market);
      market.venue.breakAnswer('cut', { name: history, nth: 3 });
      market.venue.breakAnswer('truncated', { name: history, nth: 6 });
      breakWith(market, 400);
      await market.stored();
      await market.allFilled();
    };
  });
}

scenario('"*" leaves out a delisted product', async (name) => {
  const { symbols } = EXCHANGES.coinbase;
  const listings = { [symbols[1]]: { status: 'delisted' } };
  const { venue } = await addMarket(name, 'coinbase', { symbols, listings }, { symbols: '*' });
  return async () => {
    await subscriptions(subscriber, name, 2);
    assert.deepEqual(
      symbols.map((symbol) => venue.subscribers(symbol)),
      [1, 0, 1],
    );
  };
});

scenario('a listed product whose refusal closes the socket does not stop the others', async (name) => {
  const market = await addMarket(name, 'coinbase', { unknownProduct: 'closes' }, { symbols: '*' });
  market.venue.intercept('products', ({ reply }) => reply([{ id: market.symbol }, { id: 'GONE-USD' }]));
  return async () => {
    await afterFirstTrades(market);
    await subscriptions(subscriber, name, 1, 'refused');
    assert.equal(market.venue.connectionCount, 2);
  };
});

scenario('"*" waits for a pair in BREAK, misses none of its trades, and keeps one that pauses', async (name) => {
  const listings = { BTCUSDT: { status: 'TRADING' }, SOLUSDT: { status: 'BREAK' } };
  const options = { symbols: Object.keys(listings), listings };
  const pausing = await addMarket(name, 'binance', options, { symbols: '*', listingInterval: '1s' });
  const opening = pausing.sibling('SOLUSDT');
  return async () => {
    await afterFirstTrades(pausing);
    assert.equal(opening.venue.subscribers(opening.symbol), 0);
    opening.trade(80);
    [listings.BTCUSDT.status, listings.SOLUSDT.status] = ['BREAK', 'TRADING'];
    await opening.stored();
    pausing.trade(1);
    await pausing.stored();
    assert.deepEqual(pausing.asked('UNSUBSCRIBE'), []);
  };
});

scenario('nothing is sent while Binance bans the host, and the gap is filled afterwards', async (name) => {
  const market = await addMarket(name, 'binance');
  return async () => {
    await afterFirstTrades(market);
    market.venue.rateLimit({ ban: true, forMs: 2000 });
    breakWith(market, 80);
    await market.stored();
    await market.allFilled();
    assert.deepEqual([market.venue.rateLimitAnswers, market.venue.requestsWhileLimited], [1, 0]);
    assert.match(JSON.stringify(subscriber.logs.filter(({ venue }) => venue === name)), /banned this host until/);
  };
});

scenario('a venue that refuses the region is asked once, and is shown as down with the reason', async (name) => {
  const market = await addMarket(name, 'binance');
  market.venue.intercept('exchangeInfo', ({ reply }) => reply({ code: 0, msg: 'restricted location' }, 451));
  return async () => {
    await soon(async () => assert.ok((await subscriber.metric('venue_request_failures_total', { venue: name })) > 1));
    assert.equal(await subscriber.metric('venue_connected', { venue: name }), 0);
    assert.match((await subscriber.get('/status')).text, /does not serve this host's country/);
    assert.deepEqual([market.venue.requests.length, market.venue.connectionCount], [1, 0]);
  };
});

const US_KEY = { apiKey: 'key-of-binance-us' };

scenario('Binance.US fills a gap with its key, which stays secret even if the venue repeats it', async (name) => {
  const market = await addMarket(name, 'binance', { credentials: US_KEY });
  const echoKey = ({ reply }) => reply({ code: -2015, msg: `Invalid API-key ${US_KEY.apiKey}` }, 401);
  return async () => {
    await afterFirstTrades(market);
    const { venue } = market;
    venue.intercept('historicalTrades', echoKey);
    const checked = await run([market], 'check', '--connect');
    assert.equal(checked.status, 1);
    assert.match(checked.stdout, /history .*HTTP 401: Invalid API-key/);
    venue.intercept(
      'historicalTrades',
      (request) => (venue.intercept('historicalTrades', undefined), echoKey(request)),
    );
    breakWith(market, 1100);
    await market.stored();
    await market.allFilled();
    const pages = await Promise.all(['/metrics', '/status'].map((path) => subscriber.get(path)));
    const shown = JSON.stringify([checked, subscriber.stdout, subscriber.stderr, pages, await market.gaps()]);
    assert.match(subscriber.stdout, /Invalid API-key/);
    assert.ok(!shown.includes(US_KEY.apiKey));
  };
});

scenario('Binance.US without a key gives its newest 1,000 trades, and the older ids are lost', async (name) => {
  const market = await addMarket(name, 'binance', { credentials: US_KEY }, { credentials: undefined });
  return async () => {
    await afterFirstTrades(market);
    breakWith(market, 1100);
    await market.stored(market.trades.toSpliced(2, 100));
    await market.unfilled(['lost', '1003', '1102']);
    const { status, stdout } = await run([market], 'check', '--connect');
    assert.match(stdout, /history .*only the newest 1,?000 trades/);
    assert.equal(status, 0);
  };
});

scenario('a symbol that does not exist is never subscribed to, and check and symbols say so', async (name) => {
  const markets = [];
  for (const [protocol, { symbols }] of Object.entries(EXCHANGES)) {
    const entry = { symbols: [symbols[0].toLowerCase(), 'NOPE'] };
    markets.push(await addMarket(`${name}-${protocol}`, protocol, { symbols }, entry));
  }
  return async () => {
    const { status, stdout } = await run(markets, 'check', '--connect', '--json');
    assert.equal(status, 1);
    for (const market of markets) {
      const rows = JSON.parse(stdout).checks.filter(({ subject }) => subject.startsWith(market.name));
      assert.deepEqual(
        rows.map(({ subject, ok, detail }) => [subject.slice(market.name.length + 1), ok, detail]),
        [
          ['', true, 'lists 3 instruments'],
          ['NOPE', false, 'the venue does not list it'],
          [market.symbol, true, 'subscribed'],
          ['history', true, 'can be read'],
        ],
      );
      const listed = JSON.parse((await run([market], 'symbols', market.name, '--json')).stdout);
      assert.deepEqual(
        listed.map(({ symbol, base, collected }) => [symbol, base, collected]),
        ['BTC', 'DOGE', 'SOL'].map((base, at) => [market.venue.symbols[at], base, at === 0]),
      );
      await afterFirstTrades(market);
      await subscriptions(subscriber, market.name, 1, 'refused');
      assert.doesNotMatch(JSON.stringify(market.venue.requests), /nope/i);
    }
  };
});

scenario("verify accepts the exchanges' candles, until a bar has a trade too many", async (name) => {
  const [markets, fromMs] = [[], minutesAgo(240)];
  const span = ['--from', new Date(fromMs).toISOString(), '--to', new Date(fromMs + 9 * 60_000).toISOString()];
  for (const protocol of PROTOCOLS) {
    const listings = { [EXCHANGES[protocol].symbols[0]]: { tick: '0.01', lot: '0.1' } };
    const market = await addMarket(`${name}-${protocol}`, protocol, { listings, noisyVolumes: true });
    pipeline.settings.venues.pop();
    Object.assign(market, { nextId: 1 }).from(fromMs, 7000).trade(20);
    // Two minutes have no trade.
    market.from(fromMs + 5 * 60_000, 7000).trade(20);
    markets.push(market);
  }
  const verify = async () => JSON.parse((await run(markets, 'verify', ...span, '--json')).stdout);
  return async () => {
    for (const market of markets) {
      const { status, stderr } = await run([market], 'backfill', market.name, ...span);
      assert.equal(status, 0, stderr);
      await market.stored();
      const traded = `SELECT ts FROM {venue_bars_1m} WHERE venue = '${market.name}' AND volume > 0`;
      await soon(async () => assert.equal((await pipeline.sql(traded)).length, 6));
    }
    assert.deepEqual((await verify()).faults, []);
    for (const market of markets) await pipeline.produce('ticks', market.asTicks(market.make(1)));
    for (const market of markets) await market.stored();
    const faults = (await verify()).faults.map(({ venue, kind }) => [venue, kind]);
    assert.deepEqual(
      faults.sort(),
      markets.map((market) => [market.name, 'venue-disagrees']),
    );
  };
});

scenario('dead-letters retry stores rows that an earlier release could not read', async (name) => {
  const timeMs = minutesAgo(120);
  const iso = new Date(timeMs).toISOString();
  const rows = {
    binance: `{"id":7,"price":"1.10","qty":"2.0","time":${timeMs},"isBuyerMaker":true}`,
    coinbase: `{"trade_id":7,"side":"buy","size":"2.0","price":"1.10","time":"${iso}"}`,
    kraken: `["1.10","2.0",${timeMs / 1000},"s","l","",7]`,
  };
  const markets = [];
  for (const protocol of PROTOCOLS) markets.push(await addMarket(`${name}-${protocol}`, protocol));
  pipeline.settings.venues.splice(-markets.length);
  const letters = markets.map(({ name: venue, symbol, settings }) => ({
    ...{ id: venue, venue, symbol, feed: 'ticks', stage: 'decode', reason: 'unreadable' },
    ...{ payload: rows[settings.protocol], truncated: false, setAsideAtMs: Date.now() },
  }));
  return async () => {
    await pipeline.produce('dead-letters', letters);
    await soon(async () => assert.equal((await pipeline.sql('SELECT id FROM {dead_letters}')).length, 3));
    const { status, stdout } = await run(markets, 'dead-letters', 'retry');
    assert.equal(status, 0, stdout);
    for (const market of markets) await market.stored([{ id: '7', timeMs, price: '1.1', quantity: '2', side: 'sell' }]);
  };
});

describe('the three exchanges', { concurrency: true }, () => {
  before(async () => {
    for (const each of cases) each.run = await each.prepare(each.name);
    await pipeline.start('sink').ready();
    subscriber = await pipeline.start('subscribe').ready();
  });
  after(() => pipeline.close());

  for (const each of cases) test(each.title, () => each.run());
});
