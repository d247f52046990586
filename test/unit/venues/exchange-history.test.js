// How the exchanges' adapters page through history, against small models of the calls that can each be made to deviate.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { openSession } from './fake-connection.js';
import { readAll } from './helpers.js';

const START_MS = Date.UTC(2026, 0, 1);
const range = (first, last) => Array.from({ length: last - first + 1 }, (_, at) => first + at);
/** Trades come a second apart, except that ids 1500 to 2700 share one millisecond, at different nanoseconds. */
const msOf = (id) => START_MS + 1000 * (id < 1500 ? id : Math.max(1500, id - 1200));
const nsOf = (id) => BigInt(msOf(id)) * 1_000_000n + BigInt(id * 100);
const ALL = range(1, 4000);

/** Each model answers a request from the ids that its history holds, with `cap` rows at most. */
const MODELS = {
  binance({ path, query: { fromId, startTime, limit } }, ids, { cap = 1000 }) {
    assert.ok(limit >= 1 && limit <= 1000);
    if (path.endsWith('aggTrades')) return ids.flatMap((f) => (msOf(f) >= startTime ? { f } : [])).slice(0, limit);
    const count = Math.min(cap, limit);
    const page = fromId === undefined ? ids.slice(-count) : ids.filter((id) => id >= fromId).slice(0, count);
    return page.map((id) => ({ id, price: '1', qty: '1', time: msOf(id), isBuyerMaker: true }));
  },
  coinbase({ query: { after = Infinity, limit } }, ids, { cap = 1000 }) {
    assert.ok(limit >= 1 && limit <= 1000 && after > 1);
    const page = ids.filter((id) => id < after).slice(-Math.min(cap, limit));
    return page.reverse().map((id) => ({ trade_id: id, price: '1', size: '1', side: 'buy', time: new Date(msOf(id)) }));
  },
  kraken({ query: { since, count } }, ids, { cap = 1000, isExclusive, omitsLast, timeOf = nsOf }) {
    const [size, firstNs] = [Math.min(cap, count), BigInt(since ?? 0) + (isExclusive ? 1n : 0n)];
    const page = since === undefined ? ids.slice(-size) : ids.filter((id) => timeOf(id) >= firstNs).slice(0, size);
    const rows = page.map((id) => ['1', '1', String(timeOf(id)).replace(/(\d{7})\d\d$/, '.$1'), 'b', 'l', '', id]);
    const last = omitsLast || page.length === 0 ? undefined : String(timeOf(page.at(-1)));
    return { error: [], result: { XXBTZUSD: rows, last } };
  },
};

/**
 * Resolves to the distinct ids that were read, lowest first. `ids` are those in history, or a function that gives them
 * for a request's number. `habits.before` can replace the answer to a request.
 */
async function read(protocol, ids, query, habits = {}) {
  const held = () => (Array.isArray(ids) ? ids : ids(connection.sent.length));
  const respond = (request) => [
    habits.before?.(connection.sent.length, request) ?? JSON.stringify(MODELS[protocol](request, held(), habits)),
  ];
  const { session, connection } = openSession({ protocol, restUrl: 'http://127.0.0.1:1' }, respond);
  const { items, unreadable } = await readAll(session.feeds.ticks.history('BTC', { expectedRows: 1, ...query }));
  assert.ok(items.every(({ kind }) => kind === 'record'));
  const found = [...new Set(items.map(({ id }) => Number(id)))].sort((a, b) => a - b);
  const within = (first, last) => found.filter((id) => id >= first && id <= last);
  return { within, unreadable, requests: connection.sent.length };
}

const byTime = (first, last) => ({ span: { fromMs: msOf(first), untilMs: msOf(last) } });
const byId = (first, last) => ({
  ...byTime(first, 4000),
  ids: [{ firstId: String(first), lastId: String(last), fromMs: msOf(first) }],
});

