import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import fc from 'fast-check';
import { decodeSummary } from '../../../../dist/libs/venues/fi/stats/decode.js';
import { parseExactly } from '../../../../dist/libs/venues/json.js';
import { holds } from '../../../support/arbitraries.js';
import { NEEDS_SHARED } from '../../../support/capture.js';
import { plain } from '../../../support/oracle.js';
import { openSession } from '../fake-connection.js';
import { asRow, assertDecodesAnything, mutated, pageSample, recordsOf, sheetSample } from '../helpers.js';
import { DAY, summaries } from './samples.js';

const NOW_MS = 1_700_000_000_000;
const ENTRY = { protocol: 'fi', feeds: ['quotes', 'stats'], credentials: { username: 'me', password: 'secret' } };
const ACK = '{"type":"subscribe","request":[{"msg":"ibook","result":"OK","security":"AAPL"}]}';
const open = (...frames) => openSession(ENTRY, () => frames);
const book = (...rows) => `{"type":"book","security":"AAPL","books":[${rows}]}`;
const topOf = ({ record: it }) => [it.bid, it.bidSize, it.ask, it.askSize, it.bookQuantity];

async function openBook(...image) {
  const opened = open(...image, ACK);
  await opened.session.feeds.quotes.subscribe('AAPL');
  return opened;
}

function pushed(...frames) {
  const { connection } = open();
  for (const frame of frames) connection.receive(frame, NOW_MS);
  return recordsOf(connection.items);
}

describe("the vendor's samples and captures", NEEDS_SHARED, () => {
  const page = (pattern) => pageSample('fi-query-orders-and-trades', pattern);

  test('a book whose indications cross it, and whose ids are all above 2^53', async () => {
    const { connection } = await openBook(page(/"books"/));
    connection.receive(book('{"act":"R","id":247697979505377326}'), NOW_MS);
    assert.deepEqual(connection.items.map(topOf), [
      ['99', '10', '100', '65', '170'],
      ['87', '20', '100', '65', '160'],
    ]);
    const shortened = await openBook(sheetSample('fi', /"books"/));
    assert.deepEqual(shortened.connection.items.map(topOf), [['87', '10', undefined, undefined, '10']]);
  });

  test('highlow, with the change from the previous close to the open', async () => {
    const common = { venue: 'v', kind: 'highlow', atMs: NOW_MS };
    const flat = {
      ...common,
      symbol: 'AAPL',
      open: '100',
      high: '100',
      low: '100',
      previousClose: '100',
      changePercent: '0',
    };
    const figures = {
      open: '166.39',
      high: '45000',
      low: '1',
      previousClose: '176',
      changePercent: '-5.460227272727272727',
    };
    assert.deepEqual(pushed(page(/LTCUSD.*"highlow"/), page(/AAPL.*"highlow"/), sheetSample('fi', /"highlow"/)), [
      { ...common, symbol: 'LTCUSD', ...figures },
      flat,
      flat,
    ]);
  });

  test('the subscriptions to statistics', async () => {
    const { session, connection } = open(page(/"OK".*"subscribehighlow"/), page(/"OK".*"subscribeonopen"/));
    await session.feeds.stats.subscribe('AAPL');
    assert.deepEqual(
      connection.sent,
      [page(/"subscribehighlow","security":"AAPL"/), page(/"subscribeonopen",/)].map((it) => JSON.parse(it)),
    );
  });

  test('onopen', () => {
    const figures = { open: '30.5', volume: '100', imbalance: '900', imbalanceSide: 'buy', netChange: '0' };
    assert.deepEqual(pushed(sheetSample('fi', /"onopen"/)), [
      { venue: 'v', symbol: 'MSFT', kind: 'auction', atMs: 1594057410480, ...figures },
    ]);
  });

  test('idle days', async () => {
    const day = (date) => ({
      venue: 'v',
      symbol: '*',
      kind: 'venue_day',
      atMs: Date.UTC(2020, 5, date),
      trades: 0,
      commissionTrades: 0,
    });
    assert.deepEqual(recordsOf(await open(page(/DailySummary/)).session.summaries()), [day(30), day(29)]);
    assert.deepEqual(recordsOf(await open(sheetSample('fi', /DailySummary/)).session.summaries()), [day(30)]);
  });

  test('a busy day, which has no date but that of its prices', () => {
    const decode = (text) => recordsOf(decodeSummary(parseExactly(text), 'v', NOW_MS));
    const dated = (text) => decode(text.replace('{', '{"date":"20200707",'));
    const common = { venue: 'v', atMs: Date.UTC(2020, 6, 7) };
    const still = { ...common, deposits: '0', withdrawals: '0' };
    const expected = [
      {
        ...common,
        symbol: '*',
        kind: 'venue_day',
        trades: 9,
        commissionTrades: 18,
        depositCount: 0,
        withdrawalCount: 0,
      },
      { ...still, symbol: 'BTC', kind: 'asset_day', commission: '0.00929954' },
      { ...still, symbol: 'USD', kind: 'asset_day', commission: '57.33' },
      {
        ...{ ...still, symbol: 'BTCUSD', kind: 'market_day', volume: '3.09985704', quoteVolume: '28673.63995859' },
        ...{ open: '9250', high: '9500', low: '9000', close: '9001' },
        ...{ openAtMs: 1594100407327, highAtMs: 1594100620114, lowAtMs: 1594117449631, closeAtMs: 1594117752683 },
      },
    ];
    assert.deepEqual(decode(page(/commamount/)), expected);
    assert.deepEqual(dated(page(/commamount/)), expected);
    assert.deepEqual(dated(sheetSample('fi', /commamount/)), expected.toSpliced(1, 1));
  });

  test("the page's two answers to tradehistory", async () => {
    const candles = async (symbol) => {
      const { session } = open(page(new RegExp(`^(?=.*blocktime).*"${symbol}"`)));
      const { value } = await session.candles({ handle: symbol, symbol }, { fromMs: Date.now() }).next();
      return value.map((it) => [it.startMs, it.open, it.high, it.low, it.close, it.volume, it.trades].join(' '));
    };
    assert.deepEqual(await candles('BTCUSD'), [
      '1556194320000 125 125 111 111 2 2',
      '1556194380000 135 135 135 135 1 1',
      '1556194500000 160 160 135 135 2 2',
      '1556194560000 140 140 140 140 1 1',
    ]);
    assert.deepEqual(await candles('AAPL'), [
      '1610578140000 702 702 702 702 34 2',
      '1610578200000 702 702 702 702 56 2',
      '1610578260000 100 100 100 100 8 8',
      '1610626800000 100 100 100 100 10 1',
    ]);
  });

  test("the page's pushed trade and its answer to lshistory", async () => {
    const { session } = open(page(/"OK".*"lshistory"/));
    const span = { fromMs: 1697688000001, untilMs: 1697728774545 };
    const { value } = await session.feeds.ticks.history('FI', { span }).next();
    assert.deepEqual(
      [...pushed(page(/"type":"trade"/)), ...recordsOf(value.items)].map((it) => [
        it.tradeId,
        it.tradedAtMs,
        it.price,
        it.quantity,
      ]),
      [
        ['5XW4NNPLZZKH', 1610626844292, '100', '10'],
        ['6PY00FJN95KI', 1697728761506, '11', '11'],
      ],
    );
  });
});

