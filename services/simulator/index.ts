// The simulator serves venues on local ports, for the tests and for a first look at Tickwell. It shares no code with
// libs/venues or libs/capture, so that a mistake in a decoder cannot hide behind the same mistake in the simulator.

export { DEMO_VENUES, demoVenueEntry } from './demo.js';
export type { Trade } from './exchange/records.js';
export { saveSnapshots, takeSnapshots } from './exchange/snapshot.js';
export { burst } from './market/burst.js';
export { TradeGenerator } from './market/generator.js';
export { longFillHistory, longTradeHistory } from './market/long-history.js';
export { type Market, startMarket } from './market/market.js';
export { protocolNamed, startVenue } from './registry.js';
export { playTape } from './tape/player.js';
export { readTape } from './tape/reader.js';
export type { SimulatedVenue } from './venue.js';
