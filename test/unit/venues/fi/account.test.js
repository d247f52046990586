import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import fc from 'fast-check';
import { holds } from '../../../support/arbitraries.js';
import { asSent, NEEDS_SHARED } from '../../../support/capture.js';
import { openSession } from '../fake-connection.js';
import { collect, EVER, pageSample, readAll, recordsOf, sheetSample } from '../helpers.js';

const ENTRY = { protocol: 'fi', credentials: { username: 'me', password: 'secret' }, accounts: ['me'] };
const OWN = { venue: 'v', account: 'me', origin: 'backfill' };
const SALE =
  '{"type":"sale","refno":"R","traderefno":"T","security":"X","side":"S","execqty":1e-8,"execprice":"2.50","trdtime":1700000000000}';
const order = (fields) =>
  JSON.stringify({ type: 'order', refno: 'R', security: 'X', side: 'B', updtime: '1700000000000', ...fields });
const open = (...frames) => openSession(ENTRY, () => frames);
const read = async (feed, frame) =>
  recordsOf((await readAll(open(frame).session.feeds[feed].history('me', EVER))).items);

describe("the vendor's samples and captures", NEEDS_SHARED, () => {
  const page = (pattern) => pageSample('fi-query-orders-and-trades', pattern);

  test('querytrade', async () => {
    const common = { ...OWN, side: 'buy', rawSide: 'B', category: 'CROX', quantity: '10' };
    const fills = [
      {
        fillId: '5GQBE9BCZOO0A32_5GQBE9BCZOO2',
        orderId: '5GQBE9BCZOO0A3',
        symbol: 'MSFT',
        price: '30',
        filledAtMs: 1557323619303,
      },
      {
        fillId: '5GQBE9BCZN4GA72_5GQBE9BCZN4I',
        orderId: '5GQBE9BCZN4GA7',
        symbol: 'ZVZZT',
        price: '100.5',
        filledAtMs: 1557323603427,
      },
    ].map((fill) => ({ ...common, ...fill }));
    assert.deepEqual(await read('fills', page(/traderefno/)), fills);
    assert.deepEqual(await read('fills', sheetSample('fi', /traderefno/)), fills.slice(0, 1));
    assert.deepEqual(await read('fills', page(/"querytrade","total_rec":0/)), []);
  });

  test('querymultiorders', async () => {
    const orders = await read('orders', page(/"querymultiorders","total_rec":10/));
    const first = {
      ...{ ...OWN, symbol: 'ZVZZT', orderId: '5IF6Q7Y8LI8WA0', updatedAtMs: 1562593041099, status: 'cancelled' },
      ...{ side: 'buy', rawSide: 'B', category: 'STAGE', price: '100.59', quantity: '100' },
      ...{ filledQuantity: '0', filledValue: '0', remainingQuantity: '0' },
    };
    assert.deepEqual(orders, [
      first,
      ...[...'KJIHGFEDC'].map((letter, at) => ({
        ...first,
        orderId: `5IF6Q7Y8LGP${letter}A7`,
        price: `100.5${8 - at || ''}`,
        updatedAtMs: at < 8 ? 1562593042339 : 1562593042332,
      })),
    ]);
    assert.deepEqual(await read('orders', sheetSample('fi', /"querymultiorders","total_rec"/)), [first]);
  });

  test('queryorder', async () => {
    const ask = async (frame) => {
      const { session, connection } = open(frame);
      const found = await session.order('me', { handle: 'BTCUSD' }, '5GS08WTIE8CWA0');
      assert.deepEqual(connection.sent, [JSON.parse(page(/^\{"refno".*"queryorder"/))]);
      return found && asSent({ ...found, receivedAtMs: undefined });
    };
    for (const sample of [page, (pattern) => sheetSample('fi', pattern)]) {
      assert.deepEqual(await ask(sample(/"tif"/)), {
        ...{ ...OWN, symbol: 'BTCUSD', orderId: '5GS08WTIE8CWA0', clientOrderId: 'ID1', updatedAtMs: 1557505235085 },
        ...{ status: 'partially_filled', side: 'sell', rawSide: 'S', category: 'BRUT', timeInForce: 'GTC' },
        ...{ price: '100', quantity: '1000', filledQuantity: '100', filledValue: '10000', remainingQuantity: '900' },
      });
      assert.equal(await ask(sample(/order not found/)), undefined);
    }
  });

  test("reports, whose sample has words in its data's place", async () => {
    assert.deepEqual(await open(page(/"list"/)).session.reports.list(), ['FI_DAILY.txt.20230718']);
    const download = async (...frames) => {
      const parts = [];
      for await (const part of open(...frames).session.reports.read('FI_DAILY.txt.20230718')) parts.push(part);
      return Buffer.concat(parts).toString();
    };
    const part = (data, more) =>
      page(/"moredata"/)
        .replace('SOME BASE64 ARRAY BUFFER', data)
        .replace('false', more);
    assert.equal(await download(part('YQ==', true), part('YmM=', false)), 'abc');
    await assert.rejects(download(sheetSample('fi', /moredata/)), /not base64/);
  });

  test('an answer to retrycryptodeposit is ignored', () => {
    const { connection } = open();
    connection.receive(page(/"retrycryptodeposit"/), Date.now());
    assert.deepEqual([connection.items, connection.sent], [[], []]);
  });
});

test("a report's parts are decoded one by one, and must be base64", async () => {
  const part = (data, moredata) => JSON.stringify({ result: 'OK', data, moredata, type: 'getreportfile' });
  const download = async (...parts) => String(Buffer.concat(await collect(open(...parts).session.reports.read('eod'))));
  assert.equal(await download(part('aQ==', true), part('ZCw=', false)), 'id,');
  await assert.rejects(download(part('<html>', false)), /not base64/);
});

test('an order that the venue does not know is no failure', async () => {
  const { session } = open('{"result":"order not found","type":"queryorder"}');
  assert.equal(await session.order('me', { handle: 'X' }, 'R'), undefined);
});

test("an order's status follows from its quantities", () => {
  const { connection } = open();
  const cases = [
    [{ qty: '2', liveqty: '2', execqty: '0' }, 'open'],
    [{ qty: '2', liveqty: '1', execqty: '1' }, 'partially_filled'],
    [{ qty: '2', liveqty: '0.0', execqty: '2.00' }, 'filled'],
    [{ qty: '10', liveqty: '0', execqty: '9' }, 'cancelled'],
    [{ amount: '50', liveqty: '0', execqty: '0.3' }, 'filled'],
    [{ amount: '50', liveqty: '0' }, 'cancelled'],
    [{ amount: '180', liveqty: '0', execqty: '0.1', execamount: '18' }, 'cancelled'],
    [{ amount: '180', qty: '0', liveqty: '0', execqty: '0.99', execamount: '178.2' }, 'cancelled'],
    [{ amount: '180', liveqty: '0', execqty: '0.976668', execamount: '179.9999124' }, 'filled'],
    [{ amount: '180', liveqty: '0', execqty: '1', execamount: '180.00' }, 'filled'],
  ];
  for (const [fields] of cases) connection.receive(order(fields), Date.now());
  assert.deepEqual(
    connection.items.map(({ record }) => record.status),
    cases.map(([, status]) => status),
  );
});

test("a push is the user's own, unless it names another", () => {
  const { connection } = open();
  for (const more of ['}', ',"userid":"other"}', ',"userid":"ME"}'])
    connection.receive(SALE.replace('}', more), Date.now());
  const fill = { ...OWN, origin: 'live', symbol: 'X', fillId: 'T', orderId: 'R', side: 'sell', rawSide: 'S' };
  const expected = { ...fill, price: '2.5', quantity: '0.00000001', filledAtMs: 1700000000000 };
  assert.deepEqual(recordsOf(connection.items), [expected, expected]);
});

test('a bad row is the same dead letter wherever it stands in a list', async () => {
  const data = [1, 2].map((number) => ({ refno: 'R', rec_no: number }));
  const { session } = open(JSON.stringify({ type: 'querytrade', result: 'OK', data, total_rec: 2 }));
  const { items } = await readAll(session.feeds.fills.history('me', EVER));
  assert.deepEqual(
    items.map(({ payload }) => payload),
    ['{"refno":"R"}', '{"refno":"R"}'],
  );
});

test('whichever rows a cap keeps, and in whichever order, each is read or within a span that is reported', async () => {
  const [fromMs, cap] = [1_700_000_000_000, 5];
  const rows = fc.array(fc.record({ atMs: fc.nat(40), security: fc.constantFrom('X', 'Y') }), {
    maxLength: 30,
    size: 'max',
  });
  await holds(
    fc.asyncProperty(rows, fc.boolean(), fc.boolean(), async (made, byTime, keepsFirst) => {
      const all = made.map(({ atMs, security }, at) => ({
        refno: `R${at}`,
        security,
        updtime: fromMs + atMs,
        liveqty: 0,
      }));
      if (byTime) all.sort((a, b) => a.updtime - b.updtime);
      let looksSorted = false;
      const { session } = openSession({ ...ENTRY, historyRowCap: cap }, ({ type, fromtime, security }) => {
        const matching = all.filter((it) => it.updtime >= fromtime && it.security === (security ?? it.security));
        const kept = keepsFirst ? matching.slice(0, cap) : matching.slice(-cap);
        const runs = (sign) => kept.every((it, at) => at === 0 || sign * (it.updtime - kept[at - 1].updtime) >= 0);
        looksSorted ||= type !== 'getsymbols' && kept.length === cap && (runs(1) || runs(-1));
        const data = type === 'getsymbols' ? ['X', 'Y'].map((it) => ({ security: it, tradingsymbol: true })) : kept;
        return [JSON.stringify({ type, result: 'OK', data, total_rec: data.length })];
      });
      const span = { fromMs, untilMs: fromMs + 100 };
      const { items, unreadable } = await readAll(session.feeds.orders.history('me', { span }));
      // Nothing can tell a list that is in order of time by chance.
      fc.pre(byTime || !looksSorted);
      const isRead = ({ refno }) => items.some(({ record }) => record.orderId === refno);
      const isReported = ({ updtime }) => unreadable.some((it) => it.fromMs <= updtime && updtime <= it.untilMs);
      assert.deepEqual(
        all.filter((it) => !isRead(it) && !isReported(it)),
        [],
      );
    }),
    300,
  );
});
