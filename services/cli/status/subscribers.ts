// How `status` and `ui` reach the running subscribers.
import type { Config } from '../../../libs/config/types.js';
import { isObject } from '../../../libs/market/validation/bad-input.js';
import { describeError } from '../../../libs/runtime/errors.js';
import { reachableUrl } from '../../../libs/telemetry/endpoints.js';
import type { SubscriberStatus } from '../../subscriber/subscriber.js';

const SUBSCRIBER_TIMEOUT_MS = 3000;

/** A subscriber with port 0 listens on a random port, so its address is not known. */
export function defaultSubscriberUrls({ subscriber }: Config): string[] {
  return subscriber.port === 0 ? [] : [reachableUrl(subscriber)];
}

export async function askSubscriber(url: string): Promise<SubscriberStatus> {
  try {
    const response = await fetch(new URL('/status', url), { signal: AbortSignal.timeout(SUBSCRIBER_TIMEOUT_MS) });
    if (!response.ok) throw new Error(`HTTP ${response.status}`);
    const status: unknown = await response.json();
    if (!isObject(status) || !Array.isArray(status.sources)) throw new Error("the answer is not a subscriber's");
    return status as unknown as SubscriberStatus;
  } catch (error) {
    throw new Error(`No subscriber answers at ${url} (${describeError(error)}), so its states and spool are unknown.`);
  }
}
