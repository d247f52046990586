import { after, before, describe, test } from 'node:test';
import { authority, tlsSettings } from '../support/certificates.js';
import { Pipeline } from '../support/pipeline.js';
import { privateQuestDb, sharedServers } from '../support/servers.js';
import { expectRefusal, expectTicksToFlow } from './support/flow.js';
import { basic, startReverseProxy } from './support/proxies.js';

const [username, password, token] = ['tickwell', 'p@ss:w0rd/1', 'the-right-t0ken'];
const ca = authority('ca');
const stranger = authority('stranger');
const [server, client] = [ca.issue('questdb'), ca.issue('sink')];
let questdb;

/** The open-source server has a login, but neither tokens nor TLS. `secureUrl` is a proxy that demands both. */
async function prepare(t) {
  const upstream = { url: questdb.url, authorization: basic(username, password) };
  const tls = { cert: server.cert, key: server.key, ca: ca.cert, requestCert: true };
  const questdbUrl = await startReverseProxy(t, upstream);
  return {
    pipeline: Pipeline.for(t, {}, { ...sharedServers(), questdbUrl }),
    secureUrl: await startReverseProxy(t, { ...upstream, tls, token }),
  };
}

const withLogin = (more) => () => ({ url: questdb.url, username, password, ...more });
const withToken = (more) => (url) => ({ url, token, tls: tlsSettings(ca, client), ...more });

describe('a secured QuestDB', { concurrency: 3 }, () => {
  before(async () => {
    questdb = await privateQuestDb({ properties: { 'http.user': username, 'http.password': password } });
  });
  after(() => questdb?.close());

  for (const [what, settings] of [
    ['a login', withLogin()],
    ['a token over mutual TLS', withToken()],
  ]) {
    test(`ticks are stored with ${what}`, async (t) => {
      const { pipeline, secureUrl } = await prepare(t);
      Object.assign(pipeline.settings.questdb, settings(secureUrl));
      const venue = await pipeline.venue({ protocol: 'alphapoint', symbols: ['BTCCAD'] });
      await pipeline.startBoth();
      await expectTicksToFlow(pipeline, venue);
    });
  }

  const wrong = 'wr0ng-secret';
  for (const [what, settings, words] of [
    ['a wrong password', withLogin({ password: wrong }), /the login was refused/],
    ['a wrong token', withToken({ token: wrong }), /the login was refused/],
    ['another authority', withToken({ tls: tlsSettings(stranger, client) }), /certificate.*check questdb\.tls/],
    ['a foreign certificate', withToken({ tls: tlsSettings(ca, stranger.issue('outsider')) }), /check questdb\.tls/],
  ]) {
    test(`${what} is named as the cause`, async (t) => {
      const { pipeline, secureUrl } = await prepare(t);
      const secrets = [wrong, token, basic(username, wrong).slice(6)];
      const expected = { subject: 'QuestDB', services: ['sink'], words, secrets };
      await expectRefusal(pipeline, { questdb: settings(secureUrl) }, expected);
    });
  }
});
