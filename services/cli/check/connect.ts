import type { Config } from '../../../libs/config/types.js';
import { Progress } from '../terminal.js';
import { checkKafka } from './kafka-checks.js';
import { checkQuestDb } from './questdb-checks.js';
import type { CheckResult } from './result.js';
import { checkVenue } from './venue-checks.js';

/** Connects to every server and venue that the configuration names. It creates nothing and writes nothing. */
export async function checkConnections(config: Config, { questdb }: { questdb: boolean }): Promise<CheckResult[]> {
  const progress = new Progress();
  const results = await Promise.all([
    checkKafka(config),
    questdb ? checkQuestDb(config.questdb) : [],
    ...config.venues.map((venue) => checkVenue(venue, progress)),
  ]);
  progress.clear();
  return results.flat();
}
