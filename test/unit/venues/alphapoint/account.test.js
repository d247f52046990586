import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import fc from 'fast-check';
import { decodeFill } from '../../../../dist/libs/venues/alphapoint/account/decode.js';
import { parseExactly } from '../../../../dist/libs/venues/json.js';
import { NEEDS_SHARED, readShared } from '../../../support/capture.js';
import { openSession } from '../fake-connection.js';
import { asRow, assertDecodesAnything, EVER, mutated, pageSample, readAll, recordsOf } from '../helpers.js';

const credentials = { apiKey: 'test-key', apiSecret: 'test-secret', userId: '42' };
const INSTRUMENTS = JSON.stringify(
  [0, 2, 8].map((id) => ({ InstrumentId: id, Symbol: `S${id}`, Product2: id, Product2Symbol: `C${id}` })),
);
const row = (more = '', id = 5) =>
  `{"OMSId":1,"TradeId":${id},"OrderId":9007199254740993,"AccountId":7,"InstrumentId":2,"Quantity":1e-28,` +
  `"Price":19069.310000000000000000000000,"TradeTime":637431618315686826${more}}`;
const event = (o) => JSON.stringify({ m: 3, i: 2, n: 'OrderTradeEvent', o });

/** `answer(call, payload)` gives the reply's `o`. */
async function open(answer) {
  const opened = openSession({ protocol: 'alphapoint', credentials }, ({ i, n, o }) => [
    JSON.stringify({ m: 1, i, n, o: n === 'GetInstruments' ? INSTRUMENTS : answer(n, JSON.parse(o)) }),
  ]);
  await opened.session.instruments();
  return opened;
}

async function history(rows, account = '7') {
  const { session } = await open((_, { StartIndex }) => `[${rows.slice(StartIndex)}]`);
  return (await readAll(session.feeds.fills.history(account, EVER))).items;
}

