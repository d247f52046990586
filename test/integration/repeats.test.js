import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { toTrade } from '../../dist/libs/market/bar.js';
import { Database } from '../../dist/libs/questdb/client/database.js';
import { findStoredTrades } from '../../dist/libs/questdb/queries/ticks/stored-ticks.js';
import { createTable } from '../../dist/libs/questdb/schema/shapes.js';
import { TICKS } from '../../dist/libs/questdb/schema/tables.js';
import { Pipeline } from '../support/pipeline.js';
import { startQueryProxy } from '../support/query-proxy.js';
import { untilApplied } from '../support/store.js';

const startMs = Date.now() - 3_600_000;
const MARKETS = ['v', 'w'].flatMap((venue) => ['A', "B'", 'C'].map((symbol) => ({ venue, symbol })));
const TICKS_EACH = 600;

/** All markets have the same ids and times, and differ only in their values. */
const stored = MARKETS.flatMap((market, index) =>
  Array.from({ length: TICKS_EACH }, (_, id) => ({
    ...market,
    tradeId: String(id),
    tradedAtMs: startMs + 100 * id,
    price: `${index + 1}${'9'.repeat(id % 20)}`,
    quantity: `0.${'0'.repeat(id % 18)}${index + 1}`,
  })),
);

const unitsOf = (decimal) => {
  const [whole, fraction = ''] = decimal.split('.');
  return BigInt(whole + fraction.padEnd(18, '0'));
};

const keyOf = ({ venue, symbol, tradeId }) => `${venue} ${symbol} ${tradeId}`;
const storedByKey = new Map(stored.map((tick) => [keyOf(tick), tick]));

function expectedFor(tick) {
  const same = storedByKey.get(keyOf(tick));
  if (!same || Math.abs(same.tradedAtMs - tick.tradedAtMs) > 5000) return undefined;
  return [same.tradedAtMs, unitsOf(same.price), unitsOf(same.quantity)];
}

describe('looking for repeats in the table', () => {
  let pipeline, proxy, database;

  before(async () => {
    pipeline = new Pipeline();
    proxy = await startQueryProxy(pipeline.servers.questdbUrl);
    database = new Database({ ...pipeline.settings.questdb, url: proxy.url, requestTimeoutMs: 60_000 });
    await createTable(database, TICKS);
    await database.append(TICKS, stored);
    await untilApplied(pipeline, 'ticks');
  });
  after(async () => {
    database.disconnect();
    await pipeline.close();
    proxy.close();
  });

  /** Checks what is found for each tick, and returns the number of rows of each query that read ticks. */
  async function lookUp(ticks) {
    const earlierQueries = proxy.queries.length;
    const trades = ticks.map(toTrade);
    const found = await findStoredTrades(database, trades);
    const valuesOf = (match) => match && [match.tradedAtMs, match.price, match.quantity];
    assert.deepEqual(
      trades.map((trade) => valuesOf(found.get(trade))),
      ticks.map(expectedFor),
    );
    const reads = proxy.queries.slice(earlierQueries).filter(({ sql }) => sql.includes('price'));
    return reads.map(({ rows }) => rows.length);
  }

  test('a replay of many markets takes one read for each venue', async () => {
    assert.deepEqual(await lookUp(stored), [3 * TICKS_EACH, 3 * TICKS_EACH]);
  });

  test('a replay may hold new ticks, and ticks with other values or other times', async () => {
    const changes = [
      () => ({}),
      () => ({ price: '7', quantity: '0.5' }),
      ({ tradeId }) => ({ tradeId: `new-${tradeId}` }),
      ...[-5001, -5000, 1, 5000, 5001].map((offsetMs) => (tick) => ({ tradedAtMs: tick.tradedAtMs + offsetMs })),
    ];
    const middle = stored.filter(({ tradeId }) => tradeId >= 100 && tradeId < 500);
    await lookUp(middle.map((tick, index) => ({ ...tick, ...changes[index % changes.length](tick) })));
  });

  test("one market's long run does not make the short runs of others read its whole span", async () => {
    const ticks = stored.filter(({ symbol, tradeId }) => symbol === 'A' || tradeId < 60);
    const rows = (await lookUp(ticks)).reduce((sum, count) => sum + count);
    assert.equal(rows, ticks.length);
  });

  test('a few ticks among many stored ones do not read those', async () => {
    const ticks = stored.filter(({ venue, tradeId }) => venue === 'v' && tradeId % 10 === 0);
    assert.deepEqual(await lookUp(ticks), [ticks.length]);
  });
});
