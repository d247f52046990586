import { join } from 'node:path';
import { childController } from '../../../libs/runtime/abort.js';
import { ignore } from '../../../libs/runtime/errors.js';
import { sleep } from '../../../libs/runtime/wait.js';
import {
  DEMO_VENUES,
  demoVenueEntry,
  type Market,
  saveSnapshots,
  type SimulatedVenue,
  startMarket,
  startVenue,
  takeSnapshots,
} from '../../simulator/index.js';
import type { Tally } from './tally.js';

const TRADES_PER_SECOND = { alphapoint: 30, fi: 10, synthetix: 5 };
const FIRST_CUT_MS = 3000;
const CUT_EVERY_MS = 20_000;
const CUT_LASTS_MS = 2500;

/** The venues of a first look at Tickwell. They continue where the last run left them. */
export class Simulation {
  readonly #trading = childController();
  readonly #markets: Market[] = [];

  private constructor(
    private readonly venues: readonly SimulatedVenue[],
    private readonly stateFile: string,
  ) {}

  static async start(dataDir: string): Promise<Simulation> {
    const stateFile = join(dataDir, 'simulator.json');
    const snapshots = await takeSnapshots(stateFile);
    const options = Object.values(DEMO_VENUES);
    const venues = await Promise.all(options.map((each) => startVenue({ ...each, restore: snapshots[each.protocol] })));
    return new Simulation(venues, stateFile);
  }

  /** As they would stand under `venues` in a configuration file. */
  get entries(): object[] {
    // Livelier than the defaults, which are meant to be kind to real venues.
    const pace = { candleInterval: '1m', pollInterval: '3s', historyLag: '2s', requestsPerSecond: 20 };
    return this.venues.map((venue) => ({
      ...demoVenueEntry(venue),
      ...pace,
      ...(venue.protocol === 'synthetix' && { accountTokensPerSecond: 70 }),
    }));
  }

  /** Starts the trading, and cuts one venue off after another so that there are gaps to see filled. */
  trade(tally: Tally | undefined, say: (line: string) => void): void {
    for (const venue of this.venues) {
      const { name } = demoVenueEntry(venue);
      const market = startMarket(venue, {
        seed: Date.now(),
        firstId: '1',
        tradesPerSecond: TRADES_PER_SECOND[venue.protocol],
        onFill: (_account, fill) => tally?.add('fills', { venue: name, symbol: fill.symbol }, fill),
        // FI does not tell the side.
        onTrade: (symbol, trade) =>
          tally?.add('ticks', { venue: name, symbol }, venue.protocol === 'fi' ? { ...trade, side: undefined } : trade),
      });
      this.#markets.push(market);
    }
    this.#cutInTurn(say).catch(ignore);
  }

  stopTrading(): void {
    this.#trading.abort();
    for (const market of this.#markets) market.stop();
    for (const venue of this.venues) venue.refuseUpgrades(undefined);
  }

  async close(): Promise<void> {
    this.stopTrading();
    await saveSnapshots(
      this.stateFile,
      Object.fromEntries(this.venues.map((venue) => [venue.protocol, venue.snapshot()])),
    );
    await Promise.all(this.venues.map((venue) => venue.close()));
  }

  async #cutInTurn(say: (line: string) => void): Promise<never> {
    const { signal } = this.#trading;
    await sleep(FIRST_CUT_MS, signal);
    for (;;) {
      for (const venue of this.venues) {
        say(`Cutting ${demoVenueEntry(venue).name} off for a moment: its gaps open, and fill when it is back.`);
        venue.refuseUpgrades({ status: 503 });
        venue.cut();
        await sleep(CUT_LASTS_MS, signal);
        venue.refuseUpgrades(undefined);
        await sleep(CUT_EVERY_MS, signal);
      }
    }
  }
}
