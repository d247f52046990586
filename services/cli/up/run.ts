import { Database } from '../../../libs/questdb/client/database.js';
import { childController } from '../../../libs/runtime/abort.js';
import { ignore } from '../../../libs/runtime/errors.js';
import { repeatEvery } from '../../../libs/runtime/retry.js';
import { sleep, untilAborted } from '../../../libs/runtime/wait.js';
import { StatusReader } from '../status/read.js';
import { pollUntil, type UpContext } from './context.js';
import { runFinalCheck } from './final-check.js';
import { SentTrades } from './sent-trades.js';

const REFRESH_MS = 1000;

/**
 * Starts the simulated trading, and shows the status until the signal aborts. With a duration, it stops after that time
 * instead, and returns whether the stored data is right.
 */
export async function run(
  context: UpContext,
  { duration, json }: { duration?: number; json?: boolean },
): Promise<boolean> {
  const { config, services, simulation, display, signal } = context;
  const startedAtMs = Date.now();
  // The simulator must not trade before the subscriptions are live, or its first trades would never be captured.
  const isReady = (): boolean => services.problems().length === 0 && (!simulation || services.subscriber.isSubscribed);
  const becameReady = simulation || duration ? await pollUntil(isReady, signal) : isReady();
  if (!becameReady && duration !== undefined)
    throw new Error(`Not ready after a minute (${services.problems().join('; ')}); see the log.`);
  const sentTrades = simulation && duration !== undefined ? new SentTrades() : undefined;
  simulation?.trade(sentTrades, (line) => display.say(line));

  const database = new Database(config.questdb, signal);
  const reader = new StatusReader(config, database);
  const refreshing = childController(signal);
  const refresh = async (): Promise<void> => {
    if (!display.wantsStatus) return;
    const status = await reader.read([Promise.resolve(services.subscriber.status())]);
    if (!refreshing.signal.aborted) display.show({ ...status, problems: [...status.problems, ...services.problems()] });
  };
  void repeatEvery(REFRESH_MS, refreshing.signal, refresh, ignore);
  await (duration === undefined ? untilAborted(signal) : sleep(duration, signal));
  signal.throwIfAborted();
  refreshing.abort();
  display.stopDrawing();
  return runFinalCheck(context, database, startedAtMs, sentTrades, json === true);
}
