import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { startProxy } from '../../support/proxy.js';
import { eventually } from '../embedded/support.js';

// How long to watch for something that must not happen.
const QUIET_MS = 100;

async function proxiedEcho(t) {
  const received = [];
  const server = createServer((socket) => {
    socket.on('data', (chunk) => received.push(chunk)).on('error', () => {});
    socket.pipe(socket);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const proxy = await startProxy(server.address().port);
  t.after(() => proxy.close().then(() => server.close()));
  const dial = () => connect(proxy.port, '127.0.0.1').on('error', () => {});
  const echo = async (text) => String(await buffer(dial().end(text)));
  return { proxy, dial, echo, received: () => String(Buffer.concat(received)) };
}

const closed = (socket) => new Promise((resolve) => socket.resume().on('close', resolve));

test('a delay applies to each direction and keeps every byte in order', async (t) => {
  const { proxy, dial, echo } = await proxiedEcho(t);
  proxy.delay(50);
  const startMs = performance.now();
  assert.equal(await echo('ping'), 'ping');
  assert.ok(performance.now() - startMs >= 100);
  const large = randomBytes(12_000_000);
  assert.ok(large.equals(await buffer(dial().end(large))));
});

test('a cut drops open connections, and a refusal new ones too', async (t) => {
  const { proxy, dial, echo } = await proxiedEcho(t);
  const socket = dial();
  socket.write('ping');
  await once(socket, 'data');
  proxy.cut();
  await closed(socket);
  assert.equal(await echo('after cut'), 'after cut');
  proxy.refuse();
  await assert.rejects(echo('refused'), { code: /ECONNRESET|EPIPE/ });
  proxy.heal();
  assert.equal(await echo('healed'), 'healed');
});

test('a stall holds the bytes of a new connection until it heals', async (t) => {
  const { proxy, echo, received } = await proxiedEcho(t);
  proxy.stall();
  const answer = echo('held');
  await sleep(QUIET_MS);
  assert.equal(received(), '');
  proxy.heal();
  assert.equal(await answer, 'held');
});

test('with answers dropped the server gets the request and the client nothing', async (t) => {
  const { proxy, dial, received } = await proxiedEcho(t);
  proxy.dropAnswers();
  const socket = dial();
  socket.write('request');
  await eventually('the request has arrived', () => received() === 'request');
  await sleep(QUIET_MS);
  proxy.heal();
  await closed(socket);
  assert.equal(socket.bytesRead, 0);
});
