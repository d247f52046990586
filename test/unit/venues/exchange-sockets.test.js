// The exchanges' adapters on a real socket, against simulators that enforce the venues' limits.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { withSession } from '../../../dist/libs/capture/transport/with-session.js';
import { resolveVenue } from '../../support/config.js';
import { NOON, range, trade, venueFor } from '../simulator/clients.js';
import { readAll } from './helpers.js';

function onVenue({ protocol, url, restUrl }, work) {
  const config = resolveVenue({ name: 'v', protocol, url, restUrl, symbols: '*', requestTimeout: '1m' });
  return withSession(config, async (session) => work(session, await session.instruments()));
}

describe('with the default limits', { concurrency: true }, () => {
  test('Binance keeps the socket open for 1,000 symbols, and for more messages one after another', async (t) => {
    const symbols = range(1000).map((number) => `A${number}USDT`);
    const venue = await venueFor(t, { protocol: 'binance', symbols });
    await onVenue(venue, async (session) => {
      await Promise.all(symbols.map(session.feeds.ticks.subscribe));
      await Promise.all([session.ping(), session.feeds.ticks.subscribe(symbols[0])]);
      assert.ok(symbols.every((symbol) => venue.subscribers(symbol) === 1));
    });
    assert.deepEqual([venue.requests.filter(({ connection }) => connection).length, venue.connectionCount], [8, 1]);
  });

  for (const [protocol, symbol] of [
    ['binance', 'BTCUSDT'],
    ['coinbase', 'BTC-USD'],
    ['kraken', 'BTC/USD'],
  ]) {
    test(`${protocol}'s rate-limit answer is waited out, and HTTP calls open no socket`, async (t) => {
      const venue = await venueFor(t, { protocol, symbols: [symbol] });
      venue.trade(symbol, [trade(1, 0)]);
      venue.rateLimit({ nth: 2 });
      const query = { span: { fromMs: NOON, untilMs: NOON }, expectedRows: 1 };
      const { items } = await onVenue(venue, (session) => readAll(session.feeds.ticks.history(symbol, query)));
      assert.deepEqual(
        items.map(({ id }) => id),
        ['1'],
      );
      assert.deepEqual([venue.rateLimitAnswers, venue.requestsWhileLimited, venue.connectionCount], [1, 0, 0]);
    });
  }
});
