import { join } from 'node:path';
import { childController } from '../../../libs/runtime/abort.js';
import { ignore } from '../../../libs/runtime/errors.js';
import { sleep } from '../../../libs/runtime/wait.js';
import {
  DEMO_VENUES,
  demoVenueEntry,
  type Market,
  protocolNamed,
  saveSnapshots,
  type SimulatedVenue,
  startMarket,
  startVenue,
  takeSnapshots,
} from '../../simulator/index.js';
import type { SentTrades } from './sent-trades.js';

/** The demo polls more often than the defaults do, because those are meant to spare real venues. */
const FAST_POLLING = { candleInterval: '1m', pollInterval: '3s', historyLag: '2s', requestsPerSecond: 20 };
const FIRST_CUT_MS = 3000;
const CUT_EVERY_MS = 15_000;
/** Long enough to notice the gap on the page, choose its market, and see it fill. */
const CUT_LASTS_MS = 6000;

/** The simulated venues that `tickwell up` runs when none is configured. They continue from the last run's state. */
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

  /** The venues, as a configuration file would list them under `venues`. */
  get entries(): object[] {
    return this.venues.map((venue) => ({
      ...demoVenueEntry(venue),
      ...FAST_POLLING,
      ...protocolNamed(venue.protocol).demo.rateLimits,
    }));
  }

  /** Starts the trading. It also disconnects one venue after another, so that the user can watch gaps open and fill. */
  trade(sentTrades: SentTrades | undefined, say: (line: string) => void): void {
    for (const venue of this.venues) {
      const { name } = demoVenueEntry(venue);
      const { demo, reportsTakerSide } = protocolNamed(venue.protocol);
      const market = startMarket(venue, {
        seed: Date.now(),
        firstId: '1',
        tradesPerSecond: demo.tradesPerSecond,
        onFill: (_account, fill) => sentTrades?.add('fills', { venue: name, symbol: fill.symbol }, fill),
        onTrade: (symbol, trade) =>
          sentTrades?.add('ticks', { venue: name, symbol }, reportsTakerSide ? trade : { ...trade, side: undefined }),
      });
      this.#markets.push(market);
    }
    this.#cutVenuesOneByOne(say).catch(ignore);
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

  async #cutVenuesOneByOne(say: (line: string) => void): Promise<never> {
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
