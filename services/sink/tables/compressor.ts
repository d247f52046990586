import { isoTime, MINUTE_MS } from '../../../libs/market/time.js';
import { untilApplied } from '../../../libs/questdb/client/wal.js';
import {
  conversionToParquet,
  type NativePartition,
  readTickPartitions,
} from '../../../libs/questdb/schema/partitions.js';
import { TICKS } from '../../../libs/questdb/schema/tables.js';
import { repeatEvery } from '../../../libs/runtime/retry.js';
import { sleep } from '../../../libs/runtime/wait.js';
import { throttledWarning } from '../../../libs/telemetry/logger.js';
import type { SinkContext } from '../context.js';

// While QuestDB converts a partition, no new row of the table becomes visible. A conversion takes about a second per
// million rows plus 10 ms per partition, so the work is done in small steps, each followed by a longer pause.
const ROWS_PER_STEP = 500_000;
const PARTITIONS_PER_STEP = 50;
const STEP_PAUSE_FACTOR = 3;
const MAX_PARTITION_ROWS = 5_000_000;
/** Listing the partitions opens each of them, so a large table is listed less often. */
const PAUSE_PER_PARTITION_MS = 10;
const REPEAT_WARNING_MS = 60 * MINUTE_MS;

/** Converts the partitions of `ticks` that are older than `compressAfter` to Parquet. Several sinks may do so. */
export class Compressor {
  /** How many rows each partition had at the last check, by its start time. */
  #rowsSeen = new Map<number, number>();
  readonly #warnOfSize: ReturnType<typeof throttledWarning>;

  constructor(private readonly context: SinkContext) {
    this.#warnOfSize = throttledWarning(
      context.log,
      'a partition of ticks is too large to be compressed without holding up live ticks; run the statement at a quiet time',
      REPEAT_WARNING_MS,
    );
  }

  async run(): Promise<void> {
    const { config, signal, log } = this.context;
    const { compressAfterMs } = config.questdb;
    if (compressAfterMs === undefined) return;
    const warn = throttledWarning(log, 'cannot compress old ticks yet', REPEAT_WARNING_MS);
    await repeatEvery(
      config.sink.auditIntervalMs,
      signal,
      () => this.#compressBefore(Date.now() - compressAfterMs),
      (error) => warn({ error }),
    );
  }

  async #compressBefore(limitMs: number): Promise<void> {
    const { database, log, signal } = this.context;
    const { count, native } = await readTickPartitions(database);
    const old = native.filter(({ untilMs }) => untilMs < limitMs);
    const tooLarge = old.find(({ rows }) => rows > MAX_PARTITION_ROWS);
    if (tooLarge) this.#warnOfSize({ rows: tooLarge.rows, statement: conversionToParquet(database, tooLarge) });
    // A partition that is still growing is being backfilled. As Parquet, each further write would rewrite part of its
    // file.
    const isReady = ({ fromMs, rows }: NativePartition): boolean =>
      rows <= MAX_PARTITION_ROWS && rows === this.#rowsSeen.get(fromMs);
    const steps = planSteps(old, isReady);
    this.#rowsSeen = new Map(native.map(({ fromMs, rows }) => [fromMs, rows]));
    for (const step of steps) {
      // Let QuestDB apply any backlog of live ticks first.
      await untilApplied(database, [TICKS]);
      const startedAtMs = performance.now();
      await database.query(conversionToParquet(database, step));
      await untilApplied(database, [TICKS]);
      log.info({ from: isoTime(step.fromMs), until: isoTime(step.untilMs), rows: step.rows }, 'compressed old ticks');
      await sleep((performance.now() - startedAtMs) * STEP_PAUSE_FACTOR, signal);
    }
    await sleep(count * PAUSE_PER_PARTITION_MS, signal);
  }
}

/** Joins neighbouring partitions that are ready into steps of a bounded size. */
export function planSteps(
  partitions: readonly NativePartition[],
  isReady: (partition: NativePartition) => boolean,
): NativePartition[] {
  const steps: NativePartition[] = [];
  let joined = 0;
  for (const partition of partitions) {
    if (!isReady(partition)) {
      joined = 0;
      continue;
    }
    const last = joined > 0 && joined < PARTITIONS_PER_STEP ? steps.at(-1) : undefined;
    if (last && last.rows + partition.rows <= ROWS_PER_STEP) {
      steps[steps.length - 1] = { fromMs: last.fromMs, untilMs: partition.untilMs, rows: last.rows + partition.rows };
      joined++;
    } else {
      steps.push(partition);
      joined = 1;
    }
  }
  return steps;
}
