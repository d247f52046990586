import assert from 'node:assert/strict';
import { test } from 'node:test';
import { RateLimit } from '../../../dist/libs/capture/transport/rate-limit.js';
import { ReconnectingConnection } from '../../../dist/libs/capture/transport/reconnecting-connection.js';
import { SocketConnection } from '../../../dist/libs/capture/transport/socket-connection.js';
import { createLogger } from '../../../dist/libs/telemetry/logger.js';
import { createAdapter } from '../../../dist/libs/venues/registry.js';
import { resolveVenue } from '../../support/config.js';
import { until } from '../../support/wait.js';
import { range, venueFor } from '../simulator/clients.js';

test("pings count against a venue's limit of requests, and many sockets' pings leave room for the rest", async (t) => {
  // The venue's clock runs twenty times as fast, and so do the default rate limit and the pings.
  const [speed, sockets, startMs] = [20, 60, Date.now()];
  const now = () => startMs + (Date.now() - startMs) * speed;
  const venue = await venueFor(t, {
    protocol: 'alphapoint',
    symbols: ['BTCUSD'],
    requestsPerMinute: 490 + 2 * sockets,
    now,
  });
  const pace = { requestsPerSecond: 8 * speed, pingInterval: `${10_000 / speed}ms`, requestTimeout: '1m' };
  const config = resolveVenue({ name: 'v', protocol: 'alphapoint', url: venue.url, symbols: '*', ...pace });
  const context = {
    ...{ config, adapter: createAdapter(config), rateLimit: new RateLimit(config.requestsPerSecond) },
    ...{ connect: (...what) => new SocketConnection(...what), log: createLogger('silent', String) },
  };
  const owner = { socketCount: sockets, login: { async on() {} }, async prepare() {} };
  const life = new AbortController();
  const links = range(sockets).map(() => new ReconnectingConnection(context, owner));
  const running = Promise.all(links.map((link) => link.run(AbortSignal.any([life.signal]))));
  t.after(() => (life.abort(), running));
  await until(() => links.every(({ connection }) => connection));

  // Pings do not wait, so each end of a minute can have one from every socket on top of its 480. The venue refuses more.
  const untilMs = now() + 90_000;
  const ask = async () => {
    while (now() < untilMs) assert.equal((await links[0].connection.session.instruments()).length, 1);
  };
  await Promise.all(range(4).map(ask));
  await until(() => venue.requests.filter(({ name }) => name === 'Ping').length > sockets);
});
