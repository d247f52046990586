import { isDeepStrictEqual } from 'node:util';
import type { Shard, VenueConfig } from '../config/types.js';
import type { StreamName } from '../gaps/checkpoint.js';
import type { TrackerContext } from '../gaps/gap-list.js';
import { VenueClock } from '../gaps/venue-clock.js';
import type { Clock } from '../runtime/clock.js';
import { ignore } from '../runtime/errors.js';
import type { Adapter } from '../venues/contract.js';
import type { CaptureContext } from './context.js';
import { announceGap } from './recovery/tracker-context.js';
import { RateLimit } from './transport/rate-limit.js';
import { type StreamStore, VenueCollector } from './venue-collector.js';

export interface SharedContext extends Pick<CaptureContext, 'output' | 'log' | 'scrub' | 'metrics' | 'connect'> {
  readonly clock: Clock;
  readonly shard: Shard;
  readonly streams: StreamStore;
  readonly createAdapter: (config: VenueConfig) => Adapter;
}

/** A subscriber's feeds, one for each venue of its settings. */
export class VenueCollectors {
  readonly byName: Map<string, VenueCollector> = new Map();

  constructor(private readonly shared: SharedContext) {}

  /** A venue whose symbols alone have changed keeps its connections. Any other change reconnects that venue only. */
  set(venues: readonly VenueConfig[]): void {
    const before = new Map(this.byName);
    for (const [name, feed] of before) {
      const next = venues.find((venue) => venue.name === name);
      if (next && isDeepStrictEqual({ ...next, symbols: [] }, { ...feed.context.config, symbols: [] })) {
        feed.setSymbols(next.symbols);
        continue;
      }
      feed.stop();
      this.byName.delete(name);
    }
    const { log, clock, shard, streams, createAdapter } = this.shared;
    for (const config of venues.filter(({ name }) => !this.byName.has(name))) {
      const context = {
        ...this.shared,
        config,
        adapter: createAdapter(config),
        rateLimit: new RateLimit(config.requestsPerSecond),
        clock: new VenueClock(clock),
        log: log.child({ venue: config.name }),
      };
      const feed = new VenueCollector(context, shard, streams);
      feed.login.inheritRefusals(before.get(config.name)?.login);
      this.byName.set(config.name, feed);
      feed.start();
    }
    this.retireUnwanted();
  }

  /** Ends the gaps of the streams that the settings no longer have. Those of other shards are their new owners'. */
  retireUnwanted(): void {
    const { clock, streams } = this.shared;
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
    streams.retireUnwanted(isWanted, retiring);
  }

  stop(): void {
    for (const feed of this.byName.values()) feed.stop();
  }
}
