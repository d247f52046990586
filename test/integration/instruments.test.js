import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, describe, test } from 'node:test';
import { minuteOf, tickOf, trade } from '../support/capture.js';
import { addMarket, soon, subscriberOf } from '../support/markets.js';
import { Pipeline } from '../support/pipeline.js';
import { ROOT } from '../support/process.js';

/** Each protocol's symbol for bitcoin in dollars, then another symbol, and the word for a market that trades. */
const VENUES = {
  alphapoint: ['BTCUSD', 'ETHUSD', 'Running'],
  binance: ['BTCUSDT', 'ETHUSDT', 'TRADING'],
  coinbase: ['BTC-USD', 'BTC-EUR', 'online'],
  fi: ['BTCUSD', 'ETHUSD', null],
  kraken: ['BTC/USD', 'ETH/USD', 'online'],
  synthetix: ['BTC-USDT', 'ETH-USDT', 'open'],
};

function documentedQuery() {
  const [, query] = /## Instruments.*?```sql(.*?)```/s.exec(readFileSync(join(ROOT, 'docs', 'data.md'), 'utf8'));
  return query.replace(/instruments|bars_1m_view/g, '{$&}');
}

describe('instruments and venue_time', { concurrency: true }, () => {
  let pipeline, sink;
  before(async () => {
    pipeline = new Pipeline({ kafka: { sessionTimeout: '30s' } });
    sink = await pipeline.start('sink').ready();
  });
  after(() => pipeline.close());

  async function untilStored(topic, table) {
    await soon(async () => assert.equal(await pipeline.lag(topic), 0));
    await pipeline.sql(`SELECT wait_wal_table('{${table}}')`);
  }

  test('all six protocols give one row for each change, however many subscribers start, and can be compared', async () => {
    const markets = [];
    for (const [protocol, symbols] of Object.entries(VENUES)) {
      markets.push(
        await addMarket(pipeline, protocol, { protocol, symbols: symbols.slice(0, 2) }, { listingInterval: '1s' }),
      );
    }
    const rows = () => pipeline.sql("SELECT * FROM {instruments} WHERE venue != 'v' ORDER BY venue, symbol, ts");
    const hasRows = (count) => soon(async () => assert.equal((await rows()).length, count));
    const hasPublished = (subscriber, count) =>
      soon(async () => assert.equal(await subscriber.metric('published_total', { topic: 'instruments' }), count));
    const pair = ['a', 'b'].map((disk) => subscriberOf(markets, disk));
    for (const subscriber of pair) await hasPublished(await subscriber.ready(), 12);
    await hasRows(12);
    const first = await rows();
    for (const [venue, [symbol, , status]] of Object.entries(VENUES)) {
      const row = first.find((each) => each.venue === venue && each.symbol === symbol);
      assert.deepEqual([row.base, row.quote, row.status], ['BTC', /USDT?/.exec(symbol)[0], status]);
      assert.match(
        `${row.price_increment} ${row.quantity_increment}`,
        venue === 'fi' ? /^null 0\.0*1$/ : /^0\.0*1 0\.0*1$/,
      );
    }

    const timeMs = minuteOf(Date.now());
    for (const [at, market] of markets.entries()) {
      await market.subscribed(2);
      market.send([trade(1, Date.now(), `${100 + at}`, '2')]);
      market.venue.trade(VENUES[market.name][1], [trade(2, Date.now())]);
    }
    const expected = markets.map(({ name, symbol }, at) => ({ venue: name, symbol, close: 100 + at, volume: 2 }));
    await soon(async () => {
      const bars = (await pipeline.sql(documentedQuery())).sort((a, b) => a.close - b.close);
      assert.deepEqual(
        bars.map(({ ts, ...bar }) => ts >= timeMs && bar),
        expected,
      );
    });
    const finer = await pipeline.sql(
      "SELECT venue FROM {ticks} WHERE symbol LIKE 'BTC%USD%' AND venue_time IS NOT NULL ORDER BY venue",
    );
    assert.deepEqual(finer, [{ venue: 'coinbase' }, { venue: 'kraken' }]);

    const [alphaPoint, , , fi] = markets;
    alphaPoint.venue.delist('ETHUSD');
    for (const subscriber of pair) await hasPublished(subscriber, 13);
    await Promise.all(pair.map((subscriber) => subscriber.stop()));
    fi.venue.delist('ETHUSD');
    await hasPublished(await subscriberOf(markets, 'a').ready(), 12);
    await untilStored('instruments', 'instruments');
    const last = await rows();
    assert.deepEqual(
      last.filter(({ status }) => status !== 'delisted'),
      first,
    );
    assert.deepEqual(
      last.filter(({ status }) => status === 'delisted').map(({ venue, base, quote }) => `${venue} ${base} ${quote}`),
      ['alphapoint ETH USD', 'fi ETH USD'],
    );
  });

  test('late, repeated and replayed records leave one row for each change', async () => {
    const record = (seenAtMs, priceIncrement) => ({ venue: 'v', symbol: "it's", seenAtMs, priceIncrement });
    const batches = [
      [record(1000, '0.1'), record(1500, '0.1'), record(3000, '0.5')],
      [record(2900, '0.5'), record(900, '0.1'), record(4000, '0.5')],
      [record(5000, '0.1'), record(6000, '0.1'), record(7000, undefined)],
    ];
    for (const batch of [...batches, batches.flat()]) {
      await pipeline.produce('instruments', batch);
      await untilStored('instruments', 'instruments');
    }
    const rows = await pipeline.sql("SELECT ts, price_increment step FROM {instruments_view} WHERE venue = 'v'");
    assert.deepEqual(
      rows.map(({ ts, step }) => `${ts} ${step}`),
      ['1000 0.1', '3000 0.5', '5000 0.1', '7000 null'],
    );
  });

  test('microseconds are stored exactly, and a repeat with others or with none is no conflict', async () => {
    const timeMs = Date.now() - 1000;
    const tick = (id, us, more) => ({
      ...tickOf('v', 'S', trade(id, timeMs)),
      venueTimeUs: us === undefined ? us : timeMs * 1000 + us,
      ...more,
    });
    // The sink's fast path does not take a block trade.
    await pipeline.produce('ticks', [tick(1, 1), tick(2, 999, { blockTrade: true }), tick(3)]);
    await pipeline.produce('ticks', [tick(1), tick(2, 5), tick(3, 7), tick(4, 1000), tick(1, 1, { price: '7' })]);
    await untilStored('ticks', 'ticks');
    const stored = await pipeline.sql(
      "SELECT venue_time::long us FROM {ticks_view} WHERE venue = 'v' ORDER BY trade_id",
    );
    assert.deepEqual(
      stored.map(({ us }) => us && Number(us) - timeMs * 1000),
      [1, 999, null],
    );
    await soon(async () => {
      const letters = await pipeline.sql(
        "SELECT reason, payload FROM {dead_letters} WHERE venue = 'v' ORDER BY reason",
      );
      assert.deepEqual(
        letters.map(({ payload }) => JSON.parse(payload)),
        [tick(1, 1, { price: '7' }), tick(4, 1000)],
      );
    });
    assert.equal((await sink.get('/readyz')).status, 200);
  });
});
