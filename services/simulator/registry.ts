import type { CommonOptions } from './exchange/options.js';
import type { SimulatedProtocol } from './protocol.js';
import { alphaPoint } from './protocols/alphapoint/protocol.js';
import { binance } from './protocols/binance/protocol.js';
import { coinbase } from './protocols/coinbase/protocol.js';
import { fi } from './protocols/fi/protocol.js';
import { kraken } from './protocols/kraken/protocol.js';
import { synthetix } from './protocols/synthetix/protocol.js';
import type { SimulatedVenue } from './venue.js';

/** Every protocol that the simulator serves. No other file outside `protocols/` names one. */
export const PROTOCOLS: readonly SimulatedProtocol[] = [alphaPoint, fi, synthetix, binance, coinbase, kraken];

export function protocolNamed(name: string): SimulatedProtocol {
  const protocol = PROTOCOLS.find((candidate) => candidate.name === name);
  if (!protocol) throw new Error(`The simulator has no protocol ${JSON.stringify(name)}`);
  return protocol;
}

/** Starts a venue. Besides the common options it takes those of its protocol, from `protocols/NAME/options.ts`. */
export async function startVenue(options: CommonOptions): Promise<SimulatedVenue> {
  return protocolNamed(options.protocol).start(options);
}
