import type { Recorder } from '../../../libs/capture/recording/recorder.js';
import { RateLimit } from '../../../libs/capture/transport/rate-limit.js';
import { keyOf } from '../../../libs/config/schema/setting.js';
import { COMMON } from '../../../libs/config/settings/venue.js';
import type { VenueConfig } from '../../../libs/config/types.js';
import { createAdapter, protocolOf } from '../../../libs/venues/registry.js';
import { judge, type Judgement } from './judge/judge.js';
import { type ObserveOptions, Observer } from './observe/observer.js';

/** Tests Tickwell's assumptions against a venue, through the adapter that a subscriber would use. */
export async function probe(config: VenueConfig, options: ObserveOptions, recorder?: Recorder): Promise<Judgement> {
  const adapter = createAdapter(config);
  const endpoint = { config, adapter, rateLimit: new RateLimit(config.requestsPerSecond), recorder };
  const seen = await new Observer(endpoint, options).observe();
  return judge(seen, {
    symbols: config.symbols,
    consecutiveIds: adapter.consecutiveIds,
    historyLagMs: config.historyLagMs,
    requestsPerSecond: config.requestsPerSecond,
    ownSettings: Object.keys(protocolOf(config).schema)
      .filter((name) => !(name in COMMON))
      .map(keyOf),
  });
}
