import { UsageError, type VenueConfig } from '../../../libs/config/index.js';
import { printable } from '../../../libs/config/problems.js';
import { protocolOf } from '../../../libs/venues/registry.js';

/**
 * Validates the value of `--account`, and gives it as the configuration spells it. The spelling is part of each row's
 * key, so another case would store the account's records twice.
 */
export function parseAccount(venue: VenueConfig, text: string): string {
  if (protocolOf(venue).accountIds === 'numbers' && !/^(0|[1-9]\d*)$/.test(text))
    throw new UsageError(`the accounts of ${venue.name} are numbers, and "${printable(text)}" is not one`);
  return venue.accounts.find((account) => account.toLowerCase() === text.toLowerCase()) ?? text;
}
