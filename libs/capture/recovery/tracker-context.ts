import type { MemoryUse } from '../../gaps/by-history/recent-records.js';
import type { StreamName } from '../../gaps/checkpoints/checkpoint.js';
import type { TrackerContext } from '../../gaps/gap-list.js';
import type { Gap } from '../../market/records/trades.js';
import { throttledWarning } from '../../telemetry/logger.js';
import type { CaptureContext } from '../context.js';

/** Publishes, counts and logs a gap message. */
export function announceGap(
  { output, metrics, log }: Pick<CaptureContext, 'output' | 'metrics' | 'log'>,
  gap: Gap,
): void {
  output.offer('gaps', gap);
  metrics.gaps.inc({ venue: gap.venue, status: gap.status });
  log[gap.status === 'lost' ? 'warn' : 'debug']({ gap }, `gap ${gap.status}`);
}

const WARN_EVERY_MS = 600_000;

/** A GapTracker does no I/O. This connects a venue's trackers to its settings, output, log and metrics. */
export function trackerContextFactory(
  context: CaptureContext,
  onGap: () => void,
): (stream: StreamName) => TrackerContext {
  const { config, adapter, clock, log, metrics } = context;
  const memory: MemoryUse = { records: 0 };
  const warnings = {
    'consecutive-ids': throttledWarning(
      log,
      'trade ids did not rise by one, so history is checked instead; if they never do, set consecutiveIds: false',
      WARN_EVERY_MS,
    ),
    'history-matches-pushes': throttledWarning(
      log,
      "the venue's history holds none of the trades that it pushed, so it is not used and breaks are lost",
      WARN_EVERY_MS,
    ),
  };
  return ({ symbol, feed, account }) => ({
    consecutiveIds: feed === 'ticks' && adapter.consecutiveIds,
    historyLagMs: config.historyLagMs,
    readIntervalMs: account === undefined ? config.auditIntervalMs : config.pollIntervalMs,
    clock,
    memory,
    announce: (gap) => {
      announceGap(context, gap);
      onGap();
    },
    onUnverified: () => metrics.unverified.inc({ venue: config.name }),
    onWrongAssumption: (assumption) => warnings[assumption]({ symbol }),
  });
}
