import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { pathsOf, settingsOf } from '../../../dist/libs/config/schema/setting.js';
import { SERVICES } from '../../../dist/libs/config/settings/services.js';
import { schemaOf } from '../../../dist/libs/config/settings/venue.js';
import { protocolOf } from '../../../dist/libs/venues/registry.js';
import { load, write } from './fixture.js';

const page = readFileSync(new URL('../../../docs/configuration.md', import.meta.url), 'utf8');
const DEFAULTS_IN_PROSE = ['url', 'restUrl', 'requestsPerSecond', 'subscriptionsPerSocket'];
const EXCHANGES = 'Binance, Coinbase and Kraken';

function documented(heading) {
  const section = page.split('\n## ').find((text) => text.startsWith(`${heading}\n`));
  return [...section.matchAll(/^\| (`.*?)\|(.*?)\|/gm)].flatMap(([, names, fallback]) =>
    [...names.matchAll(/`(.+?)`/g)].map(([, name]) => [name, fallback.trim().replaceAll('`', '')]),
  );
}

for (const [schema, ...headings] of [
  [SERVICES, 'Services'],
  [schemaOf(protocolOf({ protocol: 'alphapoint' })), 'Every venue', 'AlphaPoint'],
  [schemaOf(protocolOf({ protocol: 'fi' })), 'Every venue', 'FI'],
  [schemaOf(protocolOf({ protocol: 'synthetix' })), 'Every venue', 'Synthetix'],
  [schemaOf(protocolOf({ protocol: 'binance' })), 'Every venue', EXCHANGES, 'Binance.US'],
  [schemaOf(protocolOf({ protocol: 'coinbase' })), 'Every venue', EXCHANGES],
  [schemaOf(protocolOf({ protocol: 'kraken' })), 'Every venue', EXCHANGES],
]) {
  test(`the page lists exactly the settings and defaults of ${headings.at(-1)}`, () => {
    const rows = headings.flatMap(documented);
    assert.deepEqual(rows.map(([name]) => name).sort(), pathsOf(schema).sort());
    for (const [path, { traits }] of settingsOf(schema).filter(([name]) => !DEFAULTS_IN_PROSE.includes(name))) {
      assert.equal(new Map(rows).get(path), traits.default ?? '', path);
    }
  });
}

test("the page's example loads", () => {
  write('ndax.secret', 'secret\n');
  const [venue] = load(/```yaml\n(.*?)```/s.exec(page)[1], { NDAX_KEY: 'key' }).config.venues;
  assert.deepEqual(venue.credentials, { apiKey: 'key', apiSecret: 'secret', userId: '42' });
});

test("the page gives the exchanges' defaults", () => {
  for (const protocol of ['binance', 'coinbase', 'kraken']) {
    const [venue] = load(`venues: [{ name: x, protocol: ${protocol}, symbols: '*' }]`).config.venues;
    const row = page.split('\n').find((line) => line.startsWith(`| ${protocol} |`));
    assert.ok(row.endsWith(`| \`${venue.url}\` | \`${venue.restUrl}\` | \`${venue.requestsPerSecond}\` |`), row);
  }
});
