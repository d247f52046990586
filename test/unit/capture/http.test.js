import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { test } from 'node:test';
import { callHttp } from '../../../dist/libs/capture/transport/http.js';
import { RateLimit } from '../../../dist/libs/capture/transport/rate-limit.js';

/** A server that gives these `[status, headers, text]` in turn, and a caller under one rate limit. */
async function answering(t, answers) {
  const requests = [];
  const server = createServer((request, response) => {
    const [status, headers, text] = answers[requests.push(request) - 1];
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
