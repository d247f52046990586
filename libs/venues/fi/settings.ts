import * as format from '../../config/formats.js';
import { defaulted, list, optional, password, required } from '../../config/setting.js';
import type { VenueConfig } from '../../config/types.js';
import { positive, type ProtocolSettings, requestsPerSecond, type VenueValues } from '../../config/venue-settings.js';

export interface FiConfig extends VenueConfig {
  readonly msg: 'itrade' | 'trade';
  readonly dest?: string;
  readonly feeds: readonly ('ticks' | 'quotes' | 'stats')[];
  /** A history answer with this many rows may have been cut short. */
  readonly historyRowCap: number;
  readonly credentials?: { readonly username: string; readonly password: string };
}

const schema = {
  requestsPerSecond: defaulted(requestsPerSecond, '3'),
  msg: defaulted(format.choice('itrade', 'trade'), 'itrade'),
  dest: optional(format.oneLine),
  feeds: list(format.choice('ticks', 'quotes', 'stats'), 'ticks', { atLeastOne: true }),
  historyRowCap: defaulted(positive, '1000'),
  credentials: { username: required(format.oneLine), password: password({ required: true }) },
};

export const settings: ProtocolSettings<FiConfig> = {
  name: 'fi',
  accountIds: 'names',
  schema,
  resolve: ({ msg, dest, feeds, historyRowCap }: VenueValues<typeof schema>, checks) => {
    if (msg === 'trade' && dest === undefined) checks.reject('dest', 'is required with msg: trade, to name the market');
    return { msg, dest, feeds, historyRowCap };
  },
};
