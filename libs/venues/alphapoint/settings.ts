import * as format from '../../config/formats.js';
import { defaulted, optionalSection, required, SECRET } from '../../config/schema/setting.js';
import { numericId, positive, type ProtocolSettings, type VenueConfigOf } from '../../config/settings/venue.js';

const schema = {
  subscriptionsPerSocket: defaulted(positive, '10'),
  omsId: defaulted(format.integer(0, 2 ** 31 - 1), '1'),
  consecutiveIds: defaulted(format.boolean, 'true'),
  credentials: optionalSection({
    apiKey: required(format.oneLine, SECRET),
    apiSecret: required(format.oneLine, SECRET),
    userId: required(numericId),
  }),
};

export type AlphaPointConfig = VenueConfigOf<typeof schema>;

export const settings: ProtocolSettings<AlphaPointConfig> = { name: 'alphapoint', accountIds: 'numbers', schema };
