import type { CommonOptions } from './exchange/options.js';
import { protocolNamed, PROTOCOLS } from './registry.js';
import type { SimulatedVenue } from './venue.js';

/** The options of each protocol's demo venue, by the protocol's name. */
export const DEMO_VENUES: Readonly<Record<string, CommonOptions>> = Object.fromEntries(
  PROTOCOLS.map(({ name, demo }) => [name, demo.options]),
);

export interface VenueEntry {
  readonly name: string;
  readonly protocol: string;
  readonly url: string;
  readonly [setting: string]: unknown;
}

/** Returns the entry under `venues:` in a configuration file that collects everything from a demo venue. */
export function demoVenueEntry(venue: SimulatedVenue): VenueEntry {
  const { protocol, url, symbols, accounts } = venue;
  const { demo } = protocolNamed(protocol);
  const { credentials } = demo.options;
  const login = credentials && { credentials, accounts };
  return { name: `sim-${protocol}`, protocol, url, ...demo.settings?.(venue), symbols, ...login };
}
