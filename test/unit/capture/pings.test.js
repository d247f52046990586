import assert from 'node:assert/strict';
import { test } from 'node:test';
import { RateLimit } from '../../../dist/libs/capture/transport/rate-limit.js';
import { ReconnectingConnection } from '../../../dist/libs/capture/transport/reconnecting-connection.js';
import { SocketConnection } from '../../../dist/libs/capture/transport/socket-connection.js';
import { createLogger } from '../../../dist/libs/telemetry/logger.js';
import { createAdapter } from '../../../dist/libs/venues/registry.js';
import { VirtualTime } from '../../simulation/virtual-time.js';
import { resolveVenue } from '../../support/config.js';
import { range, venueFor } from '../simulator/clients.js';

const SOCKETS = 60;
const NO_JITTER = { between: () => 0 };

test("pings count against a venue's limit of requests, and many sockets' pings leave room for the rest", async (t) => {
  // The sockets are real, but the venue and the client both run in virtual time.
  const time = new VirtualTime();
  const venue = await venueFor(t, {
    protocol: 'alphapoint',
    symbols: ['BTCUSD'],
    requestsPerMinute: 490 + 2 * SOCKETS,
    now: () => Date.now(),
  });
  const pace = { requestsPerSecond: 8, pingInterval: '10s', requestTimeout: '20m' };
  const config = resolveVenue({ name: 'v', protocol: 'alphapoint', url: venue.url, symbols: '*', ...pace });
  const context = {
    ...{ config, adapter: createAdapter(config), rateLimit: new RateLimit(config.requestsPerSecond) },
    ...{ connect: (...args) => new SocketConnection(...args), log: createLogger('silent', String) },
  };
  const owner = { socketCount: () => SOCKETS, login: { async logIn() {} } };
  const controller = new AbortController();
  const connections = range(SOCKETS).map(() => new ReconnectingConnection(context, owner));
  const passUntil = async (condition) => {
    while (!condition()) {
      assert.ok(time.now < 600_000, `ten minutes have passed without ${condition}`);
      await time.pass(25);
    }
  };

  await time.govern(NO_JITTER, async () => {
    const running = Promise.all(connections.map((each) => each.run(AbortSignal.any([controller.signal]))));
    t.after(() => (controller.abort(), running));
    await passUntil(() => connections.every(({ current }) => current));

    // Pings do not wait, so each end of a minute can have one from every socket on top of its 480. The venue refuses more.
    const countPings = () => venue.requests.filter(({ name }) => name === 'Ping').length;
    const [fromMs, pingsBefore] = [time.now, countPings()];
    const untilMs = fromMs + 90_000;
    const ask = async () => {
      while (time.now < untilMs) assert.equal((await connections[0].current.session.instruments()).length, 1);
    };
    let isDone = false;
    await Promise.all([Promise.all(range(4).map(ask)).finally(() => (isDone = true)), passUntil(() => isDone)]);
    await passUntil(() => countPings() > SOCKETS);

    // At `pingInterval` they would take three quarters of the limit. They may take half, and one round for the edges.
    const allowed = ((pace.requestsPerSecond / 2) * (time.now - fromMs)) / 1000 + SOCKETS;
    const pings = countPings() - pingsBefore;
    assert.ok(pings <= allowed, `${pings} pings, where ${allowed} are allowed`);
  });
});
