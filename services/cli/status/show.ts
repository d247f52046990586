import logUpdate from 'log-update';
import type { Config } from '../../../libs/config/types.js';
import { Database } from '../../../libs/questdb/client/database.js';
import { ignore } from '../../../libs/runtime/errors.js';
import { sleep } from '../../../libs/runtime/wait.js';
import { stopSignal } from '../command.js';
import { printJson } from '../terminal.js';
import { formatStatus } from './format.js';
import { StatusReader } from './read.js';
import { drawScreen } from './screen.js';
import { askSubscriber, defaultSubscriberUrls } from './subscribers.js';

export interface StatusOptions {
  readonly json?: boolean;
  readonly watch?: boolean;
  readonly subscriber?: readonly string[];
}

const WATCH_INTERVAL_MS = 2000;

/** Prints the status once, or with `watch` until it is stopped. Returns false if a single read was incomplete. */
export async function showStatus(config: Config, options: StatusOptions, sinceMs?: number): Promise<boolean> {
  const reader = new StatusReader(config, new Database(config.questdb), sinceMs);
  const urls = options.subscriber ?? defaultSubscriberUrls(config);
  const stop = options.watch ? stopSignal() : undefined;
  do {
    const status = await reader.read(urls.map(askSubscriber));
    if (options.json) printJson(status);
    else if (options.watch && process.stdout.isTTY) logUpdate(drawScreen(status));
    else console.log(formatStatus(status));
    if (!stop) return status.complete;
    await sleep(WATCH_INTERVAL_MS, stop).catch(ignore);
  } while (!stop.aborted);
  return true;
}
