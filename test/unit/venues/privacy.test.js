// Consumers rely on where the released protocols send a broken frame, so all three must keep to this table.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { openSession } from './fake-connection.js';

const ACCOUNT_WORDS = [
  ...'OrderTradeEvent OrderStateEvent clientorderid TransactionEvent AccountId GetTradesHistory refno'.split(' '),
  ...'"sale" "order" "position" "querytrade" "queryorder" "querymultiorders" "getreportfile"'.split(' '),
  ...'"getavailablereports" "userid" "filename" "curpos" "liveqty" "updtime" "trdtime"'.split(' '),
];
const LOGIN_WORDS = ['AuthenticateUser', 'SessionToken', '"login"', '"pass"', '"attr"', '"need2FA"'];
const PUBLIC_WORDS = ['TradeDataUpdateEvent', '"trade"', '"querytradesummary"', '"Order1"', 'nonsense'];
const PERSONAL = '"UserName":"ann","accountname":"ann","Email":"ann@example.com"';

for (const protocol of ['alphapoint', 'fi', 'synthetix']) {
  test(`${protocol}: a broken frame is routed and redacted by its words`, () => {
    const { connection } = openSession({ protocol });
    const letterOf = (word) => {
      connection.receive(`{${word}`, Date.now());
      const { feed, payload } = connection.items.pop();
      return [feed, payload];
    };
    for (const word of ACCOUNT_WORDS) assert.deepEqual(letterOf(word), ['fills', `{${word}`]);
    for (const word of PUBLIC_WORDS) assert.deepEqual(letterOf(word), ['ticks', `{${word}`]);
    for (const word of LOGIN_WORDS)
      assert.deepEqual(letterOf(word), ['ticks', '(withheld: it looks like the answer to a login)']);
    assert.deepEqual(letterOf(PERSONAL), ['fills', '{"UserName":"","accountname":"","Email":""']);
  });

  test(`${protocol}: a bad row loses its personal fields`, () => {
    const { adapter } = openSession({ protocol });
    for (const feed of ['ticks', 'fills', 'orders']) {
      const { payload } = adapter.reread({ feed, payload: `{"kept":1,${PERSONAL},"rec_no":2}` }, Date.now());
      assert.equal(payload, '{"kept":1}');
    }
  });
}
