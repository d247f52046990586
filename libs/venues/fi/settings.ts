import * as format from '../../config/formats.js';
import { defaulted, list, optional, optionalSection, PASSWORD, required } from '../../config/schema/setting.js';
import { positive, type ProtocolSettings, requestsPerSecond, type VenueConfigOf } from '../../config/settings/venue.js';

const schema = {
  requestsPerSecond: defaulted(requestsPerSecond, '3'),
  msg: defaulted(format.choice('itrade', 'trade'), 'itrade'),
  dest: optional(format.oneLine),
  feeds: list(format.choice('ticks', 'quotes', 'stats'), 'ticks', { atLeastOne: true }),
  /** A history answer with this many rows may have been cut short. */
  historyRowCap: defaulted(positive, '1000'),
  credentials: optionalSection({ username: required(format.oneLine), password: required(format.password, PASSWORD) }),
};

export type FiConfig = VenueConfigOf<typeof schema>;

export const settings: ProtocolSettings<FiConfig> = {
  name: 'fi',
  accountIds: 'names',
  schema,
  resolve(venue, checks) {
    if (venue.msg === 'trade' && !venue.dest) checks.reject('dest', 'is required with msg: trade, to name the market');
    return venue;
  },
};
