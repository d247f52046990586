// The least that a protocol can be: pushed trades, with no login, candles, history or privacy rules.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { toMessage } from '../../../dist/libs/capture/items.js';
import { integer } from '../../../dist/libs/config/formats.js';
import { resolveVenue } from '../../../dist/libs/config/load.js';
import { defaulted } from '../../../dist/libs/config/schema/setting.js';
import { Refused } from '../../../dist/libs/venues/contract.js';
import { asText, asTimeMs, fieldsOf, parseExactly, textOf } from '../../../dist/libs/venues/json.js';
import { decodeRow } from '../../../dist/libs/venues/malformed.js';
import { toTick } from '../../../dist/libs/venues/records.js';
import { describeContract } from './contract.js';
import { openSession } from './fake-connection.js';

function decodeTrade(row, { venue, origin, nowMs }) {
  const { market, id, price, size, time } = fieldsOf(row);
  const labels = { feed: 'ticks', symbol: textOf(market), id: textOf(id) };
  const figures = { price: asText(price), quantity: asText(size), tradedAtMs: asTimeMs(time) };
  return decodeRow(row, labels, () =>
    toTick({ venue, symbol: labels.symbol, tradeId: labels.id, ...figures, origin }, nowMs),
  );
}

function open({ name: venue, region }, connection) {
  function call(op, market) {
    const read = (reply) => {
      if (reply.error !== undefined) throw new Refused(`${op} failed: ${textOf(reply.error)}`);
      return Array.isArray(reply.markets) ? reply.markets : [];
    };
    return connection.request({ name: op, key: op, text: JSON.stringify({ op, region, market }), read });
  }
  return {
    receive(text, nowMs) {
      const frame = fieldsOf(parseExactly(text, 'the frame'));
      if (frame.op === 'trade') connection.deliver([decodeTrade(frame, { venue, origin: 'live', nowMs })]);
      else connection.handleReply(textOf(frame.op) ?? '', frame);
    },
    ping: () => connection.ping(),
    instruments: async () => (await call('markets')).map((symbol) => ({ symbol, handle: symbol })),
    feeds: { ticks: { subscribe: async (market) => void (await call('watch', market)) } },
  };
}

const acme = {
  name: 'acme',
  accountIds: 'names',
  schema: { region: defaulted(integer(1, 9), '1') },
  createAdapter: (config) => ({
    consecutiveIds: true,
    marketFeeds: ['ticks'],
    accountFeeds: [],
    rereadNeedsInstruments: false,
    open: (connection) => open(config, connection),
    reread: ({ payload }, nowMs) =>
      decodeTrade(parseExactly(payload), { venue: config.name, origin: 'backfill', nowMs }),
  }),
};

test("a protocol's own settings load beside the common ones, and are checked", () => {
  const load = (more) =>
    resolveVenue({ name: 'v', protocol: 'acme', url: 'ws://127.0.0.1:1', symbols: '*', ...more }, [acme]);
  assert.deepEqual([load().region, load({ region: 4 }).region, load().pingIntervalMs], [1, 4, 10_000]);
  assert.throws(() => load({ region: 10 }), /region/);
  assert.throws(() => load({ omsId: 1 }), /omsId/);
});

test('without privacy rules, every broken frame goes to the account dead letters, and none of its text is kept', () => {
  const { connection } = openSession({ protocol: 'acme' }, undefined, [acme]);
  for (const frame of ['{"op":"hello","ticket":"SECRET', '{"op":"trade","market":"SECRET', 'SECRET']) {
    connection.receive(frame, Date.now());
    const { topic, record } = toMessage('v', connection.items.pop(), String);
    assert.deepEqual([topic, record.reason], ['account-dead-letters', 'the frame is not JSON']);
    assert.doesNotMatch(JSON.stringify(record), /SECRET/);
  }
});

const [tradeId, price] = ['900719925474099317', '141.300000000000000007'];
describeContract(acme, {
  instrument: { symbol: 'SOLEUR', handle: 'SOLEUR' },
  answer: ({ op }) => [JSON.stringify({ op, markets: ['SOLEUR'] })],
  refuse: ({ op }, error) => [JSON.stringify({ op, error })],
  nameOf: ({ op }) => op,
  readOnlyCalls: ['markets', 'watch'],
  snapshot: [],
  pushes: [
    {
      frame: `{"op":"trade","market":"SOLEUR","id":${tradeId},"price":${price},"size":2,"time":1767225601250}`,
      records: [{ symbol: 'SOLEUR', tradeId, price, quantity: '2', tradedAtMs: 1767225601250, origin: 'live' }],
    },
  ],
});
