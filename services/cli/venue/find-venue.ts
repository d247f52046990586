// Resolves the VENUE of `tail`, `probe` and `symbols`, which can run without a configuration file.
import { resolveVenue, UsageError, type VenueConfig } from '../../../libs/config/index.js';
import { nearest, printable } from '../../../libs/config/problems.js';
import { URL_WITH_LOGIN } from '../../../libs/config/schema/setting.js';
import { schemaOf } from '../../../libs/config/settings/venue.js';
import type { Protocol } from '../../../libs/venues/contract.js';
import { PROTOCOLS } from '../../../libs/venues/registry.js';
import type { VenueOptions } from '../command.js';
import { rememberSecrets } from '../secrets.js';
import { readSettings } from '../settings.js';

/**
 * Returns the configured venue of this name. If there is none, the name is taken as a protocol, and the result has that
 * protocol's defaults and all symbols. With an address among the options, the configuration is not read, so that a
 * venue's credentials never go to another address than its own.
 */
export function findVenueOrProtocol(name: string, { config, url, restUrl }: VenueOptions): VenueConfig {
  const hasAddress = url !== undefined || restUrl !== undefined;
  const venues = hasAddress ? [] : readSettings(config, { venues: true }).config.venues;
  const isNamed = (each: { name: string }): boolean => each.name.toLowerCase() === name.toLowerCase();
  const venue = venues.find(isNamed);
  if (venue) return venue;

  const protocol = PROTOCOLS.find(isNamed);
  if (!protocol && hasAddress) {
    const hint = suggest(name, PROTOCOLS) ?? `the protocols are ${namesOf(PROTOCOLS)}`;
    throw new UsageError(`--url and --rest-url go with a protocol, and none is called "${printable(name)}"; ${hint}`);
  }
  if (!protocol) {
    const hint = suggest(name, [...venues, ...PROTOCOLS]) ?? describeChoices(venues);
    throw new UsageError(`no venue or protocol is called "${printable(name)}"; ${hint}`);
  }
  if (url === undefined && !hasPublicAddress(protocol)) {
    const configured = venues.filter((each) => each.protocol === protocol.name);
    const other = configured.length > 0 ? `name one of ${namesOf(configured)}` : 'add the venue to tickwell.yaml';
    throw new UsageError(`${protocol.name} has no default address; give one with --url, or ${other}`);
  }
  if (restUrl !== undefined && !('restUrl' in protocol.schema))
    throw new UsageError(`${protocol.name} makes no HTTP calls, so it takes no --rest-url`);
  const addresses = { ...(url !== undefined && { url }), ...(restUrl !== undefined && { restUrl }) };
  rememberSecrets(Object.values(addresses).flatMap((address) => URL_WITH_LOGIN.secrets?.(address) ?? []));
  return resolveVenue({ name: protocol.name, protocol: protocol.name, symbols: '*', ...addresses }, PROTOCOLS);
}

function hasPublicAddress(protocol: Protocol): boolean {
  return !schemaOf(protocol).url.traits.required;
}

function suggest(name: string, candidates: readonly { name: string }[]): string | undefined {
  const guess = nearest(
    name,
    candidates.map((each) => each.name),
  );
  return guess && `did you mean ${guess}?`;
}

function describeChoices(venues: readonly VenueConfig[]): string {
  const ready = [...venues, ...PROTOCOLS.filter(hasPublicAddress)];
  const withUrl = `with --url, one of ${namesOf(PROTOCOLS.filter((each) => !hasPublicAddress(each)))}`;
  return ready.length > 0 ? `name one of ${namesOf(ready)}, or, ${withUrl}` : `name, ${withUrl}`;
}

function namesOf(list: readonly { name: string }[]): string {
  return [...new Set(list.map(({ name }) => name))].join(', ');
}
