import * as format from '../../config/formats.js';
import { defaulted, required, SECRET } from '../../config/setting.js';
import type { VenueConfig } from '../../config/types.js';
import { numericId, positive, type ProtocolSettings, type VenueValues } from '../../config/venue-settings.js';

export interface AlphaPointConfig extends VenueConfig {
  readonly omsId: number;
  readonly consecutiveIds: boolean;
  readonly credentials?: { readonly apiKey: string; readonly apiSecret: string; readonly userId: string };
}

const schema = {
  subscriptionsPerSocket: defaulted(positive, '10'),
  omsId: defaulted(format.integer(0, 2 ** 31 - 1), '1'),
  consecutiveIds: defaulted(format.boolean, 'true'),
  credentials: {
    apiKey: required(format.oneLine, SECRET),
    apiSecret: required(format.oneLine, SECRET),
    userId: required(numericId),
  },
};

export const settings: ProtocolSettings<AlphaPointConfig> = {
  name: 'alphapoint',
  accountIds: 'numbers',
  schema,
  resolve: ({ omsId, consecutiveIds }: VenueValues<typeof schema>) => ({ omsId, consecutiveIds }),
};
