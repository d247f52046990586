// The adapters on a real socket, against gateways that differ in what is not documented.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { withSession } from '../../../dist/libs/capture/transport/with-session.js';
import { resolveVenue } from '../../support/config.js';
import { ALPHAPOINT_KEY, FI_USER, fill, NOON, range, trade, venueFor } from '../simulator/clients.js';
import { readAll } from './helpers.js';

const [MINUTE, DAY] = [60_000, 86_400_000];
const ACCOUNT = { protocol: 'alphapoint', symbols: ['BTCUSD'], credentials: ALPHAPOINT_KEY, accounts: ['7'] };

function onVenue({ protocol, url }, entry, work) {
  const settings = { name: 'v', protocol, url, symbols: '*', requestsPerSecond: 1000, requestTimeout: '1m', ...entry };
  return withSession(resolveVenue(settings), async (session) => work(session, await session.instruments()));
}

async function readFills(venue, query) {
  const read = (session) => readAll(session.feeds.fills.history('7', query));
  const { items } = await onVenue(venue, { credentials: ALPHAPOINT_KEY }, read);
  const inside = items.filter(({ timeMs }) => timeMs >= query.span.fromMs && timeMs <= query.span.untilMs);
  return [...new Set(inside.map(({ record }) => Number(record.fillId)))].sort((a, b) => a - b);
}

describe("an old span of AlphaPoint's fills", () => {
  const span = { fromMs: NOON + 101 * MINUTE, untilMs: NOON + 160 * MINUTE };
  const pagesOf = ({ requests }) => requests.filter(({ name }) => name === 'GetTradesHistory');
  async function start(t, options) {
    const venue = await venueFor(t, { ...ACCOUNT, tradesHistoryCap: 50, ...options });
    venue.fill(
      '7',
      range(900).map((id) => fill(id, id * MINUTE)),
    );
    return venue;
  }

  // Where the bounds are no help, it takes 13 pages to reach the span's start, and four requests to find that out.
  for (const [timestampUnit, mostPages] of [
    ['s', 3],
    ['ms', 4],
    ['ticks', 17],
    ['ignored', 17],
  ]) {
    test(`is whole where timestamps are ${timestampUnit}`, async (t) => {
      const venue = await start(t, { timestampUnit });
      assert.deepEqual(await readFills(venue, { span }), range(60, 101));
      assert.ok(pagesOf(venue).length <= mostPages, `${pagesOf(venue).length} pages`);
      assert.equal(pagesOf(venue)[0].payload.StartTimestamp, span.fromMs / 1000 - 1);
    });
  }

  test('is whole where timestamps are an error', async (t) => {
    const venue = await start(t);
    venue.intercept('GetTradesHistory', ({ payload, reply, proceed }) =>
      'EndTimestamp' in payload ? reply({ result: false, errorcode: 102 }) : proceed(),
    );
    assert.deepEqual(await readFills(venue, { span }), range(60, 101));
  });

  test('does not page through all that is newer when it is empty', async (t) => {
    const venue = await start(t);
    assert.deepEqual(await readFills(venue, { span: { fromMs: span.fromMs + 9000, untilMs: span.fromMs + 9999 } }), []);
    assert.equal(pagesOf(venue).length, 2);
  });
});

test("a fill is its originator's, or without one the account owner's", async (t) => {
  const venue = await venueFor(t, ACCOUNT);
  venue.fill(
    '7',
    [42, 43, 0, undefined].map((OrderOriginator, at) => fill(at + 1, at, { wire: { OrderOriginator } })),
  );
  const span = { fromMs: NOON, untilMs: NOON + DAY };
  const read = (user) => readFills(venue, { span, filter: { user } });
  assert.deepEqual([await read('42'), await read('43'), await read('99')], [[1, 3, 4], [2], []]);
});

test('an answer that is too large for a frame is asked for again, with half as many trades', async (t) => {
  const venue = await venueFor(t, { protocol: 'alphapoint', symbols: ['BTCUSD'] });
  venue.trade('BTCUSD', [trade(1, 0)]);
  venue.intercept('GetLastTrades', ({ payload, reply, proceed }) => {
    if (payload.Count === 100_000) reply(`["${'x'.repeat(17 * 2 ** 20)}"]`);
    else if (payload.Count === 50_000) reply(`[${'1,'.repeat(200_000)}1]`);
    else proceed();
  });
  const query = { span: { fromMs: NOON, untilMs: NOON + 1 }, expectedRows: 500_000 };
  const { items } = await onVenue(venue, {}, (session) => readAll(session.feeds.ticks.history('1', query)));
  const counts = venue.requests.flatMap(({ payload }) => payload.Count ?? []);
  assert.deepEqual([counts, items.map(({ id }) => id)], [[100_000, 50_000, 25_000], ['1']]);
});

describe("FI's daily statistics", () => {
  const dayMs = (date) => Date.UTC(2020, 6, date);
  async function read(t, options, prepare = () => {}, fromMs = dayMs(5)) {
    const venue = await venueFor(t, {
      protocol: 'fi',
      symbols: ['X'],
      credentials: FI_USER,
      summaryDays: 1,
      ...options,
    });
    for (const date of [5, 6, 7]) {
      const details = [{ security: 'X', openprice: '1', openpricetime: dayMs(date) + 9000 }];
      venue.setDailySummary({ date: `2020070${date}`, totaltrades: date, totalcommtrades: 0, details });
    }
    prepare(venue);
    let unreadUntilMs;
    const items = await onVenue(venue, { credentials: FI_USER, feeds: ['stats'] }, (session) =>
      session.summaries({ fromMs, untilMs: dayMs(7) }, (untilMs) => (unreadUntilMs = untilMs)),
    );
    const days = items.filter(({ symbol }) => symbol === '*').map(({ record }) => [record.atMs, record.trades]);
    return { days, unreadUntilMs };
  }
  const days = (...dates) => dates.map((date) => [dayMs(date), date]);

  test('are asked for by date, whether or not the answers have one', async (t) => {
    for (const datesSummaries of [true, false]) {
      assert.deepEqual(await read(t, { datesSummaries }), { days: days(7, 6, 5), unreadUntilMs: undefined });
    }
  });

  test('are not copied to other days by a venue that ignores the date', async (t) => {
    const ignoreDate = (venue) =>
      venue.intercept('querytradesummary', ({ payload, proceed }) => (delete payload.date, proceed()));
    assert.deepEqual((await read(t, { datesSummaries: false }, ignoreDate)).days, days(7));
    assert.deepEqual(await read(t, {}, ignoreDate), { days: days(7), unreadUntilMs: dayMs(7) });
  });

  test('are said to be unread where the date is refused, or a month has none', async (t) => {
    const refuseDate = (venue) =>
      venue.intercept('querytradesummary', ({ payload, reply, proceed }) => (payload.date ? reply('no') : proceed()));
    assert.deepEqual(await read(t, {}, refuseDate), { days: days(7), unreadUntilMs: dayMs(7) });
    assert.deepEqual(await read(t, {}, undefined, dayMs(-999)), { days: days(7, 6, 5), unreadUntilMs: dayMs(5 - 31) });
  });
});
