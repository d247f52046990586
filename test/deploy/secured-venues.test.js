import { describe, test } from 'node:test';
import { authority, tlsSettings } from '../support/certificates.js';
import { Pipeline } from '../support/pipeline.js';
import { startProxy } from '../support/proxy.js';
import { expectRefusal, expectTicksToFlow } from './support/flow.js';
import { basic, startForwardProxy } from './support/proxies.js';

const [USER, PASSWORD] = ['me', 'p@ss:w0rd/1'];
const SYMBOLS = { alphapoint: 'BTCCAD', fi: 'BTCUSD', synthetix: 'BTC-USDT' };
const ca = authority('ca');
const { cert, key } = ca.issue('venue');

function addVenue(pipeline, protocol, entry) {
  const options = { protocol, symbols: [SYMBOLS[protocol]], tls: { cert, key } };
  return pipeline.venue(options, { tls: tlsSettings(ca), ...entry });
}

/** Moves the venues to addresses that refuse every connection, and to which only the proxy knows the way. */
async function hideBehindProxy(t, pipeline, password) {
  const routes = new Map();
  const address = await startForwardProxy(t, basic(USER, PASSWORD), routes);
  for (const entry of pipeline.settings.venues) {
    const { host, port } = new URL(entry.url);
    const wall = await startProxy(Number(port));
    t.after(wall.close);
    wall.refuse();
    routes.set(wall.address, Number(port));
    for (const name of ['url', 'restUrl']) entry[name] = entry[name]?.replace(host, wall.address);
    entry.proxy = `http://${USER}:${encodeURIComponent(password)}@${address}`;
  }
}

describe('venues over wss:// with a private authority', { concurrency: 3 }, () => {
  for (const proxied of [false, true]) {
    const how = proxied ? 'through a proxy' : 'directly';

    test(`every protocol's trades and history arrive ${how}`, async (t) => {
      const pipeline = Pipeline.for(t);
      const venues = [];
      for (const protocol of Object.keys(SYMBOLS)) venues.push(await addVenue(pipeline, protocol));
      if (proxied) await hideBehindProxy(t, pipeline, PASSWORD);
      await pipeline.startBoth();
      await Promise.all(venues.map((venue) => expectTicksToFlow(pipeline, venue, { cut: true })));
    });

    test(`a certificate that is not trusted is named as the cause, ${how}`, async (t) => {
      const pipeline = Pipeline.for(t);
      await addVenue(pipeline, 'synthetix', { tls: undefined });
      if (proxied) await hideBehindProxy(t, pipeline, PASSWORD);
      const words = /a certificate was refused; check the venue's tls/;
      await expectRefusal(pipeline, {}, { subject: 'synthetix', services: ['subscribe'], words });
    });
  }

  for (const protocol of ['alphapoint', 'synthetix']) {
    test(`a wrong proxy password is named as the cause on ${protocol}`, async (t) => {
      const pipeline = Pipeline.for(t);
      const wrong = 'wr0ng@secret';
      await addVenue(pipeline, protocol);
      await hideBehindProxy(t, pipeline, wrong);
      const secrets = [wrong, encodeURIComponent(wrong), basic(USER, wrong).slice(6)];
      const words = /407 by the proxy; check the login/;
      await expectRefusal(pipeline, {}, { subject: protocol, services: ['subscribe'], words, secrets });
    });
  }
});
