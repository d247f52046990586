import { choice } from './formats.js';
import { Problems } from './problems.js';
import { type Checks, type Context, Section } from './section.js';
import { pathsOf, required, type Schema, type Values } from './setting.js';
import { buildTls } from './tls.js';
import { childOf, type Tree, without } from './tree.js';
import type { VenueConfig } from './types.js';
import { COMMON, type ProtocolSettings, schemaOf } from './venue-settings.js';

const MAX_VENUES = 1000;

export function readVenues(tree: Tree, protocols: readonly ProtocolSettings[], context: Context): VenueConfig[] {
  if (tree.kind === 'empty') return [];
  if (tree.kind !== 'list') {
    context.problems.add(tree, 'venues', 'must be a list; start each venue with "- name: …"');
    return [];
  }
  if (tree.items.length > MAX_VENUES) {
    context.problems.add(tree, 'venues', `may have up to ${MAX_VENUES} entries`);
    return [];
  }
  const labelsByName = new Map<string, string>();
  return tree.items.flatMap((entry, index) => {
    const label = `venues[${index}]`;
    const venue = readVenue(entry, label, protocols, context);
    if (venue?.name === undefined) return [];
    const earlier = labelsByName.get(venue.name.toLowerCase());
    if (earlier === undefined) labelsByName.set(venue.name.toLowerCase(), label);
    else
      context.problems.add(childOf(entry, 'name'), `${label}.name`, `${venue.name} is already the name of ${earlier}`);
    return [venue];
  });
}

/** The result is whole only if no problem was recorded. */
export function readVenue(
  tree: Tree,
  label: string,
  protocols: readonly ProtocolSettings[],
  context: Context,
): VenueConfig | undefined {
  const choosing = { protocol: required(choice(...protocols.map(({ name }) => name))) };
  // The protocol decides which schema applies, so it is read first. Its problems are reported with the rest.
  const alone: Tree = { kind: 'map', entries: new Map([['protocol', childOf(tree, 'protocol')]]) };
  const ahead = new Section(choosing, alone, { ...context, problems: new Problems() }, { elsewhere: () => undefined });
  const protocol = protocols.find(({ name }) => name === ahead.values.protocol);
  const elsewhere = (path: string): string | undefined => {
    const owner = protocols.find(({ schema }) => pathsOf(schema).includes(path));
    return owner && protocol && `is a setting of the ${owner.name} protocol, but this venue's is ${protocol.name}`;
  };
  const read = <S extends Schema>(schema: S, entry: Tree): Section<S & typeof choosing> =>
    new Section({ ...schema, ...choosing }, entry, context, { label, elsewhere });

  if (!protocol) {
    // This reports the protocol, and whatever else is wrong under any protocol.
    const ownKeys = protocols.flatMap(({ schema }) => Object.keys(schema)).filter((key) => !Object.hasOwn(COMMON, key));
    read(COMMON, without(tree, ownKeys));
    return undefined;
  }
  const section = read(schemaOf(protocol), tree);
  const own = protocol.resolve(section.values as never, section);
  const { credentials } = section.values as Pick<VenueConfig, 'credentials'>;
  return {
    ...buildCommon(section.values, section, own.restUrl),
    credentials: section.isSet('credentials') ? credentials : undefined,
    ...own,
  };
}

function buildCommon(venue: Values<typeof COMMON>, checks: Checks, restUrl = ''): VenueConfig {
  if (checks.isValid('symbols', 'accounts') && venue.symbols.length === 0 && venue.accounts.length === 0) {
    checks.reject('symbols', 'is required unless accounts are given: a list of names, or "*" for all');
  }
  if (checks.isValid('accounts') && venue.accounts.length > 0 && !checks.isSet('credentials')) {
    checks.reject('credentials', 'are required to collect accounts');
  }
  const tls = buildTls(venue.tls, 'tls', checks);
  if (tls && checks.isValid('url') && !venue.url.startsWith('wss:') && !restUrl.startsWith('https:')) {
    checks.reject('url', 'must start with wss:// when tls is given');
  }
  return {
    name: venue.name,
    protocol: venue.protocol,
    url: venue.url,
    symbols: venue.symbols,
    accounts: venue.accounts,
    historyStartMs: venue.historyStart,
    historyLagMs: venue.historyLag,
    pollIntervalMs: venue.pollInterval,
    pingIntervalMs: venue.pingInterval,
    auditIntervalMs: venue.auditInterval,
    listingIntervalMs: venue.listingInterval,
    candleIntervalMs: venue.candleInterval,
    requestTimeoutMs: venue.requestTimeout,
    requestsPerSecond: venue.requestsPerSecond,
    subscriptionsPerSocket: venue.subscriptionsPerSocket,
    proxy: venue.proxy,
    tls,
  };
}
