import logUpdate from 'log-update';
import type { Config } from '../../../libs/config/types.js';
import { Database } from '../../../libs/questdb/client/database.js';
import { describeError, ignore } from '../../../libs/runtime/errors.js';
import { sleep } from '../../../libs/runtime/wait.js';
import { httpUrl } from '../../../libs/telemetry/endpoints.js';
import type { SubscriberStatus } from '../../subscriber/subscriber.js';
import { stopSignal } from '../command.js';
import { printJson } from '../terminal.js';
import { formatStatus } from './format.js';
import { StatusReader } from './read.js';
import { drawScreen } from './screen.js';

export interface StatusOptions {
  readonly json?: boolean;
  readonly watch?: boolean;
  readonly subscriber?: readonly string[];
}

const WATCH_INTERVAL_MS = 2000;
const SUBSCRIBER_TIMEOUT_MS = 3000;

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

/** A subscriber with port 0 listens on a random port, so its address is not known. */
function defaultSubscriberUrls({ subscriber: { host, port } }: Config): string[] {
  return port === 0 ? [] : [httpUrl({ host: ['0.0.0.0', '::'].includes(host) ? 'localhost' : host, port })];
}

async function askSubscriber(url: string): Promise<SubscriberStatus> {
  try {
    const response = await fetch(new URL('/status', url), { signal: AbortSignal.timeout(SUBSCRIBER_TIMEOUT_MS) });
    if (!response.ok) throw new Error(`HTTP ${response.status}`);
    return (await response.json()) as SubscriberStatus;
  } catch (error) {
    throw new Error(`No subscriber answers at ${url} (${describeError(error)}), so its states and spool are unknown.`);
  }
}
