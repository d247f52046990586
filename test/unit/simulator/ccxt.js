import assert from 'node:assert/strict';

const withOrigin = (urls, host) =>
  typeof urls === 'string'
    ? urls.replace(/^(http|ws)s?:\/\/[^/]+/, `$1://${host}`)
    : Object.fromEntries(Object.entries(urls).map(([key, each]) => [key, withOrigin(each, host)]));

/**
 * One of ccxt's clients, with every URL of its API moved to the venue. A request or socket to any other address throws
 * before it is made, and is noted in `strays`, which fails the test even if ccxt swallows the error.
 */
export async function ccxtFor(t, id, venue, config) {
  // Importing 'ccxt' loads every exchange that it knows, which takes seconds.
  const { default: Client } = await import(new URL(`src/pro/${id}.js`, import.meta.resolve('ccxt')));
  const { host } = new URL(venue.url);
  const strays = [];
  const guard = (url) => {
    if (new URL(url).host === host) return url;
    strays.push(url);
    throw new Error(`ccxt was about to contact ${url}`);
  };
  class Guarded extends Client {
    fetch(url, ...more) {
      return super.fetch(guard(url), ...more);
    }

    client(url) {
      return super.client(guard(url));
    }
  }
  const client = new Guarded({ newUpdates: false, enableRateLimit: false, ...config });
  client.urls = { api: withOrigin(client.urls.api, host) };
  await client.loadHttpProxyAgent();
  t.after(async () => {
    await client.close();
    assert.deepEqual(strays, []);
  });
  return Object.assign(client, { strays });
}
