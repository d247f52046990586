import type { VenueConfig } from '../config/types.js';
import { alphaPoint } from './alphapoint/protocol.js';
import { binance } from './binance/protocol.js';
import { coinbase } from './coinbase/protocol.js';
import type { Adapter, Protocol } from './contract.js';
import { fi } from './fi/protocol.js';
import { kraken } from './kraken/protocol.js';
import { synthetix } from './synthetix/protocol.js';

/** Every protocol that Tickwell speaks. This is the only shared file that names them. */
export const PROTOCOLS: readonly Protocol[] = [alphaPoint, fi, synthetix, binance, coinbase, kraken];

export function protocolOf(config: VenueConfig): Protocol {
  const protocol = PROTOCOLS.find(({ name }) => name === config.protocol);
  if (!protocol) throw new Error(`no protocol is called ${config.protocol}`);
  return protocol;
}

export function createAdapter(config: VenueConfig): Adapter {
  return protocolOf(config).createAdapter(config);
}
