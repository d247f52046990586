import { loadConfig, type LoadedConfig, UsageError, type VenueConfig } from '../../libs/config/index.js';
import { nearest, printable } from '../../libs/config/problems.js';
import { PROTOCOLS } from '../../libs/venues/registry.js';
import { rememberSecrets } from './secrets.js';

/**
 * Loads the configuration. With `venues: false` the venues are skipped, so they and their secrets need not be valid.
 */
export function readSettings(file: string | undefined, { venues }: { venues: boolean }): LoadedConfig {
  const loaded = loadConfig({ file, env: process.env, protocols: venues ? PROTOCOLS : undefined });
  rememberSecrets(loaded.secrets);
  return loaded;
}

/**
 * Loads the venues too if it can. Some commands use them, but must also run on a sink's host, which lacks their
 * secrets.
 */
export function readSettingsWithOptionalVenues(file: string | undefined): LoadedConfig {
  const withoutVenues = readSettings(file, { venues: false });
  try {
    return readSettings(file, { venues: true });
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    console.error('Going on without the venues, whose settings cannot be read here; tickwell check says why.');
    return withoutVenues;
  }
}

export function requireVenues({ config, file }: LoadedConfig): readonly VenueConfig[] {
  if (config.venues.length > 0) return config.venues;
  throw new UsageError(
    file === undefined
      ? 'there is no ./tickwell.yaml, so there are no venues; name a file with --config'
      : `${printable(file)} names no venues; add some under "venues"`,
  );
}

export function findVenue(loaded: LoadedConfig, name: string): VenueConfig {
  const venues = requireVenues(loaded);
  const venue = venues.find((each) => each.name.toLowerCase() === name.toLowerCase());
  if (venue) return venue;
  const names = venues.map((each) => each.name);
  const guess = nearest(name, names);
  const hint = guess === undefined ? `the venues are ${names.join(', ')}` : `did you mean ${guess}?`;
  throw new UsageError(`no venue is called "${printable(name)}"; ${hint}`);
}
