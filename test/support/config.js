// The configuration as the commands read it: with every protocol of the registry.
import * as config from '../../dist/libs/config/index.js';
import { PROTOCOLS } from '../../dist/libs/venues/registry.js';

export const { UsageError } = config;

export const loadConfig = ({ venues = true, ...options }) =>
  config.loadConfig({ ...options, protocols: venues ? PROTOCOLS : undefined });

export const resolveVenue = (entry) => config.resolveVenue(entry, PROTOCOLS);