test('a day without a date takes that of its prices', () => {
  const items = decodeSummary(parseExactly(JSON.stringify({ ...DAY, date: undefined })), 'v', Date.UTC(2026, 0, 9));
  assert.deepEqual(
    recordsOf(items),
    summaries.map((record) => ({ venue: 'v', ...record })),
  );
});

test('the change is rounded to 18 places, and left out without a previous close', () => {
  const frame = ([prevcloseprice, openingprice]) =>
    JSON.stringify({ type: 'highlow', security: 'X', prevcloseprice, openingprice });
  const prices = [
    ['3', '5'],
    ['3', '1'],
    ['0.1', '0.3'],
    ['0', '1'],
    [undefined, '1'],
  ];
  assert.deepEqual(
    pushed(...prices.map(frame)).map(({ changePercent }) => changePercent),
    ['66.666666666666666667', '-66.666666666666666667', '200', undefined, undefined],
  );
});

test('quotes are the changes of the top of a naive book', async () => {
  const change = fc.record({
    id: fc.nat(7),
    act: fc.constantFrom('A', 'U', 'U', 'R'),
    side: fc.constantFrom('B', 'S'),
    tenths: fc.integer({ min: 97, max: 102 }),
    lots: fc.nat(3),
    ioi: fc.constantFrom(undefined, undefined, false, true),
  });
  const rowOf = ({ id, act, side, tenths, lots, ioi }) => {
    const rest = act === 'R' ? {} : { side, price: `${tenths}e-1`, qty: `0.${lots}0`, ioi };
    return JSON.stringify({ act, ...rest }).replace('{', `{"id":24769797950537732${id},`);
  };
  await holds(
    fc.asyncProperty(fc.array(fc.array(change, { maxLength: 3 }), { maxLength: 30, size: 'max' }), async (frames) => {
      const { connection } = await openBook();
      const expected = [[undefined, undefined, undefined, undefined, '0']];
      let entries = [];
      for (const changes of frames) {
        connection.receive(book(...changes.map(rowOf)), NOW_MS);
        for (const it of changes) entries = [...entries.filter(({ id }) => id !== it.id), it];
        const firm = entries.filter(({ act, lots, ioi }) => act !== 'R' && lots > 0 && !ioi);
        const size = (some) => plain(`${some.reduce((sum, { lots }) => sum + lots, 0)}e-1`);
        const level = (side, pick) => {
          const own = firm.filter((it) => it.side === side);
          const best = pick(...own.map(({ tenths }) => tenths));
          return own.length === 0
            ? [undefined, undefined]
            : [plain(`${best}e-1`), size(own.filter((it) => it.tenths === best))];
        };
        const top = [...level('B', Math.max), ...level('S', Math.min)];
        if (top.join() !== expected.at(-1).slice(0, 4).join()) expected.push([...top, size(firm)]);
      }
      assert.deepEqual(connection.items.map(topOf), expected);
    }),
  );
});

test('an update may leave out what has not changed, and a bad entry is set aside and leaves the book', async () => {
  const { connection } = await openBook(book('{"id":1,"act":"U","side":"B","price":7014.19,"qty":0.02,"ioi":true}'));
  for (const change of ['"qty":3', '"ioi":false', '"price":"dear"'])
    connection.receive(book(`{"id":1,"act":"U",${change}}`), NOW_MS);
  const none = [undefined, undefined, undefined, undefined, '0'];
  assert.deepEqual(
    connection.items.map((item) => item.reason ?? topOf(item)),
    [none, ['7014.19', '3', undefined, undefined, '3'], 'price is "dear", not a decimal number', none],
  );
});

test('no day makes the decoder throw', () => {
  const day =
    '{"date":"20200707","totaltrades":9,"details":[{"security":"X","openprice":"1","openpricetime":1594100407327}]}';
  assertDecodesAnything(
    mutated(fc.constant(day)),
    asRow(parseExactly, (row) => decodeSummary(row, 'v', NOW_MS)),
  );
});
