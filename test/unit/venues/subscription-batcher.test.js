import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Refused, Unanswered } from '../../../dist/libs/venues/contract.js';
import { SubscriptionBatcher } from '../../../dist/libs/venues/subscription-batcher.js';

function batcherOf(maxSymbols, answer = () => new Map()) {
  const requests = [];
  const batcher = new SubscriptionBatcher(maxSymbols, async (action, symbols) => {
    requests.push(`${action} ${symbols.join('')}`);
    return answer(symbols);
  });
  const outcomes = (action, symbols) =>
    Promise.all([...symbols].map((symbol) => batcher.add(action, symbol).then(String, ({ message }) => message)));
  return { requests, outcomes };
}

test('calls are joined into requests of a limited size, and keep their order', async () => {
  const { requests, outcomes } = batcherOf(3);
  await Promise.all([outcomes('subscribe', 'ABCD'), outcomes('unsubscribe', 'A'), outcomes('subscribe', 'AA')]);
  assert.deepEqual(requests, ['subscribe ABC', 'subscribe D', 'unsubscribe A', 'subscribe A']);
});

test('a symbol that spoils its request fails alone', async () => {
  const { requests, outcomes } = batcherOf(8, (symbols) => {
    if (symbols.includes('X')) throw new Refused('no X');
    return new Map();
  });
  assert.deepEqual(await outcomes('subscribe', 'ABXD'), ['undefined', 'undefined', 'no X', 'undefined']);
  assert.deepEqual(requests, ['subscribe ABXD', 'subscribe AB', 'subscribe XD', 'subscribe X', 'subscribe D']);
});

test('a venue that answers for each symbol is asked once', async () => {
  const { requests, outcomes } = batcherOf(8, () => new Map([['X', new Refused('no X')]]));
  assert.deepEqual(await outcomes('subscribe', 'AX'), ['undefined', 'no X']);
  assert.deepEqual(requests, ['subscribe AX']);
});

test('an unanswered request fails all its symbols, and the next request is still sent', async () => {
  const { outcomes } = batcherOf(2, (symbols) => {
    if (symbols.includes('A')) throw new Unanswered('silence');
    return new Map();
  });
  assert.deepEqual(await outcomes('subscribe', 'ABC'), ['silence', 'silence', 'undefined']);
});
