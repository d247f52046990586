import { MINUTE_MS } from '../../../libs/market/time.js';
import { ALL_TABLES } from '../../../libs/questdb/schema/migrations.js';
import { readMappingUse } from '../../../libs/questdb/schema/partitions.js';
import { repeatEvery } from '../../../libs/runtime/retry.js';
import { sleep } from '../../../libs/runtime/wait.js';
import { throttledWarning } from '../../../libs/telemetry/logger.js';
import type { Gauge } from '../../../libs/telemetry/metrics.js';
import type { SinkContext } from '../context.js';

/** Partitions come by the hour at most, and counting them opens each one. */
const COUNT_EVERY_MS = 10 * MINUTE_MS;

/** Reports how near the tables' partitions have come to the limit of memory mappings on QuestDB's host. */
export class MappingWatch {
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
    const countAndRest = (): Promise<void> => this.#count().then(() => sleep(COUNT_EVERY_MS, signal));
    return repeatEvery(config.sink.auditIntervalMs, signal, countAndRest, (error) => warn({ error }));
  }

  async #count(): Promise<void> {
    const { partitions, needed, limit } = await readMappingUse(this.context.database);
    for (const [{ name: table }, count] of partitions) this.#partitions.set({ table }, count);
    this.#needed.set(needed);
    this.#limit.set(limit);
  }
}