for (const protocol of Object.keys(MODELS)) {
  describe(protocol, () => {
    for (const [name, queryOf] of Object.entries({ 'ids are': byId, 'a span is': byTime })) {
      test(`${name} read whole, across a millisecond with more trades than a page`, async () => {
        const { within, unreadable, requests } = await read(protocol, ALL, queryOf(700, 3300));
        assert.deepEqual([within(700, 3300), unreadable], [range(700, 3300), []]);
        assert.ok(requests <= 18, `${requests} requests`);
      });

      test(`${name} read whole where pages are smaller than documented`, async () => {
        const { within, unreadable } = await read(protocol, ALL, queryOf(700, 3300), { cap: 100 });
        assert.deepEqual([within(700, 3300), unreadable], [range(700, 3300), []]);
      });

      test(`${name} unreadable up to where history starts, if it starts late`, async () => {
        const { within, unreadable } = await read(protocol, range(1200, 4000), queryOf(100, 3300));
        assert.deepEqual(within(100, 3300), range(1200, 3300));
        assert.deepEqual(unreadable, [{ fromMs: msOf(100), untilMs: msOf(1200) }]);
      });

      test(`${name} unreadable where a short history drops them during the read`, async () => {
        for (const step of [10, 60, 500]) {
          const held = (request) => range(3001 + request * step, 3050 + request * step);
          const query = queryOf(2800, 1e6);
          query.span.untilMs = msOf(1e6);
          const { within, unreadable, requests } = await read(protocol, held, query);
          assert.deepEqual(within(held(1)[0], held(1).at(-1)), held(1));
          const found = within(2800, Infinity);
          const isNamed = (id) => unreadable.some(({ fromMs, untilMs }) => fromMs <= msOf(id) && msOf(id) <= untilMs);
          const unnamed = range(2800, found.at(-1)).filter((id) => !found.includes(id) && !isNamed(id));
          assert.deepEqual(unnamed, [], `${step} trades a request`);
          assert.ok(requests <= 40, `${requests} requests`);
        }
      });
    }

    test('empty pages fail the read if history still has the trades, although the market moves on', async () => {
      const empty = protocol === 'kraken' ? '{"error":[],"result":{"XXBTZUSD":[]}}' : '[]';
      const asksForNewest = ({ path, query }) =>
        !path.endsWith('aggTrades') && (query.fromId ?? query.after ?? query.since) === undefined;
      const before = (_, request) => (asksForNewest(request) ? undefined : empty);
      const held = (request) => range(1, 3000 + 20 * request);
      await assert.rejects(read(protocol, held, byId(700, 3300), { before }), /broke off/);
    });

    test('ids that history lacks do not end a read', async () => {
      const ids = ALL.filter((id) => id < 200 || id > 1400);
      const { within } = await read(protocol, ids, byId(100, 3300));
      assert.deepEqual(within(100, 3300), [...range(100, 199), ...range(1401, 3300)]);
    });

    test("a span from before the market's first trade is whole", async () => {
      const { within, unreadable } = await read(protocol, ALL, byTime(-5000, 300));
      assert.deepEqual([within(1, 300), unreadable], [range(1, 300), []]);
    });

    test('a quiet market, or one without trades, takes one request', async () => {
      assert.equal((await read(protocol, ALL, byId(4000, 4000))).requests, 1);
      assert.equal((await read(protocol, [], byTime(1, 2))).requests, 1);
    });

    test('a page that is no list, or a server error, fails the read and is not taken for its end', async () => {
      for (const answer of ['{}', '<html>', '', { status: 520, text: '[]' }]) {
        const before = (count) => (count === 3 ? answer : undefined);
        await assert.rejects(read(protocol, ALL, byId(700, 3300), { before }), { name: 'Unavailable' });
      }
    });
  });
}

describe("Kraken's cursor", () => {
  const sharingNanoseconds = (id) => nsOf(id - (id % 7));
  for (const [name, habits] of Object.entries({
    'is exclusive, and trades share nanoseconds': { isExclusive: true, timeOf: sharingNanoseconds },
    'is inclusive, and trades share nanoseconds': { timeOf: sharingNanoseconds },
    'is missing': { omitsLast: true },
  })) {
    test(`loses nothing if it ${name}`, async () => {
      const { within, unreadable } = await read('kraken', ALL, byId(700, 3300), habits);
      assert.deepEqual([within(700, 3300), unreadable], [range(700, 3300), []]);
    });
  }

  test('gets past a nanosecond with more trades than a page, and calls it unreadable', async () => {
    const timeOf = (id) => BigInt(msOf(id)) * 1_000_000n;
    const { within, unreadable } = await read('kraken', ALL, byId(700, 3300), { timeOf });
    assert.deepEqual(within(700, 3300), [...range(700, 2499), ...range(2701, 3300)]);
    assert.deepEqual(unreadable[0], { fromMs: msOf(1500), untilMs: msOf(1500) });
  });
});
