// Reads the entries of `venues`, each by the schema of the protocol that it names.
import { childOf, type Tree, without } from './file/tree.js';
import { choice } from './formats.js';
import { Problems } from './problems.js';
import { type Context, SettingsReader } from './schema/reader.js';
import { type Checks, keysOf, pathsOf, required, section } from './schema/setting.js';
import { COMMON, type ProtocolSettings, schemaOf, type VenueConfig } from './settings/venue.js';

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

/** The result is complete only if no problem was recorded. */
export function readVenue(
  tree: Tree,
  label: string,
  protocols: readonly ProtocolSettings[],
  context: Context,
): VenueConfig | undefined {
  // The protocol decides which schema applies, so it is read first. The second reading reports any problem with it.
  const selector = { protocol: required(choice(...protocols.map(({ name }) => name))) };
  const { values } = new SettingsReader(section(selector), tree, { ...context, problems: new Problems() });
  const protocol = protocols.find(({ name }) => name === values.protocol);

  if (!protocol) {
    // Only the settings that every protocol has can be checked.
    const ownKeys = protocols.flatMap(({ schema }) => keysOf(schema)).filter((key) => !keysOf(COMMON).includes(key));
    new SettingsReader(section({ ...COMMON, ...selector }), without(tree, ownKeys), context, { label });
    return undefined;
  }
  const explainMisplaced = (path: string): string | undefined => {
    const owner = protocols.find(({ schema }) => pathsOf(schema).includes(path));
    return owner && `is a setting of the ${owner.name} protocol, but this venue's is ${protocol.name}`;
  };
  const venue = section({ ...schemaOf(protocol), ...selector }, (given, checks) =>
    checkVenue(protocol.resolve?.(given, checks) ?? given, checks),
  );
  return new SettingsReader(venue, tree, context, { label, explainMisplaced }).values;
}

function checkVenue(venue: VenueConfig, checks: Checks): VenueConfig {
  const { symbols, accounts, tls, url, restUrl } = venue;
  if (checks.isValid('symbols') && checks.isValid('accounts') && symbols.length === 0 && accounts.length === 0) {
    checks.reject('symbols', 'is required unless accounts are given: a list of names, or "*" for all');
  }
  if (checks.isValid('accounts') && accounts.length > 0 && !checks.isSet('credentials')) {
    checks.reject('credentials', 'are required to collect accounts');
  }
  if (tls && checks.isValid('url') && !url.startsWith('wss:') && !restUrl?.startsWith('https:')) {
    checks.reject('url', 'must start with wss:// when tls is given');
  }
  return venue;
}
