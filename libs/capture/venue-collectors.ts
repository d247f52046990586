import { isDeepStrictEqual } from 'node:util';
import type { VenueConfig } from '../config/types.js';
import type { StreamName } from '../gaps/checkpoints/checkpoint.js';
import type { TrackerContext } from '../gaps/gap-list.js';
import { VenueClock } from '../gaps/venue-clock.js';
import type { Clock } from '../runtime/clock.js';
import { ignore } from '../runtime/errors.js';
import type { Adapter } from '../venues/contract.js';
import type { CaptureContext } from './context.js';
import { announceGap } from './recovery/tracker-context.js';
import { RateLimit } from './transport/rate-limit.js';
import type { Endpoint } from './transport/socket-connection.js';
import { VenueCollector } from './venue-collector.js';

/** The part of the CaptureContext that is the same for every venue. */
export interface SharedContext extends Omit<CaptureContext, keyof Endpoint | 'clock'> {
  readonly clock: Clock;
  readonly createAdapter: (config: VenueConfig) => Adapter;
}

/** Keeps one VenueCollector running for each configured venue, as the configuration changes. */
export class VenueCollectors {
  readonly byName: Map<string, VenueCollector> = new Map();

  constructor(private readonly shared: SharedContext) {}

  /** A venue whose symbols alone have changed keeps its connections. Any other change reconnects that venue only. */
  set(venues: readonly VenueConfig[]): void {
    const previous = new Map(this.byName);
    for (const [name, collector] of previous) {
      const next = venues.find((venue) => venue.name === name);
      if (next && isDeepStrictEqual({ ...next, symbols: [] }, { ...collector.context.config, symbols: [] })) {
        collector.setSymbols(next.symbols);
        continue;
      }
      collector.stop();
      this.byName.delete(name);
    }
    const { log, clock, createAdapter } = this.shared;
    for (const config of venues.filter(({ name }) => !this.byName.has(name))) {
      const context = {
        ...this.shared,
        config,
        adapter: createAdapter(config),
        rateLimit: new RateLimit(config.requestsPerSecond),
        clock: new VenueClock(clock),
        log: log.child({ venue: config.name }),
      };
      const collector = new VenueCollector(context);
      collector.login.inheritRefusals(previous.get(config.name)?.login);
      this.byName.set(config.name, collector);
      collector.start();
    }
    this.retireUnwanted();
  }

  /** Ends the streams that are no longer configured in any shard. Their open gaps become `lost`. */
  retireUnwanted(): void {
    const { clock, checkpoints } = this.shared;
    // Retiring reads no history, so only `clock` and `announce` matter here.
    const retiring: TrackerContext = {
      consecutiveIds: false,
      historyLagMs: 0,
      readIntervalMs: Infinity,
      clock: new VenueClock(clock),
      memory: { records: 0 },
      announce: (gap) => announceGap(this.shared, gap),
      onUnverified: ignore,
      onWrongAssumption: ignore,
    };
    const isWanted = (stream: StreamName): boolean => this.byName.get(stream.venue)?.isConfigured(stream) ?? false;
    checkpoints.retireUnwanted(isWanted, retiring);
  }

  stop(): void {
    for (const collector of this.byName.values()) collector.stop();
  }
}
