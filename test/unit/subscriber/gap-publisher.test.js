import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import { GapPublisher } from '../../../dist/services/subscriber/gap-publisher.js';

test('a filled gap waits until Kafka has its records, and later gap messages wait behind it', async () => {
  const sent = [];
  let acknowledge;
  const publisher = new GapPublisher(
    { publish: async (messages) => sent.push(...messages.map(({ key }) => key)) },
    () => new Promise((resolve) => (acknowledge = resolve)),
  );
  const publish = (key, status) => publisher.publish([{ key, value: JSON.stringify({ feed: 'ticks', status }) }]);
  const all = Promise.all([publish('a', 'open'), publish('b', 'filled'), publish('c', 'open')]);
  await setImmediate();
  assert.deepEqual(sent, ['a']);
  acknowledge();
  await all;
  assert.deepEqual(sent, ['a', 'b', 'c']);
});
