import { MINUTE_MS } from '../../../libs/market/time.js';
import { ALL_TABLES } from '../../../libs/questdb/schema/migrations.js';
import { readMappingUse } from '../../../libs/questdb/schema/partitions.js';
import { repeatEvery } from '../../../libs/runtime/retry.js';
import { sleep } from '../../../libs/runtime/wait.js';
import { throttledWarning } from '../../../libs/telemetry/logger.js';
import type { Gauge } from '../../../libs/telemetry/metrics.js';
import type { SinkContext } from '../context.js';

/** Counting opens every partition, and a table gains at most one an hour, so they are counted rarely. */
const COUNT_EVERY_MS = 10 * MINUTE_MS;

/** Reports how many memory mappings QuestDB needs to read all partitions, beside the limit of QuestDB's host. */
export class MappingMonitor {
  readonly #partitions: Gauge;
  readonly #needed: Gauge;
  readonly #limit: Gauge;

  constructor(private readonly context: SinkContext) {
    const { metrics } = context;
    this.#partitions = metrics.gauge('questdb_partitions', "A table's partitions.", ['table']);
    this.#needed = metrics.gauge('questdb_mappings_needed', 'Memory mappings that reading all of the tables takes.');
    this.#limit = metrics.gauge('questdb_mappings_limit', "Memory mappings that QuestDB's host allows, at the least.");
    for (const { name: table } of ALL_TABLES) this.#partitions.set({ table }, 0);
  }

  run(): Promise<void> {
    const { config, signal, log } = this.context;
    const warn = throttledWarning(log, 'cannot count the partitions yet', COUNT_EVERY_MS);
    const countAndPause = (): Promise<void> => this.#count().then(() => sleep(COUNT_EVERY_MS, signal));
    return repeatEvery(config.sink.auditIntervalMs, signal, countAndPause, (error) => warn({ error }));
  }

  async #count(): Promise<void> {
    const { partitions, needed, limit } = await readMappingUse(this.context.database);
    for (const [{ name: table }, count] of partitions) this.#partitions.set({ table }, count);
    this.#needed.set(needed);
    this.#limit.set(limit);
  }
}
