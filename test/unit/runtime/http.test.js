import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { httpRequest } from '../../../dist/libs/runtime/http.js';

const timeoutMs = 60_000;

async function serve(t, handle) {
  const server = createServer(handle).listen(0, '127.0.0.1');
  t.after(() => server.close().closeAllConnections());
  await once(server, 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}

test('a body is posted with its length in bytes, and a response of any status is returned', async (t) => {
  const url = await serve(t, async (request, response) => {
    const echo = `${request.method} ${request.headers['content-length']} ${await text(request)}`;
    response.writeHead(429, { 'retry-after': '7' }).end(echo);
  });
  const posted = await httpRequest(url, { body: [Buffer.from('5 '), Buffer.from('€')], timeoutMs });
  assert.deepEqual([posted.status, posted.headers['retry-after'], posted.text], [429, '7', 'POST 5 5 €']);
  assert.equal((await httpRequest(url, { timeoutMs })).text, 'GET undefined ');
});

test('the deadline also covers a response that never ends', async (t) => {
  const url = await serve(t, (_, response) => response.write('a start'));
  await assert.rejects(httpRequest(url, { timeoutMs: 50 }), { message: 'no answer within 50 ms' });
});

test('a response over the size limit is refused', async (t) => {
  const url = await serve(t, (_, response) => response.end(Buffer.alloc(2 ** 20 + 1)));
  await assert.rejects(httpRequest(url, { timeoutMs, maxResponseBytes: 2 ** 20 }), /the answer is over 1 MiB/);
});