describe("the vendor's samples and captures", NEEDS_SHARED, () => {
  const captured = (call) =>
    readShared('protocols/alphapoint-frames.jsonl')
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line))
      .find(({ n, kind }) => n === call && kind === 'row').raw;

  test("a real row keeps every field but the user's names", async () => {
    assert.deepEqual(recordsOf(await history([captured('GetTradesHistory')], '1001')), [
      {
        ...{ venue: 'v', symbol: 'S8', account: '1001', origin: 'backfill', omsId: '1', instrumentId: '8' },
        ...{ fillId: '14476351', executionId: '16916567', orderId: '2543565231', subAccountId: '0' },
        ...{ filledAtMs: 1607565031569, tradeTimeTicks: '637431618315686826', side: 'sell', rawSide: 'Sell' },
        ...{ price: '19069.31', quantity: '0.123', value: '2345.52513', remainingQuantity: '0', orderType: 'Market' },
        ...{ fee: '1.172762565', feeProductId: '8', feeCurrency: 'C8', liquidity: 'taker', direction: 'unchanged' },
        ...{ counterParty: '7', counterPartyUserId: '1', orderOriginator: '2001', adapterTradeId: '0', revision: 1 },
        ...{ insideBid: '19069.31', insideBidSize: '0.240095', insideAsk: '19069.32', insideAskSize: '0.099736' },
        ...{ notionalProductId: '2', notionalRate: '1', notionalValue: '2345.52513', notionalHoldAmount: '0' },
        ...{ blockTrade: false, isQuote: false },
      },
    ]);
  });

  test('an empty ask is left out, and ticks round up to the time that the row gives', async () => {
    const [fill] = recordsOf(await history([captured('GetAccountTrades')]));
    assert.deepEqual(
      [fill.insideBid, fill.insideAsk, fill.insideAskSize, fill.filledAtMs, fill.value, fill.liquidity],
      ['23436', undefined, '0', 1681203988297, '468.72', 'maker'],
    );
  });

  for (const page of ['alphapoint-get-account-trades', 'alphapoint-get-trades-history']) {
    test(`${page}: its row of zeros is set aside, and with figures is a fill`, async () => {
      const zeros = pageSample(page, /"ExecutionId"/);
      const priced = zeros.replace(/"(Price|Quantity)": 0.0/g, '"$1": 2.50');
      const timed = priced.replace('"TradeTimeMS": 0', '"TradeTimeMS": 1700000000000');
      const [first, second, fill] = recordsOf(await history([zeros, priced, timed], '0'));
      assert.deepEqual(
        [first.reason, second.reason],
        ['price or quantity is not above zero', 'its time, 0, is before 2000'],
      );
      assert.deepEqual(
        [fill.price, fill.filledAtMs, fill.side, fill.orderType, fill.direction, fill.isQuote, fill.counterParty],
        ['2.5', 1700000000000, 'buy', 'Limit', 'unchanged', false, undefined],
      );
    });
  }

  test("the login's signature", async (t) => {
    t.mock.method(Date, 'now', () => 1_700_000_000_000);
    const { session, connection } = await open(() => '{"Authenticated":true}');
    await session.login();
    const [, expected] = /170000000000042test-key` gives `(\w+)`/.exec(readShared('protocols/alphapoint.md'));
    assert.equal(JSON.parse(connection.sent.at(-1).o).Signature, expected);
  });
});

test('enums are read as text in any case, or as numbers', async () => {
  const items = await history([
    row(',"Side":2,"OrderType":1,"Direction":2,"MakerTaker":1,"IsQuote":1'),
    row(',"side":"SELL","orderType":"Market","direction":"DownTick","makerTaker":"Maker","isQuote":true'),
    row(',"Side":3,"Direction":"Uptick"'),
  ]);
  assert.deepEqual(
    recordsOf(items).map((it) => [it.side, it.rawSide, it.orderType, it.direction, it.liquidity, it.isQuote]),
    [
      ['sell', 'Short', 'Market', 'down', 'maker', true],
      ['sell', 'SELL', 'Market', 'down', 'maker', true],
      [undefined, 'Unknown', undefined, 'up', undefined, undefined],
    ],
  );
});

test('an event has the id and time of its history row, and every digit', async () => {
  const { connection } = await open();
  connection.receive(event(row(',"ContraAcctId":9,"ClientOrderId":9223372036854775807')), Date.now());
  const [[live], [read]] = [connection.items, await history([row(',"TradeTimeMS":1607565031569')])];
  assert.deepEqual([live.id, live.timeMs], [read.id, 1607565031569]);
  const { orderId, clientOrderId, quantity, counterParty, origin } = live.record;
  assert.deepEqual(
    [orderId, clientOrderId, quantity, counterParty, origin],
    ['9007199254740993', '9223372036854775807', `0.${'0'.repeat(27)}1`, '9', 'live'],
  );
});

test("what is set aside does not hold the user's names", async () => {
  const named = row(',"UserName":"ann.lee","accountName":"ann@example.com","Fee":"much"');
  const { connection } = await open();
  for (const frame of [event(named), event(named).slice(0, -9), event(named.slice(0, -3))])
    connection.receive(frame, 0);
  assert.equal(connection.items.length, 3);
  for (const { feed, payload } of connection.items) {
    assert.equal(feed, 'fills');
    assert.match(payload, /9007199254740993/);
    assert.doesNotMatch(payload, /ann/);
  }
});

test("other accounts' rows are left out", async () => {
  const items = await history([row().replace('"AccountId":7', '"AccountId":8'), row('', 6)]);
  assert.deepEqual(
    items.map(({ record }) => record.fillId),
    ['6'],
  );
});

test('a new fill that makes a page repeat is no fault, but a gateway that ignores the index is', async () => {
  const rows = [row()];
  const { session } = await open((_, { StartIndex }) => {
    if (StartIndex === 1) rows.unshift(row('', 6));
    return `[${rows.slice(StartIndex)}]`;
  });
  const { items } = await readAll(session.feeds.fills.history('7', EVER));
  assert.deepEqual(
    items.map(({ record }) => record.fillId),
    ['5', '5'],
  );
  const stuck = await open(() => `[${row()}]`);
  await assert.rejects(readAll(stuck.session.feeds.fills.history('7', EVER)), /ignores StartIndex/);
});

test("only a login that failed through the server's own fault may be tried again", async () => {
  const failure = (errorcode) => JSON.stringify({ result: false, errorcode, errormsg: 'No' });
  const replies = [...[20, 100, 101, 104].map(failure), 'Endpoint Not Found', failure(102), failure(107)];
  const errors = [];
  for (const reply of replies) errors.push(await (await open(() => reply)).session.login().catch(({ name }) => name));
  assert.deepEqual(errors, [...Array(5).fill('LoginRefused'), 'Unavailable', 'Unavailable']);
});

test('no row or event makes the decoder throw', async () => {
  const full = row(
    ',"Side":"Buy","OrderType":2,"Fee":0.1,"InsideAsk":2,"IsQuote":0,"OrderTradeRevision":1,"UserName":"u"',
  );
  const context = { venue: 'v', account: '7', origin: 'live', nowMs: Date.now(), currencyOf: () => undefined };
  const symbolOf = (id) => (id === '2' ? 'S2' : undefined);
  const rows = mutated(fc.constant(full));
  assertDecodesAnything(
    rows,
    asRow(parseExactly, (parsed) => decodeFill(parsed, { ...context, symbolOf })),
  );
  const { connection } = await open();
  assertDecodesAnything(rows, (text) => {
    connection.receive(event(text), Date.now());
    return connection.items.splice(0);
  });
});
