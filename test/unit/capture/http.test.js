import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text as readText } from 'node:stream/consumers';
import { test } from 'node:test';
import { callHttp } from '../../../dist/libs/capture/transport/http.js';
import { RateLimit } from '../../../dist/libs/capture/transport/rate-limit.js';

const HANG_UP = (response) => response.destroy();

/** A server that gives these answers in turn, each `[status, headers, text]` or a function, and a caller of it. */
async function answering(t, answers) {
  const requests = [];
  const server = createServer(async (request, response) => {
    const answer = answers[requests.push(request) - 1];
    request.body = await readText(request);
    if (typeof answer === 'function') return answer(response);
    const [status, headers, text] = answer;
    response.writeHead(status, headers).end(text);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  t.after(() => (server.closeAllConnections(), server.close()));
  const [limit, pausesMs] = [new RateLimit(1000), []];
  limit.pauseFor = (ms) => ms > 0 && pausesMs.push(ms);
  const url = `http://127.0.0.1:${server.address().port}/trades`;
  const call = (more) =>
    callHttp({ requestTimeoutMs: 60_000 }, limit, { name: 'trades', url, cost: 1, ...more }, t.signal);
  return { requests, pausesMs, call };
}

test('a call without a body is a GET with its headers and a User-Agent', async (t) => {
  const { requests, call } = await answering(t, [[200, {}, '[]']]);
  assert.equal((await call({ headers: { 'x-key': 'k' } })).text, '[]');
  const [{ method, headers }] = requests;
  assert.deepEqual([method, headers['x-key'], headers['user-agent']], ['GET', 'k', 'tickwell']);
});

test('a rate-limit answer pauses all calls and is retried, whatever its status', async (t) => {
  const { pausesMs, call } = await answering(t, [
    [429, { 'retry-after': '7' }],
    [200, {}, 'slow down'],
    [200, {}, '[]'],
  ]);
  assert.equal((await call({ isRateLimited: ({ text }) => text === 'slow down' })).text, '[]');
  assert.deepEqual(pausesMs, [7000, 2500]);
});

test('a call whose kept connection is closed is signed again, and repeated on a new connection', async (t) => {
  const { requests, call } = await answering(t, [[200], [200], HANG_UP, [200, {}, '[]']]);
  await Promise.all([call(), call()]);
  let nonce = 0;
  assert.equal((await call({ body: () => `nonce ${++nonce}` })).text, '[]');
  assert.deepEqual(
    requests.map(({ body }) => body),
    ['', '', 'nonce 1', 'nonce 2'],
  );
  assert.equal(new Set(requests.map(({ socket }) => socket)).size, 3);
});

test('a call is not repeated if a new connection breaks, or if its answer has begun', async (t) => {
  const cut = (response) => response.write('[', () => response.destroy());
  const { requests, call } = await answering(t, [HANG_UP, [200], HANG_UP, HANG_UP, [200], cut]);
  const fails = async (sent) => {
    await assert.rejects(call(), { name: 'Unavailable', message: /^trades failed: / });
    assert.equal(requests.length, sent);
  };
  await fails(1);
  await call();
  await fails(4);
  await call();
  await fails(6);
});

for (const [status, name, message] of [
  [418, 'Unavailable', /banned this host until 20\d\d-/],
  [451, 'Refused', /does not serve this host's country/],
]) {
  test(`after HTTP ${status}, calls fail without being sent`, async (t) => {
    const { requests, call } = await answering(t, [[status, { 'retry-after': '600' }]]);
    await assert.rejects(call(), { name, message });
    await assert.rejects(call(), { name, message });
    assert.equal(requests.length, 1);
  });
}

test('calls are sent again when a ban is over', async (t) => {
  const { call } = await answering(t, [
    [418, { 'retry-after': '0' }],
    [200, {}, '[]'],
  ]);
  await assert.rejects(call(), /banned/);
  assert.equal((await call()).status, 200);
});
