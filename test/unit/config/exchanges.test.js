// The settings of Binance, Coinbase and Kraken. Nothing here connects: addresses are only read from the result.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { createAdapter } from '../../../dist/libs/venues/registry.js';
import { load, refusal, write } from './fixture.js';

const fileOf = (protocol, more) => JSON.stringify({ venues: [{ name: 'x', protocol, symbols: '*', ...more }] });
const venueOf = (protocol, more) => load(fileOf(protocol, more)).config.venues[0];
const US = { url: 'wss://stream.binance.us:9443', restUrl: 'https://api.binance.us' };

for (const [protocol, url, restUrl, mostRequestsPerSecond] of [
  ['binance', 'wss://stream.binance.com:9443/stream', 'https://api.binance.com', 6000 / 25 / 60],
  ['coinbase', 'wss://ws-feed.exchange.coinbase.com', 'https://api.exchange.coinbase.com', 10],
  ['kraken', 'wss://ws.kraken.com/v2', 'https://api.kraken.com', 1 / 1.2],
]) {
  test(`${protocol} needs no address, and keeps below its published limit`, () => {
    const venue = venueOf(protocol);
    assert.deepEqual([venue.url, venue.restUrl, venue.credentials], [url, restUrl, undefined]);
    assert.ok(venue.requestsPerSecond < mostRequestsPerSecond);
  });

  test(`${protocol} follows ids unless consecutiveIds is false`, () => {
    const follows = (consecutiveIds) => createAdapter(venueOf(protocol, { consecutiveIds })).consecutiveIds;
    assert.deepEqual([follows(undefined), follows(false)], [true, false]);
  });

  test(`${protocol} takes no accounts`, () => {
    assert.match(
      refusal(fileOf(protocol, { accounts: ['7'] })),
      /accounts: cannot be collected: .* only public trades/,
    );
  });
}

test("a url without a path gets the feed's, and any other is left alone", () => {
  for (const [protocol, url, expected = url] of [
    ['binance', US.url, `${US.url}/stream`],
    ['binance', 'ws://127.0.0.1:1/?a=b', 'ws://127.0.0.1:1/stream?a=b'],
    ['binance', 'ws://127.0.0.1:1/ws'],
    ['kraken', 'wss://ws.kraken.com/', 'wss://ws.kraken.com/v2'],
    ['kraken', 'ws://127.0.0.1:1/relay/kraken'],
    ['coinbase', 'ws://127.0.0.1:1'],
  ]) {
    assert.equal(venueOf(protocol, { url, restUrl: 'http://127.0.0.1:1' }).url, expected);
  }
});

test('a market with other trades needs both of its addresses', () => {
  for (const [protocol, given, missing] of [
    ['binance', { url: US.url }, 'restUrl'],
    ['binance', { restUrl: US.restUrl }, 'url'],
    ['binance', { url: 'wss://stream.testnet.binance.vision' }, 'restUrl'],
    ['coinbase', { url: 'wss://ws-feed-public.sandbox.exchange.coinbase.com' }, 'restUrl'],
  ]) {
    assert.match(refusal(fileOf(protocol, given)), new RegExp(`\\.${missing}: is required with .* has other trades`));
  }
  assert.equal(venueOf('binance', US).restUrl, US.restUrl);
  assert.equal(venueOf('binance', { url: 'wss://data-stream.binance.vision' }).restUrl, 'https://api.binance.com');
  assert.match(refusal(fileOf('binance', { url: 'stream.binance.us' })), /url: must be a URL/);
});

test("Binance's key is a secret, may be in a file, and is not quoted when it is refused", () => {
  write('us.key', 'key-from-a-file\n');
  const { config, secrets } = load(fileOf('binance', { ...US, credentials: { apiKeyFile: 'us.key' } }));
  assert.deepEqual(config.venues[0].credentials, { apiKey: 'key-from-a-file' });
  assert.ok(secrets.includes('key-from-a-file'));
  const message = refusal(fileOf('binance', { ...US, credentials: { apiKey: 'pasted wrongly' } }));
  assert.match(message, /apiKey: must be ASCII/);
  assert.doesNotMatch(message, /pasted/);
});
